import { createHash, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { S3Client } from '@aws-sdk/client-s3';
import { ChannelCredentials } from '@grpc/grpc-js';
import { SignatureV4 } from '@smithy/signature-v4';
import { pino } from 'pino';
import { onTestFinished, vi } from 'vitest';
import { EdgeClient } from '../../../dataplane/edge/core/edge-client.js';
import { createS3Server } from '../../../dataplane/gateway/s3-server.js';
import { UpdatesClient } from '../../../dataplane/gateway/updates/updates-client.js';
import { DEFAULT_TUNING } from '../../../dataplane/membership/tuning.js';
import { MemoryStore } from './memory-store.js';

export const PHOTOS = { accessKeyId: 'PHOTOSKEY', secretAccessKey: 'secret-of-photos' };
export const LOGS = { accessKeyId: 'LOGSKEY', secretAccessKey: 'secret-of-logs' };

export const READER = { accessKeyId: 'READERKEY', secretAccessKey: 'secret-of-reader', readOnly: true };
export const ALICE = { accessKeyId: 'ALICEKEY', secretAccessKey: 'secret-of-alice' };
export const BOB = { accessKeyId: 'BOBKEY', secretAccessKey: 'secret-of-bob' };
export const ACCOUNTS = [
  { id: 'account:ops/alice', credentials: [ALICE], maxBuckets: 3, purge: false },
  { id: 'account:ops/bob', credentials: [BOB], maxBuckets: 3, purge: false },
];

export const digest = (algorithm, data, encoding = 'hex') => createHash(algorithm).update(data).digest(encoding);
export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 5 });

/** As `404 NoSuchKey`, the form in which tests compare replies. */
export const failure = (promise) =>
  promise.then(
    () => 'no failure',
    (error) => `${error.$metadata?.httpStatusCode} ${error.name}`,
  );

class Sha256 {
  constructor(secret) {
    this.hash = secret ? createHmac('sha256', secret) : createHash('sha256');
  }
  update(data) {
    this.hash.update(data);
  }
  async digest() {
    return this.hash.digest();
  }
}

export const signer = (credentials = PHOTOS) =>
  new SignatureV4({ credentials, region: 'eastus', service: 's3', sha256: Sha256, uriEscapePath: false });

/** The whole replies in `text`, without any 100. */
function parseReplies(text, hasBodies) {
  const end = text.indexOf('\r\n\r\n');
  if (end < 0) return [];
  const [first, ...lines] = text.slice(0, end).split('\r\n');
  const status = Number(first.split(' ')[1]);
  const headers = Object.fromEntries(lines.map((line) => line.split(/: (.*)/s)).map(([n, v]) => [n.toLowerCase(), v]));
  const next = end + 4 + (hasBodies ? Number(headers['content-length'] ?? 0) : 0);
  if (text.length < next) return [];
  const body = text.slice(end + 4, next);
  const summary = `${status} ${/<Code>(\w+)/.exec(body)?.[1] ?? ''}`.trim();
  return [
    ...(status === 100 ? [] : [{ status, headers, body, summary }]),
    ...parseReplies(text.slice(next), hasBodies),
  ];
}

/** The texts of the elements with this name. */
export const texts = (xml, name) =>
  [...xml.matchAll(new RegExp(`<${name}>(.*?)</${name}>`, 'gs'))].map(([, text]) => text);

export const completion = (...parts) =>
  `<CompleteMultipartUpload>${parts.map(([number, body]) => `<Part><PartNumber>${number}</PartNumber><ETag>"${digest('md5', body)}"</ETag></Part>`).join('')}</CompleteMultipartUpload>`;

