import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Admission } from '../../../dataplane/gateway/admission.js';
import { DEFAULT_LIMITS } from '../../../dataplane/gateway/limits.js';
import { PHOTOS, startGateway, until } from './harness.js';

const NEVER_MS = 600_000;
const unfinished = { headers: { 'content-length': '1000', 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' }, body: 'x' };
const times = (length, make) => Promise.all(Array.from({ length }, make));

/** Holds every call of the store until the returned function is called. */
function hold(store) {
  let release = () => {};
  const gate = new Promise((resolve) => (release = resolve));
  store.before = () => gate;
  return release;
}

test.each([{ slots: 2 }, { bufferBytes: 250_000 }])(
  'with %j, two run, three wait and the rest slow down',
  async (limit) => {
    const { start, store } = await startGateway({ ...limit, waiters: 3, waitMs: NEVER_MS, lateMs: NEVER_MS });
    const release = hold(store);
    const put = () => start('PUT', '/photos/a', { body: Buffer.alloc(100_000) });
    const peers = await times(2, put);
    await until(() => store.calls === 2);
    peers.push(...(await times(10, put)));
    const summaries = () => peers.flatMap((peer) => peer.replies()).map(({ summary }) => summary);
    await until(() => summaries().length === 7);
    expect(store.calls).toBe(2);
    release();
    await until(() => summaries().length === 12);
    expect(summaries().sort()).toEqual([...Array(5).fill('200'), ...Array(7).fill('503 SlowDown')]);
  },
);

test('a burst is admitted over several turns of the event loop, and more slowly while clients connect', async () => {
  const admission = new Admission({ ...DEFAULT_LIMITS, waitMs: NEVER_MS });
  const tickets = [];
  const entered = times(60, async () => tickets.push(await admission.enter(0)));
  const counts = [];
  for (const connects of [false, true, false]) {
    if (connects) admission.noteConnection();
    await nextTurn();
    counts.push(tickets.length);
  }
  expect(counts).toEqual([32, 36, 52]);
  await entered;
  for (const ticket of tickets) admission.leave(ticket);
});

test('when turns are so slow that waits run out, most requests are still served', async () => {
  const admission = new Admission({ ...DEFAULT_LIMITS, waitMs: 1 });
  const entered = times(400, () => admission.enter(0));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  const tickets = (await entered).filter(Boolean);
  expect(tickets.length).toBeGreaterThan(320);
  for (const ticket of tickets) admission.leave(ticket);
});

test('a slot is held until the store answers, even if the client has left', async () => {
  const { start, store, outcome, seen } = await startGateway({ slots: 1, waitMs: 20 });
  const release = hold(store);
  const peer = await start('PUT', '/photos/a');
  await until(() => store.calls === 1);
  peer.socket.destroy();
  await until(() => seen.sockets[0].destroyed);
  expect(await outcome('GET', '/photos/a')).toBe('503 SlowDown');
  release();
  expect(await outcome('GET', '/photos/a')).toBe('200');
});

test('a request whose client left while it waited is not run', async () => {
  const { start, store, outcome, seen } = await startGateway({ slots: 1, waitMs: NEVER_MS });
  const release = hold(store);
  await start('PUT', '/photos/a');
  await until(() => store.calls === 1);
  const peer = await start('DELETE', '/photos/a');
  await until(() => seen.requests === 2);
  peer.socket.destroy();
  await until(() => seen.sockets[1].destroyed);
  release();
  expect(await outcome('GET', '/photos/a')).toBe('200');
});

test('wrongly signed uploads take no slot', async () => {
  const { start, outcome, seen } = await startGateway({ slots: 1, waitMs: 1 });
  await times(5, () => start('PUT', '/photos/a', { ...unfinished, credentials: { ...PHOTOS, secretAccessKey: 'no' } }));
  await until(() => seen.requests === 5);
  expect(await outcome('PUT', '/photos/a')).toBe('200');
});

test('a body that trickles times out', async () => {
  const { start, store } = await startGateway({ stallMs: 200 });
  const peer = await start('PUT', '/photos/a', unfinished);
  const trickle = setInterval(() => peer.socket.write('x'), 20);
  expect((await peer.reply().finally(() => clearInterval(trickle))).summary).toBe('400 RequestTimeout');
  expect(store.calls).toBe(0);
});

test('headers that never end time out', async () => {
  const { open } = await startGateway({ headersMs: 100 });
  const peers = [open(), open('GET / HTTP/1.1\r\n')];
  await until(() => peers.every(({ socket }) => socket.destroyed));
  expect(peers.map(({ text }) => text)).toEqual(['', '']);
});

test('stalled uploads give up half of the slots when others wait', async () => {
  const { start, outcome, seen } = await startGateway({ slots: 4, waitMs: NEVER_MS, lateMs: 50, stallMs: NEVER_MS });
  const peers = await times(4, () => start('PUT', '/photos/a', unfinished));
  await until(() => seen.requests === 4);
  expect(await outcome('PUT', '/photos/b')).toBe('200');
  for (const { socket } of peers) socket.write('x'.repeat(999));
  const summaries = await Promise.all(peers.map(async (peer) => (await peer.reply()).summary));
  expect(summaries.sort().slice(0, 2)).toEqual(['200', '200']);
  expect(summaries[3]).toBe('503 SlowDown');
});

test('at the bound on connections, idle ones make way and working ones stay', async () => {
  const { start, open, store, outcome, seen } = await startGateway({ connections: 3 });
  const release = hold(store);
  const working = await start('PUT', '/photos/a');
  await until(() => store.calls === 1);
  await times(10, () => open());
  await until(() => seen.sockets.length === 11);
  expect(seen.sockets.filter(({ destroyed }) => !destroyed)).toHaveLength(3);
  expect(await outcome('GET', '/photos?location')).toBe('200');
  release();
  expect((await working.reply()).summary).toBe('200');
});

test('pipelined requests run in order, and too many end the connection', async () => {
  const { sign, open, outcome } = await startGateway({ slots: 1, waitMs: NEVER_MS });
  const heads = await Promise.all(
    ['PUT', 'GET', 'DELETE', 'GET'].map(async (method) => (await sign(method, '/photos/a')).head),
  );
  const peer = open(heads.join(''));
  await until(() => peer.replies().length === 4);
  expect(peer.replies().map(({ status }) => status)).toEqual([200, 200, 204, 404]);
  const flood = open(heads[1].repeat(50));
  await until(() => flood.socket.destroyed);
  expect(await outcome('PUT', '/photos/a')).toBe('200');
});
