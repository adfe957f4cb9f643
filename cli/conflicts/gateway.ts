import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { ChannelCredentials, type ChannelOptions, type ServiceError, status } from '@grpc/grpc-js';
import { UpdatesClient } from '../../dataplane/gateway/updates/updates-client.js';
import { messageOf } from '../../operator/error-message.js';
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
  const { AWS_CA_BUNDLE: bundle } = process.env;
  if (url.protocol === 'http:') return ChannelCredentials.createInsecure();
  try {
    return ChannelCredentials.createSsl(bundle ? readFileSync(bundle) : undefined, null, null, {
      // The certificate must name the URL's host, whatever server name was sent.
      checkServerIdentity: (_: string, certificate: PeerCertificate) => checkServerIdentity(hostOf(url), certificate),
    });
  } catch (error) {
    throw new BadInputError(`Cannot use AWS_CA_BUNDLE: ${messageOf(error)}.`);
  }
}

function explain(error: unknown, endpoint: string): unknown {
  const { code, details } = error as Partial<ServiceError>;
  if (details === undefined) return error;
  if (code === status.INVALID_ARGUMENT) return new BadInputError(details);
  if (code !== status.UNAVAILABLE && code !== status.INTERNAL) return new CommandError(details);
  const fix = 'Check that it is a gateway of a Linearizable class, with no HTTP/1.1 proxy in between.';
  return new CommandError(`${endpoint} did not serve the call: ${details.replace(/[.\s]+$/, '')}. ${fix}`);
}

/** Takes the bucket, gateway and keys from where an app in the bucket's namespace has them. */
export async function withGateway(
  flags: ConflictFlags,
  action: (client: UpdatesClient, bucket: string) => Promise<void>,
): Promise<void> {
  const { env } = process;
  const bucket = flags.bucket ?? env.BUCKET_NAME;
  const endpoint = flags.endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL);
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!bucket) throw new BadInputError('Name the bucket, with --bucket or BUCKET_NAME.');
  if (!endpoint) throw new BadInputError("Give a gateway's URL, with --endpoint or AWS_ENDPOINT_URL_S3.");
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new BadInputError(`The endpoint ${JSON.stringify(endpoint)} is not a URL such as http://localhost:9000.`);
  if (!accessKeyId || !secretAccessKey || !/^[!-~]+$/.test(accessKeyId))
    throw new BadInputError("Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, from the Bucket's or Account's Secret.");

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
