import { randomUUID } from 'node:crypto';
import { createServer, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import type { EdgeClient } from '../edge/core/edge-client.js';
import type { ObjectStore } from '../objects/object-store.js';
import { Admission } from './admission.js';
import { Connections } from './connections.js';
import type { Tenants } from './directory.js';
import { FailureReporter } from './failures.js';
import { DEFAULT_LIMITS, type Limits } from './limits.js';
import { RequestHandler, type RequestHandlerOptions } from './request-handler.js';
import { errorReply, S3Error } from './s3-error.js';
import { createServices } from './services.js';
import { divertHttp2 } from './updates/divert-http2.js';
import { serveUpdates } from './updates/updates-server.js';

/** Longer than clients and load balancers keep an idle connection, so that they close it first and lose no request. */
const KEEP_ALIVE_MS: number = 120_000;
const LINGER_MS: number = 2000;

export interface S3ServerOptions {
  readonly store: ObjectStore;
  /** Returns the same arrays until the configuration changes. */
  readonly tenants: () => Tenants;
  readonly logger: Logger;
  readonly limits?: Partial<Limits>;
  readonly edge?: EdgeClient | undefined;
  readonly onServed?: RequestHandlerOptions['onServed'];
}

export interface S3Server extends Server {
  /** From now on each reply asks its client to close the connection. */
  dismissClients(): void;
}

function describeClientError({ code }: NodeJS.ErrnoException): S3Error {
  if (code === 'HPE_HEADER_OVERFLOW') return new S3Error('RequestHeaderSectionTooLarge', 'The headers are too long.');
  if (code === 'HPE_INVALID_EOF_STATE') return new S3Error('IncompleteBody', 'The request was cut short.');
  return new S3Error('BadRequest', 'The request is not valid HTTP/1.1.');
}

/** For bytes that Node cannot parse. They are answered only if no other reply is under way or owed. */
function refuseMalformed(error: NodeJS.ErrnoException, socket: Duplex, latest: ServerResponse | undefined): void {
  // Node reports each further piece of such a request too.
  if (socket.writableEnded) return;
  const free = latest === undefined || (!latest.req.complete && !latest.headersSent && latest.socket !== null);
  if (!free || !socket.writable || !error.code?.startsWith('HPE_')) {
    socket.destroy();
    return;
  }
  const { status, body = new Uint8Array(0) } = errorReply(describeClientError(error), randomUUID());
  const headers = `content-type: application/xml\r\ncontent-length: ${body.length}\r\nconnection: close`;
  socket.end(Buffer.concat([Buffer.from(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n`), body]));
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}

/** The S3 API over a store. The server is not yet listening. */
export function createS3Server({
  store,
  tenants,
  logger,
  limits: overrides,
  edge,
  onServed,
}: S3ServerOptions): S3Server {
  const limits: Limits = { ...DEFAULT_LIMITS, ...overrides };
  const connections = new Connections(limits.connections);
  const admission = new Admission(limits);
  const services = createServices(store, tenants, limits, edge);
  const failures = new FailureReporter(logger);
  const handler = new RequestHandler({
    services,
    failures,
    admission,
    connections,
    onServed,
  });
  const server = createServer({
    headersTimeout: limits.headersMs,
    connectionsCheckingInterval: Math.ceil(limits.headersMs / 10),
    // A body is held to a least rate, which suits any size, and not to a time.
    requestTimeout: 0,
    keepAliveTimeout: KEEP_ALIVE_MS,
  });
  // Node would drop the headers past its count without a word. Their total size still has a bound.
  server.maxHeadersCount = 0;

  // Node also calls this by itself, when the server closes.
  const closeIdle = server.closeIdleConnections.bind(server);
  server.closeIdleConnections = (): void => {
    if (connections.mayCloseIdle) closeIdle();
  };

  const accept = (response: ServerResponse, expectsContinue: boolean): void =>
    connections.inTurn(response, () => void handler.serve(response, expectsContinue));
  if (edge) divertHttp2(server, limits.headersMs, () => serveUpdates(services, edge, failures));
  return Object.assign(server, { dismissClients: (): void => connections.dismissClients() })
    .on('connection', (socket) => connections.add(socket))
    .on('connection', () => admission.noteConnection())
    .on('request', (_request, response) => accept(response, false))
    .on('checkContinue', (_request, response) => accept(response, true))
    .on('clientError', (error, socket) => refuseMalformed(error, socket, connections.latestResponseOn(socket)));
}
