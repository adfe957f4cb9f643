import assert from 'node:assert';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Download } from '../objects/object-store.js';
import { XML_DECLARATION } from './documents/xml.js';
import type { Ticket } from './ticket.js';

export interface Reply {
  readonly status: number;
  /** A character of a value stands for one byte. Content-Length is added, unless it is here, as it is for HEAD. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
  /** In place of `body`, with Content-Length among the headers. Whoever takes the reply must close it. */
  readonly download?: Omit<Download, 'description'>;
}

const DISCARD_MAX_BYTES: number = 64 * 1024 * 1024;
const DISCARD_MAX_MS: number = 10_000;

/** Reads the rest of a body and drops it; hangs up on a client that sends too much or takes too long. */
export function discardBody(request: IncomingMessage): Promise<void> {
  const { socket } = request;
  if (request.complete || socket.destroyed) {
    request.resume();
    return Promise.resolve();
  }
  return new Promise((resolve) => {
    let discardedBytes = 0;
    const timer = setTimeout(() => socket.destroy(), DISCARD_MAX_MS);
    const finish = (): void => {
      clearTimeout(timer);
      resolve();
    };
    request.once('end', finish).once('close', finish);
    request.on('data', (chunk: Buffer) => {
      discardedBytes += chunk.length;
      if (discardedBytes > DISCARD_MAX_BYTES) socket.destroy();
    });
    request.resume();
  });
}

function writeHead(response: ServerResponse, { status, headers, body }: Reply, requestId: string): void {
  const { 'content-length': length = String(body?.length ?? 0), ...others } = headers;
  const head: Record<string, string> = { 'x-amz-request-id': requestId, ...others };
  // Last, because Node re-encodes a Content-Disposition that follows it.
  if (status !== 204 && status !== 304) head['content-length'] = length;
  response.writeHead(status, head);
}

/**
 * Sends the last bytes at once, but ends the reply only when the request has been read. Ending may close the socket,
 * and closing a socket that has unread bytes resets it, which can cost the client the reply.
 */
function end(response: ServerResponse, last: Uint8Array | undefined): void {
  const request = response.req;
  if (request.complete) {
    response.end(last);
    return;
  }
  if (last === undefined || request.method === 'HEAD') response.write(new Uint8Array(0));
  else response.write(last);
  void discardBody(request).then(() => response.end());
}

/** As S3 does, commits to a 200 and sends white space. Clients know to look for an error in the body of such a reply. */
export function keepAlive(response: ServerResponse, headers: Reply['headers'], requestId: string): void {
  if (!response.headersSent) {
    response.writeHead(200, { 'x-amz-request-id': requestId, 'content-type': 'application/xml', ...headers });
    response.write(XML_DECLARATION);
  }
  response.write(' ');
}

export function sendReply(response: ServerResponse, reply: Reply, requestId: string): void {
  const wasKeptAlive = response.headersSent;
  if (!wasKeptAlive) writeHead(response, reply, requestId);
  end(response, wasKeptAlive ? reply.body?.subarray(XML_DECLARATION.length) : reply.body);
}

/** Takes a chunk only when the kernel has the one before. If this throws, the caller must destroy the connection. */
export async function streamReply(
  response: ServerResponse,
  reply: Reply,
  requestId: string,
  ticket: Ticket,
): Promise<void> {
  const { socket } = response.req;
  let remainingBytes = Number(reply.headers['content-length'] ?? 0);
  writeHead(response, reply, requestId);
  for await (const chunk of reply.download?.chunks ?? []) {
    remainingBytes -= chunk.length;
    assert(remainingBytes >= 0, 'the store gave more bytes than were asked for');
    if (remainingBytes === 0) return end(response, chunk);
    if (!response.write(chunk) && !socket.destroyed) await ticket.waitForClient(response, ['drain', 'close']);
    if (socket.destroyed) return;
    ticket.noteProgress(chunk.length);
  }
  assert(remainingBytes === 0, 'the store gave fewer bytes than were asked for');
  end(response, undefined);
}
