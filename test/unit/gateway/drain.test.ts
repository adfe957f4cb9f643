import { expect, test, vi } from 'vitest';
import { drain } from '../../../dataplane/gateway/drain.js';
import { startGateway, until } from './harness.js';

function gate() {
  const opened = { reached: 0, open: () => {} };
  const promise = new Promise((resolve) => (opened.open = resolve));
  return Object.assign(opened, { wait: () => ++opened.reached && promise });
}

test.each([
  ['a plain request', {}],
  ['one that expects a 100', { expect: '100-continue' }],
])('a gateway that winds down asks the client of %s to close', async (_name, headers) => {
  const { server, send } = await startGateway();
  server.dismissClients();
  const reply = await send('PUT', '/photos/key', { headers, body: 'text' });
  expect(reply).toMatchObject({ status: 200, headers: { connection: 'close' } });
});

test('so does the reply to a request that began before', async () => {
  const { server, store, send } = await startGateway();
  const held = gate();
  store.before = held.wait;
  const replying = send('PUT', '/photos/key', { body: 'text' });
  await until(() => held.reached > 0);
  const draining = drain(server, [server]);
  held.open();
  expect(await replying).toMatchObject({ status: 200, headers: { connection: 'close' } });
  await draining;
});

test('a client whose download promised to keep the connection has time for its next request', async () => {
  const { server, store, send, start, sign } = await startGateway();
  await send('PUT', '/photos/large', { body: Buffer.alloc(2 * 2 ** 20) });
  const held = gate();
  store.beforeChunk = (offset) => offset > 0 && held.wait();
  const peer = await start('GET', '/photos/large');
  await until(() => held.reached > 0);
  const draining = drain(server, [server]);
  const clock = vi.spyOn(performance, 'now').mockReturnValue(performance.now());
  held.open();
  expect((await peer.reply()).headers.connection).toBe('keep-alive');
  server.closeIdleConnections();
  peer.socket.write((await sign('GET', '/photos/missing')).head);
  await until(() => peer.replies().length === 2 || peer.socket.destroyed);
  expect(peer.replies()[1]).toMatchObject({ status: 404, headers: { connection: 'close' } });
  clock.mockRestore();
  await draining;
});

test('a reply whose last bytes wait for a slow client arrives whole', async () => {
  const { server, store, send, start, seen } = await startGateway();
  await send('PUT', '/photos/key', { body: 'text' });
  const held = gate();
  store.before = held.wait;
  const peer = await start('GET', '/photos/key');
  await until(() => held.reached > 0);
  // As when the kernel's buffer is full.
  const socket = seen.sockets.at(-1);
  const [write, writeMany] = [socket._write, socket._writev];
  const full = gate();
  socket._write = (...given) => void full.wait().then(() => write.apply(socket, given));
  socket._writev = (...given) => void full.wait().then(() => writeMany.apply(socket, given));
  held.open();
  await until(() => full.reached > 0);
  const draining = drain(server, [server]);
  expect(socket.destroyed).toBe(false);
  full.open();
  expect((await peer.reply()).body).toBe('text');
  peer.socket.end();
  await draining;
});
