import { createHash, createHmac } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import type { ReadyBucket } from '../../cli/dev/ready-file.js';

const NO_BODY: Buffer = Buffer.alloc(0);

export interface Answer {
  /** 0 where the connection failed. */
  readonly status: number;
  readonly etag: string;
  readonly bodyBytes: number;
  /** From the first byte sent to the last received. */
  readonly elapsedMs: number;
}

function sha256(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('hex');
}

/** The bytes of one request, signed with SigV4, payload included. `key` must need no escaping. */
export function signRequest(
  bucket: ReadyBucket,
  method: 'GET' | 'PUT',
  key: string,
  body: Buffer = NO_BODY,
  conditions: Readonly<Record<string, string>> = {},
): Buffer {
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const scope = [time.slice(0, 8), 'any', 's3', 'aws4_request'];
  const path = `/${bucket.bucketName}/${key}`;
  const payloadHash = sha256(body);
  const all = { host: 'localhost', 'content-length': body.length, 'x-amz-date': time, ...conditions };
  const headers = Object.entries({ ...all, 'x-amz-content-sha256': payloadHash }).sort(([a], [b]) => (a < b ? -1 : 1));
  const lines = headers.map(([name, value]) => `${name}:${value}`);
  const names = headers.map(([name]) => name).join(';');
  const canonical = [method, path, '', ...lines, '', names, payloadHash].join('\n');
  const signature = [...scope, ['AWS4-HMAC-SHA256', time, scope.join('/'), sha256(canonical)].join('\n')]
    .reduce(
      (key, part) => createHmac('sha256', key).update(part).digest(),
      Buffer.from(`AWS4${bucket.secretAccessKey}`),
    )
    .toString('hex');
  const claim = `Credential=${bucket.accessKeyId}/${scope.join('/')}, SignedHeaders=${names}, Signature=${signature}`;
  const head = [`${method} ${path} HTTP/1.1`, ...lines, `authorization:AWS4-HMAC-SHA256 ${claim}`, '', ''];
  return Buffer.concat([Buffer.from(head.join('\r\n')), body]);
}

/** One kept-alive connection that carries one request at a time, at far less cost than an SDK. It never retries. */
export class LeanClient {
  readonly #endpoint: URL;
  #socket: Socket | undefined;

  constructor(endpoint: string) {
    this.#endpoint = new URL(endpoint);
  }

  send(request: Buffer): Promise<Answer> {
    if (!this.#socket?.writable) {
      const { hostname: host, port } = this.#endpoint;
      this.#socket = connect({ host, port: Number(port), noDelay: true }).on('error', () => undefined);
    }
    const socket = this.#socket;
    return new Promise((resolve) => {
      let start = '';
      let head: string | undefined;
      let receivedBytes = 0;
      const header = (name: string): string => new RegExp(`^${name}: *(.*)`, 'im').exec(head ?? '')?.[1] ?? '';
      const finish = (status: number, bodyBytes: number): void => {
        const elapsedMs = performance.now() - startMs;
        socket.off('data', onData).off('close', onClose);
        if (header('connection') === 'close') socket.destroy();
        resolve({ status, etag: header('etag'), bodyBytes, elapsedMs });
      };
      const onClose = (): void => finish(0, 0);
      const onData = (chunk: Buffer): void => {
        receivedBytes += chunk.length;
        if (head === undefined) {
          start += chunk.toString('latin1');
          if (!start.includes('\r\n\r\n')) return;
          head = start.slice(0, start.indexOf('\r\n\r\n') + 4);
        }
        const bodyBytes = receivedBytes - head.length;
        if (bodyBytes >= Number(header('content-length'))) finish(Number(head.split(' ', 2)[1]), bodyBytes);
      };
      const startMs = performance.now();
      socket.on('data', onData).on('close', onClose).write(request);
    });
  }

  close(): void {
    this.#socket?.destroy();
  }
}
