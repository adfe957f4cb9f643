import { createHash, createHmac } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import type { ReadyBucket } from '../../cli/dev/ready-file.js';
import { ResponseReader } from './response-reader.js';

const NO_BODY: Buffer = Buffer.alloc(0);
const SILENCE_LIMIT_MS: number = 60_000;

export type BucketKeys = Pick<ReadyBucket, 'bucketName' | 'accessKeyId' | 'secretAccessKey'>;

export interface Answer {
  /** 0 where the connection failed. */
  readonly status: number;
  readonly etag: string;
  readonly body: Buffer;
  /** From the first byte sent to the last received. */
  readonly elapsedMs: number;
}

function sha256(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('hex');
}

/** By secret and day. */
const signingKeys = new Map<string, Buffer>();

function signingKeyOf(secret: string, scope: readonly string[]): Buffer {
  const name = `${secret}/${scope[0]}`;
  const sign = (key: Buffer, part: string): Buffer => createHmac('sha256', key).update(part).digest();
  const key = signingKeys.get(name) ?? scope.reduce(sign, Buffer.from(`AWS4${secret}`));
  signingKeys.set(name, key);
  return key;
}

/** The bytes of one request, signed with SigV4, payload included. `key` must need no escaping. */
export function signRequest(
  bucket: BucketKeys,
  method: 'GET' | 'PUT' | 'DELETE',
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
  const signature = createHmac('sha256', signingKeyOf(bucket.secretAccessKey, scope))
    .update(['AWS4-HMAC-SHA256', time, scope.join('/'), sha256(canonical)].join('\n'))
    .digest('hex');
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
      this.#socket.setTimeout(SILENCE_LIMIT_MS, this.#socket.destroy);
    }
    const socket = this.#socket;
    return new Promise((resolve) => {
      const response = new ResponseReader();
      const finish = (status: number): void => {
        const elapsedMs = performance.now() - startMs;
        socket.off('data', onData).off('close', onClose);
        if (response.header('connection') === 'close') socket.destroy();
        resolve({ status, etag: response.header('etag'), body: response.body(), elapsedMs });
      };
      const onClose = (): void => finish(0);
      const onData = (chunk: Buffer): void => {
        if (response.take(chunk)) finish(response.status);
      };
      const startMs = performance.now();
      socket.on('data', onData).on('close', onClose).write(request);
    });
  }

  close(): void {
    this.#socket?.destroy();
  }
}
