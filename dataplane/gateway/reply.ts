import type { IncomingMessage, ServerResponse } from 'node:http';

export interface Reply {
  readonly status: number;
  /** A character of a value stands for one byte. Content-Length is added, unless it is here, as it is for HEAD. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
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

/**
 * Sends the whole reply at once, but ends it only when the request has been read. Ending may close the socket, and
 * closing a socket that has unread bytes resets it, which can cost the client the reply.
 */
export function sendReply(response: ServerResponse, { status, headers, body }: Reply, requestId: string): void {
  const request = response.req;
  const { 'content-length': length = String(body?.length ?? 0), ...others } = headers;
  const head: Record<string, string> = { 'x-amz-request-id': requestId, ...others };
  // Last, because Node re-encodes a Content-Disposition that follows it.
  if (status !== 204 && status !== 304) head['content-length'] = length;
  response.writeHead(status, head);
  if (request.complete) {
    response.end(body);
    return;
  }
  if (body === undefined || request.method === 'HEAD') response.write(new Uint8Array(0));
  else response.write(body);
  void discardBody(request).then(() => response.end());
}
