// etcd's two interfaces, each with as little client as it can have. Its reads are linearizable unless asked otherwise.
import type { ClientHttp2Session, IncomingHttpHeaders } from 'node:http2';
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { LeanClient } from './lean-client.js';
import { bodyOf, RequestFailure, type Session } from './store.js';

const FRAME_HEAD_BYTES: number = 5;
const SILENCE_LIMIT_MS: number = 60_000;
/** The numbers of the fields in etcd's rpc.proto and kv.proto. */
const FIELDS = { key: 1, putValue: 2, rangePairs: 2, pairValue: 5 } as const;

export async function postJson<T>(client: LeanClient, path: string, json: string): Promise<T> {
  const request = `POST /v3/${path} HTTP/1.1\r\nhost:localhost\r\ncontent-length:${json.length}\r\n\r\n${json}`;
  return JSON.parse(bodyOf(await client.send(Buffer.from(request, 'latin1'))).toString('latin1')) as T;
}

export function connectToGateway(endpoint: string): Session {
  const client = new LeanClient(endpoint);
  return {
    async put(key: string, body: Buffer): Promise<void> {
      await postJson(client, 'kv/put', `{"key":"${btoa(key)}","value":"${body.toString('base64')}"}`);
    },
    async get(key: string): Promise<Buffer | undefined> {
      const { kvs } = await postJson<{ kvs?: [{ value: string }] }>(client, 'kv/range', `{"key":"${btoa(key)}"}`);
      return kvs && Buffer.from(kvs[0].value, 'base64');
    },
    close: (): void => client.close(),
  };
}

function fieldOf(message: Uint8Array | undefined, wanted: number): Buffer | undefined {
  for (const reader = new BinaryReader(message ?? new Uint8Array()); reader.pos < reader.len; ) {
    const [number, type] = reader.tag();
    const bytes = number === wanted ? reader.bytes() : reader.skip(type);
    if (number === wanted) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }
  return undefined;
}

function call(connection: ClientHttp2Session, method: string, writer: BinaryWriter): Promise<Buffer> {
  const message = writer.finish();
  const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD_BYTES), message]);
  frame.writeUInt32BE(message.length, 1);
  const path = `/etcdserverpb.KV/${method}`;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let outcome: IncomingHttpHeaders = {};
    const note = (headers: IncomingHttpHeaders): void => {
      outcome = headers;
    };
    const stream = connection.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc' });
    stream.setTimeout(SILENCE_LIMIT_MS, () => stream.destroy());
    stream.on('response', note).on('trailers', note);
    stream.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', () => undefined);
    stream.on('close', () => {
      if (outcome['grpc-status'] === '0') resolve(Buffer.concat(chunks).subarray(FRAME_HEAD_BYTES));
      else reject(new RequestFailure(String(outcome['grpc-message'] ?? 'No answer came.')));
    });
    stream.end(frame);
  });
}

/** Clients share a member's connection, as those of etcd's own library do. */
export function connectToGrpc(connection: ClientHttp2Session): Session {
  const withKey = (key: string): BinaryWriter =>
    new BinaryWriter().tag(FIELDS.key, WireType.LengthDelimited).string(key);
  return {
    async put(key: string, body: Buffer): Promise<void> {
      await call(connection, 'Put', withKey(key).tag(FIELDS.putValue, WireType.LengthDelimited).bytes(body));
    },
    async get(key: string): Promise<Buffer | undefined> {
      return fieldOf(fieldOf(await call(connection, 'Range', withKey(key)), FIELDS.rangePairs), FIELDS.pairValue);
    },
    close: (): void => undefined,
  };
}