/** A gateway on loopback, with the buckets `photos` and `logs`, that stops with the test. */
export async function startGateway(limits = {}, store = new MemoryStore(), onServed = undefined) {
  const log = [];
  const configuration = {
    buckets: [
      { id: 'shop/photos', name: 'photos', credentials: [PHOTOS, READER], purge: false, createdMs: 1e12 },
      { id: 'shop/photos2', name: 'logs', credentials: [LOGS], purge: false, createdMs: 1e12 },
    ],
    accounts: [],
    domains: ['s3.example.com'],
  };
  const logger = pino({ level: 'trace' }, { write: (line) => log.push(line) });
  // As in a class with no policy.
  const node = { objects: store, epochs: { run: { clock: store.clock, tuning: DEFAULT_TUNING } } };
  const edge = store.isLinearizable ? new EdgeClient('main', 'eastus', node) : undefined;
  const server = createS3Server({ store, tenants: () => configuration, logger, limits, edge, onServed });
  const seen = { requests: 0, sockets: [] };
  server.on('request', () => seen.requests++).on('connection', (socket) => seen.sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address();
  const endpoint = `http://127.0.0.1:${port}`;

  const client = (options = {}) =>
    new S3Client({
      endpoint,
      region: 'any-1',
      forcePathStyle: true,
      credentials: { ...PHOTOS },
      maxAttempts: 1,
      ...options,
    });

  function updatesClient() {
    const updates = new UpdatesClient(`127.0.0.1:${port}`, ChannelCredentials.createInsecure(), PHOTOS);
    onTestFinished(() => updates.close());
    return updates;
  }

  /** Signs with the SDK's signer. `tamper` changes the headers afterwards; an undefined value leaves one out. */
  async function sign(method, target, { headers = {}, body = '', credentials, signingDate, tamper = () => ({}) } = {}) {
    const [path, search] = target.split('?');
    const all = { host: `127.0.0.1:${port}`, 'content-length': `${Buffer.byteLength(body)}`, ...headers };
    const defined = (fields) => Object.entries(fields).filter(([, value]) => value !== undefined);
    const query = Object.fromEntries(new URLSearchParams(search));
    const request = { method, path, query, headers: Object.fromEntries(defined(all)), body };
    const signed = (await signer(credentials).sign(request, { signingDate })).headers;
    const lines = defined({ ...signed, ...tamper(signed) }).map(([name, value]) => `${name}: ${value}\r\n`);
    return { head: `${method} ${target} HTTP/1.1\r\n${lines.join('')}\r\n`, headers: signed };
  }

  /** A bare connection. */
  function open(...pieces) {
    const socket = connect(port, '127.0.0.1').setEncoding('latin1');
    onTestFinished(() => void socket.destroy());
    const hasBodies = !`${pieces[0]}`.startsWith('HEAD ');
    const peer = { socket, text: '', error: undefined, replies: () => parseReplies(peer.text, hasBodies) };
    peer.reply = async () => {
      while (peer.replies().length === 0) await new Promise((resolve) => socket.once('data', resolve));
      return peer.replies()[0];
    };
    socket.on('data', (text) => (peer.text += text)).on('error', (error) => (peer.error = error));
    for (const piece of pieces) socket.write(piece);
    return peer;
  }

  const start = async (method, target, options = {}) =>
    open((await sign(method, target, options)).head, options.body ?? '');
  const send = async (...request) => (await start(...request)).reply();
  const outcome = async (...request) => (await send(...request)).summary;

  /** Creates an upload and sends its parts, numbered from 1. Resolves to the upload's address and its completion. */
  async function upload(path, bodies, options = {}) {
    const [id] = texts((await send('POST', `${path}?uploads`, options)).body, 'UploadId');
    const target = `${path}?uploadId=${id}`;
    const parts = bodies.map((body, index) => [index + 1, body]);
    const { credentials } = options;
    for (const [number, body] of parts) await send('PUT', `${target}&partNumber=${number}`, { body, credentials });
    return { id, target, body: completion(...parts) };
  }
  return {
    upload,
    store,
    edge,
    server,
    log,
    configuration,
    seen,
    endpoint,
    client,
    s3: client(),
    updatesClient,
    sign,
    open,
    start,
    send,
    outcome,
  };
}
