import { isIP } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { ChannelCredentials, type ChannelOptions, type ServiceError, status } from '@grpc/grpc-js';
import { UpdatesClient } from '../../dataplane/gateway/updates/updates-client.js';
import { readAuthorities, readBucketAccess } from '../bucket-flags.js';
import type { ConflictFlags } from '../conflicts.js';
import { BadInputError, CommandError } from '../errors.js';

function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, '$1');
}

/** gRPC sends the host as TLS's server name, which may not be an IP address: Node 26 refuses one. */
function optionsFor(url: URL): ChannelOptions {
  return isIP(hostOf(url)) ? { 'grpc.ssl_target_name_override': 'gateway.invalid' } : {};
}

function credentialsFor(url: URL): ChannelCredentials {
  if (url.protocol === 'http:') return ChannelCredentials.createInsecure();
  return ChannelCredentials.createSsl(readAuthorities(), null, null, {
    // The certificate must name the URL's host, whatever server name was sent.
    checkServerIdentity: (_: string, certificate: PeerCertificate) => checkServerIdentity(hostOf(url), certificate),
  });
}

function explain(error: unknown, endpoint: string): unknown {
  const { code, details } = error as Partial<ServiceError>;
  if (details === undefined) return error;
  if (code === status.INVALID_ARGUMENT) return new BadInputError(details);
  if (code !== status.UNAVAILABLE && code !== status.INTERNAL) return new CommandError(details);
  const fix = 'Check that it is a gateway of a Linearizable class, with no HTTP/1.1 proxy in between.';
  return new CommandError(`${endpoint} did not serve the call: ${details.replace(/[.\s]+$/, '')}. ${fix}`);
}

export async function withGateway(
  flags: ConflictFlags,
  action: (client: UpdatesClient, bucket: string) => Promise<void>,
): Promise<void> {
  const { bucket, url, accessKeyId, secretAccessKey } = readBucketAccess(flags);
  const address = `dns:${url.hostname}:${url.port || (url.protocol === 'http:' ? 80 : 443)}`;
  const client = new UpdatesClient(address, credentialsFor(url), { accessKeyId, secretAccessKey }, optionsFor(url));
  try {
    await action(client, bucket);
  } catch (error) {
    throw explain(error, url.origin);
  } finally {
    client.close();
  }
}
