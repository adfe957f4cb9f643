import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { objectKey } from '../../../dataplane/store/bucket-keys.js';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import { digest, startGateway, until } from './harness.js';

const MIB = 2 ** 20;
const NEVER_MS = 600_000;
const LARGE = randomBytes(3 * MIB + 1);
const unsigned = { 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' };
const halfSent = { headers: { ...unsigned, 'content-length': `${2 * MIB}` }, body: Buffer.alloc(MIB) };

/** With `/photos/large`, which by default is more than the kernel will buffer. */
async function startWithLarge(limits = {}, body = Buffer.alloc(64 * MIB)) {
  const gateway = await startGateway(limits);
  await gateway.outcome('PUT', '/photos/large');
  const key = Buffer.from(objectKey('shop/photos', 'large')).toString('hex');
  const { description } = gateway.store.items.get(key);
  gateway.store.items.set(key, { body, description: { ...description, sizeBytes: body.length } });
  return gateway;
}

test('a large body goes up and comes down whole', async () => {
  const { send, s3, store } = await startGateway();
  expect((await send('PUT', '/photos/a', { body: LARGE })).headers.etag).toBe(`"${digest('md5', LARGE)}"`);
  const { Body } = await s3.send(new GetObjectCommand({ Bucket: 'photos', Key: 'a' }));
  expect(LARGE.equals(await Body.transformToByteArray())).toBe(true);
  await until(() => store.openDownloads === 0);
});

test('a range asks for its span, and a 304, 412 or 416 for nothing', async () => {
  const { outcome, store } = await startWithLarge({}, LARGE);
  const get = (headers) => outcome('GET', '/photos/large', { headers });
  expect(await get({ range: `bytes=${MIB - 1}-${MIB}` })).toBe('206');
  expect(await get({ 'if-none-match': '*' })).toBe('304');
  expect(await get({ 'if-match': '"other"' })).toBe('412 PreconditionFailed');
  expect(await get({ range: `bytes=${4 * MIB}-` })).toBe('416 InvalidRange');
  expect(store.spans).toEqual([
    { start: MIB - 1, end: MIB + 1 },
    { start: 0, end: 0 },
  ]);
  await until(() => store.openDownloads === 0);
});

test('a failure in mid-body ends the connection short, and is logged', async () => {
  const { s3, store, log } = await startWithLarge({}, LARGE);
  store.beforeChunk = (offset) => offset >= 2 * MIB && Promise.reject(new StoreError('Unavailable', 'Sites are down.'));
  const read = async () =>
    (await s3.send(new GetObjectCommand({ Bucket: 'photos', Key: 'large' }))).Body.transformToByteArray();
  await expect(read()).rejects.toMatchObject({ code: 'ECONNRESET' });
  expect(log.join()).toContain('Sites are down.');
  expect(store.openDownloads).toBe(0);
});

test('a client that does not read holds the store back, and in time is cut off', async () => {
  const { start, store, seen } = await startWithLarge({ transferStallMs: 200 });
  (await start('GET', '/photos/large')).socket.pause();
  await until(() => seen.sockets[1]?.destroyed && store.openDownloads === 0);
  expect(store.bytesSent).toBeLessThan(32 * MIB);
});

test('a client that leaves in mid-download frees its place', async () => {
  const { start, outcome, store } = await startWithLarge({ transfers: 1, transferStallMs: NEVER_MS });
  const { socket } = await start('GET', '/photos/large');
  socket.pause();
  await until(() => store.bytesSent > 0);
  socket.destroy();
  await until(() => store.openDownloads === 0);
  expect(store.bytesSent).toBeLessThan(32 * MIB);
  expect(await outcome('PUT', '/photos/a', { body: LARGE })).toBe('200');
});

test('transfers hold no slot, are never late, and have a bound of their own', async () => {
  const limits = { slots: 1, transfers: 3, waitMs: NEVER_MS, lateMs: 1, stallMs: NEVER_MS, transferStallMs: NEVER_MS };
  const { start, outcome, store } = await startWithLarge(limits);
  (await start('GET', '/photos/large')).socket.pause();
  const known = await start('PUT', '/photos/known', halfSent);
  await until(() => store.bytesReceived === MIB && store.openDownloads === 1);
  const unknown = await start('PUT', '/photos/unknown', {
    headers: { ...unsigned, 'content-length': undefined, 'transfer-encoding': 'chunked' },
    body: `100000\r\n${'x'.repeat(MIB)}\r\n`,
  });
  await until(() => store.bytesReceived === 2 * MIB);

  expect(await outcome('PUT', '/photos/a', { body: LARGE })).toBe('503 SlowDown');
  expect(await outcome('GET', '/photos/large', { headers: { range: 'bytes=0-0' } })).toBe('503 SlowDown');
  // One small request waits behind another for some ticks, which is when late clients are cut.
  store.before = () => sleep(300);
  expect(await Promise.all(['a', 'b'].map((key) => outcome('PUT', `/photos/${key}`)))).toEqual(['200', '200']);
  store.before = () => undefined;
  known.socket.write(halfSent.body);
  unknown.socket.write('0\r\n\r\n');
  expect([(await known.reply()).summary, (await unknown.reply()).summary]).toEqual(['200', '200']);
  expect(store.openDownloads).toBe(1);
});

test('an upload may outlast the stall limit while it moves, but not once it stops', async () => {
  const { start, store } = await startGateway({ transferStallMs: 500 });
  const [live, stalled] = await Promise.all(['a', 'b'].map((key) => start('PUT', `/photos/${key}`, halfSent)));
  for (let step = 0; step < 32; step++) {
    live.socket.write(Buffer.alloc(MIB / 32));
    await sleep(30);
  }
  expect([(await live.reply()).summary, (await stalled.reply()).summary]).toEqual(['200', '400 RequestTimeout']);
  expect(store.items.size).toBe(1);
});

test.each([
  ['its key is revoked', { credentials: [] }, '403 InvalidAccessKeyId'],
  ['its bucket is replaced', { id: 'other/photos' }, '403 AccessDenied'],
])('an upload does not land if %s after its last byte of data', async (_, change, expected) => {
  const { start, store, configuration } = await startGateway();
  const peer = await start('PUT', '/photos/a', {
    headers: { ...unsigned, 'content-length': undefined, 'transfer-encoding': 'chunked' },
    body: `100000\r\n${'x'.repeat(MIB)}\r\n`,
  });
  await until(() => store.bytesReceived === MIB);
  configuration.buckets = [{ ...configuration.buckets[0], ...change }];
  peer.socket.write('0\r\n\r\n');
  expect((await peer.reply()).summary).toBe(expected);
  expect(store.items.size).toBe(0);
});

test('a store that is busy means SlowDown', async () => {
  const { send, store } = await startGateway();
  store.before = () => Promise.reject(new StoreError('Busy', 'Too many large objects.'));
  const { summary, headers, body } = await send('PUT', '/photos/a');
  expect([summary, headers['retry-after']]).toEqual(['503 SlowDown', '1']);
  expect(body).not.toContain('may or may not');
});

test('an eventual store refuses conditional writes with the reason, and takes conditional reads', async () => {
  const { send, outcome, store } = await startGateway();
  store.isLinearizable = false;
  for (const [method, name] of [
    ['PUT', 'if-match'],
    ['PUT', 'if-none-match'],
    ['DELETE', 'if-match'],
  ]) {
    const { summary, body } = await send(method, '/photos/a', { headers: { [name]: '*' } });
    expect([summary, body]).toEqual(['501 NotImplemented', expect.stringMatching(/Eventual.*Linearizable/)]);
  }
  expect(store.calls).toBe(0);
  expect(await outcome('PUT', '/photos/a')).toBe('200');
  expect(await outcome('GET', '/photos/a', { headers: { 'if-none-match': '*' } })).toBe('304');
  expect(await outcome('DELETE', '/photos/a')).toBe('204');
});
