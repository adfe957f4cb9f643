import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { Bucket } from '../../proto/generated/ramet/v1/control.js';
import type { ObjectStore } from '../objects/object-store.js';
import { StoreError } from '../store/key-value-store.js';
import { type Admission, SLOW_DOWN } from './admission.js';
import type { Connections } from './connections.js';
import { Directory } from './directory.js';
import type { Limits } from './limits.js';
import type { Work } from './operation.js';
import { verifyNoPayload } from './payload.js';
import { discardBody, type Reply, sendReply, streamReply } from './reply.js';
import { route } from './routes.js';
import { errorReply, S3Error } from './s3-error.js';
import { parseRequest } from './s3-request.js';
import { authenticate } from './signature.js';
import type { Ticket } from './ticket.js';

/** An outage fails every request in the same way, and must not flood the log. */
const LOG_INTERVAL_MS: number = 1000;

export interface RequestHandlerOptions {
  readonly store: ObjectStore;
  readonly buckets: () => readonly Bucket[];
  readonly logger: Logger;
  readonly limits: Limits;
  readonly admission: Admission;
  readonly connections: Connections;
}

async function* receive(response: ServerResponse, ticket: Ticket, expectsContinue: boolean): AsyncGenerator<Buffer> {
  const request = response.req;
  // Even for an empty body: botocore misreads the next reply on a connection where it got no 100.
  if (expectsContinue) response.writeContinue();
  for (;;) {
    const chunk: Buffer | null = request.read();
    if (chunk !== null) {
      ticket.noteProgress(chunk.length);
      yield chunk;
    } else if (request.complete && request.readableLength === 0) {
      return;
    } else if (request.destroyed) {
      throw new S3Error('IncompleteBody', 'The connection closed before the body ended.');
    } else {
      await ticket.waitForClient(request, ['readable', 'close']);
    }
  }
}

function toS3Error(error: unknown, method: string | undefined): S3Error {
  if (error instanceof S3Error) return error;
  const writes = method !== 'GET' && method !== 'HEAD';
  const doubt = writes ? ' The write may or may not take effect: read the key to find out.' : '';
  if (!(error instanceof StoreError)) {
    return new S3Error('InternalError', `The gateway failed; its log has the cause.${doubt}`);
  }
  if (error.code === 'Busy') return new S3Error('SlowDown', error.message, SLOW_DOWN.headers);
  const cause = error.message.replace(/\.$/, '');
  return error.code === 'Unavailable'
    ? new S3Error('ServiceUnavailable', `The store is unavailable (${cause}).${doubt}`)
    : new S3Error('InternalError', `The outcome is unknown (${cause}).${doubt}`);
}

/** Takes a request through its stages: authenticate, check, admit, run, reply. Only the last two hold a slot. */
export class RequestHandler {
  readonly #store: ObjectStore;
  readonly #logger: Logger;
  readonly #limits: Limits;
  readonly #connections: Connections;
  readonly #directory: Directory;
  readonly #admission: Admission;
  readonly #failures: Map<string, { loggedAtMs: number; count: number }> = new Map();

  constructor({ store, buckets, logger, limits, admission, connections }: RequestHandlerOptions) {
    this.#store = store;
    this.#logger = logger;
    this.#limits = limits;
    this.#connections = connections;
    this.#directory = new Directory(buckets);
    this.#admission = admission;
  }

  /** Never rejects. */
  async serve(response: ServerResponse, expectsContinue: boolean): Promise<void> {
    const request = response.req;
    const { socket } = request;
    const requestId = randomUUID();
    let ticket: Ticket | undefined;
    let reply: Reply;
    try {
      const work = this.#admission.full ? undefined : this.#prepare(request);
      if (work !== undefined) {
        this.#connections.markWorking(socket);
        ticket = await this.#admission.enter(work.bufferBytes);
      }
      if (work === undefined || ticket === undefined) throw SLOW_DOWN;
      if (socket.destroyed) throw new S3Error('RequestTimeout', 'The client left while its request waited.');
      const admitted = ticket;
      // Awaited even if the client leaves, since the store's work and memory do not leave with it.
      reply = await work.run(receive(response, ticket, expectsContinue), () => this.#admission.beginTransfer(admitted));
    } catch (error) {
      if (error === SLOW_DOWN) {
        if (ticket !== undefined) this.#admission.leave(ticket);
        this.#connections.markSpare(socket);
        // Dropped first, so that a request holds no memory while it pauses.
        if (ticket === undefined && !expectsContinue) await discardBody(request);
        await this.#admission.pauseRefusal();
      }
      reply = this.#refuse(error, request, requestId);
    }
    try {
      if (reply.download === undefined || ticket === undefined) sendReply(response, reply, requestId);
      else await streamReply(response, reply, requestId, ticket);
      // A reply stays in memory until the kernel has taken it. An error is too small to count.
      if (reply.status < 300 && !response.writableFinished && !socket.destroyed) {
        await ticket?.waitForClient(response, ['finish', 'close']);
      }
    } catch (error) {
      if (!(error instanceof S3Error))
        this.#logFailure(error, toS3Error(error, request.method).code, request, requestId);
      // The status has gone out. Only a body that stops short of its Content-Length can tell the client now.
      socket.destroy();
    } finally {
      reply.download?.close();
      if (ticket !== undefined) this.#admission.leave(ticket);
      this.#connections.markSpare(socket);
    }
  }

  #prepare({ method = '', url = '', rawHeaders }: IncomingMessage): Work {
    const request = parseRequest(method, url, rawHeaders);
    const authentication = authenticate(request, this.#directory, Date.now());
    const operation = route(request);
    const openBucket = (): Bucket => this.#directory.open(authentication.principal, request.bucketName);
    if (operation.target !== 'service') openBucket();
    if (!operation.takesBody) verifyNoPayload(request.headers, authentication);
    return operation.prepare({ request, authentication, store: this.#store, limits: this.#limits, openBucket });
  }

  #refuse(error: unknown, request: IncomingMessage, requestId: string): Reply {
    const refusal = toS3Error(error, request.method);
    const reply = errorReply(refusal, requestId);
    if (reply.status === 500 || reply.status === 503) this.#logFailure(error, refusal.code, request, requestId);
    else this.#logger.debug({ requestId, method: request.method, code: refusal.code }, 'Refused a request');
    return reply;
  }

  /** Never with the URL or the headers: either can hold a signature, which is as good as a key until it expires. */
  #logFailure(error: unknown, code: string, { method }: IncomingMessage, requestId: string): void {
    const expected = error instanceof S3Error || error instanceof StoreError;
    const kind = expected ? code : 'unexpected';
    const failures = this.#failures.get(kind) ?? { loggedAtMs: Number.NEGATIVE_INFINITY, count: 0 };
    this.#failures.set(kind, failures);
    failures.count++;
    if (performance.now() - failures.loggedAtMs < LOG_INTERVAL_MS) return;
    const fields = { requestId, method, code, count: failures.count };
    this.#failures.set(kind, { loggedAtMs: performance.now(), count: 0 });
    if (expected) this.#logger.warn({ ...fields, cause: error.message }, 'Could not serve requests');
    else this.#logger.error({ ...fields, err: error }, 'Failed on requests');
  }
}
