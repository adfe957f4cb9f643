import { randomUUID, timingSafeEqual } from 'node:crypto';
import type { Duplex } from 'node:stream';
import {
  type ConnectionInjector,
  type handleUnaryCall,
  type Metadata,
  type MethodDefinition,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
  status,
} from '@grpc/grpc-js';
import { UpdatesService as METHODS } from '../../../proto/generated/ramet/v1/updates.js';
import type { EdgeClient } from '../../edge/core/edge-client.js';
import { SLOW_DOWN } from '../admission.js';
import type { Directory, Principal } from '../directory.js';
import { type FailureReporter, toS3Error } from '../failures.js';
import { DRAIN_MAX_MS } from '../limits.js';
import type { Services } from '../operation.js';
import { S3Error, type S3ErrorCode } from '../s3-error.js';
import { SIGNATURE_FIELDS, signCall } from './call-signature.js';
import type { Http2Service } from './divert-http2.js';
import { CALL_BYTES, Intake, REQUEST_MAX_BYTES } from './intake.js';
import { UpdatesService } from './updates-service.js';

const CALLS_MAX_BYTES: number = 64 * 1024 * 1024;
/** A page of conflicts, or one with its body, while it is read from the core. Other replies are small. */
const CONFLICTS_REPLY_BYTES: number = 2 * 1024 * 1024;
const STREAMS_MAX: number = 64;
const SKEW_MAX_MS: number = 15 * 60_000;

const STATUSES: Readonly<Partial<Record<S3ErrorCode, status>>> = {
  AccessDenied: status.PERMISSION_DENIED,
  InternalError: status.UNKNOWN,
  InvalidAccessKeyId: status.UNAUTHENTICATED,
  NoSuchBucket: status.NOT_FOUND,
  NoSuchKey: status.NOT_FOUND,
  NotImplemented: status.UNIMPLEMENTED,
  PreconditionFailed: status.FAILED_PRECONDITION,
  RequestTimeTooSkewed: status.UNAUTHENTICATED,
  ServiceUnavailable: status.UNAVAILABLE,
  SignatureDoesNotMatch: status.UNAUTHENTICATED,
  SlowDown: status.RESOURCE_EXHAUSTED,
};

function authenticate(directory: Directory, path: string, metadata: Metadata, request: Uint8Array): Principal {
  const field = (name: string): string => String(metadata.get(name)[0] ?? '');
  const { key, time, signature } = SIGNATURE_FIELDS;
  if (field(key) === '')
    throw new S3Error('InvalidAccessKeyId', `Sign the call with the metadata ${key}, ${time} and ${signature}.`);
  const principal = directory.principal(field(key));
  const given = Buffer.from(field(signature));
  const expected = Buffer.from(signCall(principal.secretAccessKey, path, field(time), request));
  if (given.length !== expected.length || !timingSafeEqual(given, expected))
    throw new S3Error('SignatureDoesNotMatch', 'The signature does not match. Check the secret key.');
  if (!(Math.abs(Number(field(time)) - Date.now()) <= SKEW_MAX_MS))
    throw new S3Error('RequestTimeTooSkewed', `${time} is not within 15 minutes of the gateway's clock.`);
  return principal;
}

interface Handler {
  readonly path: string;
  readonly handle: handleUnaryCall<Buffer, Buffer>;
}

/** Each connection has a server of its own, since nothing else tells on which of them a call came. */
function serveConnection(connection: Duplex, handlers: readonly Handler[], intake: Intake): ConnectionInjector {
  const noteBegun: ServerInterceptor = (_method, call) => {
    intake.onCallBegun(connection);
    return new ServerInterceptingCall(call);
  };
  const server = new Server({
    'grpc.max_receive_message_length': REQUEST_MAX_BYTES,
    'grpc.max_concurrent_streams': STREAMS_MAX,
    'grpc.enable_channelz': 0,
    interceptors: [noteBegun],
  });
  const asItIs = (bytes: Buffer): Buffer => bytes;
  for (const { path, handle } of handlers) {
    const handleWhole: Handler['handle'] = (call, reply): void => {
      intake.onCallWhole(connection);
      handle(call, (error, bytes) => {
        // grpc-js says "cancelled" whenever a stream closes, also after a whole reply.
        if (bytes && !call.cancelled) call.once('cancelled', intake.onReply(connection, bytes.length));
        reply(error, bytes);
      });
    };
    server.register(path, handleWhole, asItIs, asItIs, 'unary');
  }
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  injector.injectConnection(connection);
  intake.watch(connection);
  return injector;
}

export function serveUpdates(services: Services, edge: EdgeClient, failures: FailureReporter): Http2Service {
  const service = new UpdatesService(services, edge);
  const handlers: Handler[] = [];
  let heldBytes = 0;
  for (const name of Object.keys(METHODS) as (keyof typeof METHODS)[]) {
    const { path, requestDeserialize, responseSerialize } = METHODS[name] as unknown as MethodDefinition<
      never,
      unknown
    >;
    // A request is decoded only once its bytes are known to be signed.
    const decode = (bytes: Buffer): never => {
      try {
        return requestDeserialize(bytes);
      } catch {
        throw new S3Error('InvalidArgument', `The request is not one for ${path}.`);
      }
    };
    const replyBytes = name === 'listConflicts' || name === 'getConflict' ? CONFLICTS_REPLY_BYTES : 0;
    const handle: Handler['handle'] = async (call, reply): Promise<void> => {
      const { request, metadata } = call;
      const callBytes = CALL_BYTES + request.length + replyBytes;
      heldBytes += callBytes;
      try {
        const principal = authenticate(services.directory, path, metadata, request);
        if (heldBytes > CALLS_MAX_BYTES) throw SLOW_DOWN;
        reply(null, responseSerialize(await service[name](principal, decode(request))));
      } catch (error) {
        if (!(error instanceof S3Error)) failures.log(error, 'POST', randomUUID());
        const { code, message } = toS3Error(error, name === 'submit' ? 'POST' : 'GET');
        reply({ code: STATUSES[code] ?? status.INVALID_ARGUMENT, details: message });
      } finally {
        heldBytes -= callBytes;
      }
    };
    handlers.push({ path, handle });
  }
  const intake = new Intake();
  const undrained = new Set<ConnectionInjector>();
  return {
    take(connection): void {
      const injector = serveConnection(connection, handlers, intake);
      undrained.add(injector);
      connection.once('close', () => undrained.delete(injector));
    },
    drain(): void {
      for (const injector of undrained) injector.drain(DRAIN_MAX_MS);
      undrained.clear();
    },
  };
}
