import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { TLSSocket } from 'node:tls';
import type { EdgeView } from '../edge/core/edge-view.js';
import { type Admission, SLOW_DOWN } from './admission.js';
import { openBucket } from './bucket-access.js';
import type { Connections } from './connections.js';
import { servicesFor, stateHeaders } from './consistency.js';
import type { FailureReporter } from './failures.js';
import type { Services, Work } from './operation.js';
import { verifyNoPayload } from './payload.js';
import { discardBody, keepAlive, type Reply, sendReply, streamReply } from './reply.js';
import { route, routeUnsigned } from './routes.js';
import { S3Error } from './s3-error.js';
import { parseRequest, type S3Request } from './s3-request.js';
import type { ServedRequest } from './served-request.js';
import { authenticate } from './signing/authenticate.js';
import type { Ticket } from './ticket.js';

export interface RequestHandlerOptions {
  readonly services: Services;
  readonly failures: FailureReporter;
  readonly admission: Admission;
  readonly connections: Connections;
  readonly onServed?: ((request: ServedRequest) => void) | undefined;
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

/** Takes a request through its stages: authenticate, check, admit, run, reply. Only the last two hold a slot. */
export class RequestHandler {
  readonly #services: Services;
  readonly #failures: FailureReporter;
  readonly #admission: Admission;
  readonly #connections: Connections;
  readonly #onServed: RequestHandlerOptions['onServed'];

  constructor({ services, failures, admission, connections, onServed }: RequestHandlerOptions) {
    this.#onServed = onServed;
    this.#services = services;
    this.#failures = failures;
    this.#admission = admission;
    this.#connections = connections;
  }

  /** Never rejects. */
  async serve(response: ServerResponse, expectsContinue: boolean): Promise<void> {
    const { req: incoming } = response;
    const { socket, method = '', url = '', rawHeaders } = incoming;
    const { cors, directory, limits } = this.#services;
    const requestId = randomUUID();
    const startMs = performance.now();
    const seen = { operation: 'Other', isTransfer: false };
    let corsHeaders: Promise<Reply['headers']> | undefined;
    let keepAliveTimer: NodeJS.Timeout | undefined;
    let ticket: Ticket | undefined;
    let view: EdgeView | undefined;
    let reply: Reply;
    try {
      if (this.#admission.full) throw SLOW_DOWN;
      const request = parseRequest(method, url, rawHeaders, directory.domains);
      corsHeaders = cors.headersFor(request);
      const services = servicesFor(this.#services, request);
      view = services.view;
      const work = this.#prepare(services, request, seen);
      this.#connections.markWorking(socket);
      const admitted = await this.#admission.enter(work.bufferBytes);
      if (admitted === undefined) throw SLOW_DOWN;
      ticket = admitted;
      // Those that wait for an edge must leave room for those that go to the core.
      if (view?.lacksEdge && this.#admission.isMostlyTaken) throw SLOW_DOWN;
      if (socket.destroyed) throw new S3Error('RequestTimeout', 'The client left while its request waited.');
      if (work.isLengthy) {
        const headers = (await corsHeaders) ?? {};
        keepAliveTimer = setInterval(() => {
          if (!incoming.complete || view?.answerEarly() === false) return;
          keepAlive(response, { ...headers, ...(view && stateHeaders(view)) }, requestId);
        }, limits.keepAliveMs);
      }
      // Awaited even if the client leaves, since the store's work and memory do not leave with it.
      reply = await work.run({
        body: receive(response, admitted, expectsContinue),
        isSecure: socket instanceof TLSSocket,
        beginTransfer: (): void => {
          seen.isTransfer = true;
          this.#admission.beginTransfer(admitted);
        },
        isAbandoned: () => socket.destroyed,
      });
    } catch (error) {
      if (error === SLOW_DOWN) {
        if (ticket !== undefined) this.#admission.leave(ticket);
        this.#connections.markSpare(socket);
        // Dropped first, so that a request holds no memory while it pauses.
        if (ticket === undefined && !expectsContinue) await discardBody(incoming);
        await this.#admission.pauseRefusal();
      }
      reply = this.#failures.refuse(error, method, requestId);
    }
    clearInterval(keepAliveTimer);
    if (corsHeaders) reply = { ...reply, headers: { ...reply.headers, ...(await corsHeaders) } };
    if (view) reply = { ...reply, headers: { ...stateHeaders(view), ...reply.headers } };
    this.#onServed?.({
      ...seen,
      isLocal: view?.isLocal,
      status: reply.status,
      durationMs: performance.now() - startMs,
      receivedBytes: Number(incoming.headers['content-length'] ?? 0),
      sentBytes: reply.download ? Number(reply.headers['content-length']) : (reply.body?.length ?? 0),
    });
    await this.#send(response, reply, requestId, ticket);
  }

  #prepare(services: Services, request: S3Request, seen: { operation: string }): Work {
    const unsigned = routeUnsigned(request);
    if (unsigned) {
      seen.operation = request.method === 'POST' ? 'PostObject' : 'Preflight';
      return unsigned(request, services);
    }
    const authentication = authenticate(request, services.directory, Date.now());
    const { principal } = authentication;
    const operation = route(request);
    seen.operation = operation.name;
    const intent = request.method === 'GET' || request.method === 'HEAD' ? 'read' : 'write';
    if (operation.target !== 'service' && !operation.makesBucket)
      services.directory.screen(principal, request.bucketName, intent);
    else services.directory.requireKeys();
    if (!operation.takesBody) verifyNoPayload(request.headers, authentication);
    const expectedOwner = request.headers.get('x-amz-expected-bucket-owner');
    const open = (): ReturnType<typeof openBucket> =>
      openBucket(services, principal, request.bucketName, intent, expectedOwner);
    return operation.prepare({ ...services, request, authentication, openBucket: open });
  }

  async #send(response: ServerResponse, reply: Reply, requestId: string, ticket: Ticket | undefined): Promise<void> {
    const { socket, method = '' } = response.req;
    try {
      if (reply.download === undefined || ticket === undefined) sendReply(response, reply, requestId);
      else await streamReply(response, reply, requestId, ticket);
      // A reply stays in memory until the kernel has taken it. An error is too small to count.
      if (reply.status < 300 && !response.writableFinished && !socket.destroyed) {
        await ticket?.waitForClient(response, ['finish', 'close']);
      }
    } catch (error) {
      if (!(error instanceof S3Error)) this.#failures.log(error, method, requestId);
      // The status has gone out. Only a body that stops short of its Content-Length can tell the client now.
      socket.destroy();
    } finally {
      reply.download?.close();
      if (ticket !== undefined) this.#admission.leave(ticket);
      this.#connections.markSpare(socket);
    }
  }
}
