import { once } from 'node:events';
import { connect } from 'node:http2';
import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { edgeKey } from '../../../dataplane/edge/core/edge-keys.js';
import { KeptUpdates } from '../../../dataplane/edge/core/kept-updates.js';
import { formatUpdateId } from '../../../dataplane/edge/core/public-update-id.js';
import { toBranches } from '../../../dataplane/gateway/updates/alternatives.js';
import { signCall } from '../../../dataplane/gateway/updates/call-signature.js';
import { Alternative, UpdatesService } from '../../../proto/generated/ramet/v1/updates.js';
import { PHOTOS, startGateway, until } from './harness.js';

const HEADERS = { ':method': 'POST', ':path': '/ramet.v1.Updates/Submit', 'content-type': 'application/grpc' };
const ignore = () => {};

/** Begins as many calls as a connection may have, and sends all of each request but its last byte. */
async function beginCalls(endpoint, sizeBytes) {
  const session = connect(endpoint, { maxSessionMemory: 1024 }).on('error', ignore);
  onTestFinished(() => session.destroy());
  await once(session, 'connect');
  const start = Buffer.alloc(5 + sizeBytes - 1);
  start.writeUInt32BE(sizeBytes, 1);
  for (let count = 0; count < 64; count++) session.request(HEADERS).on('error', ignore).write(start);
  return session;
}

test.each([
  { connections: 2, sizeBytes: 2 ** 20 },
  { connections: 48, sizeBytes: 1 },
])('requests that have yet to arrive hold only so much memory: %j', async ({ connections, sizeBytes }) => {
  const { endpoint, updatesClient } = await startGateway();
  const client = updatesClient();
  const list = () => client.call('listConflicts', { bucket: 'photos', afterUpdateId: '' });
  await list();
  const sessions = await Promise.all(Array.from({ length: connections }, () => beginCalls(endpoint, sizeBytes)));
  await until(() => sessions.some(({ destroyed }) => destroyed));
  expect((await list()).conflicts).toEqual([]);
});

test('requests that have arrived count no longer', async () => {
  const { seen, updatesClient } = await startGateway();
  const client = updatesClient();
  const request = { bucket: 'photos', updateId: 'x'.repeat(1_000_000) };
  for (let count = 0; count < 90; count++)
    await expect(client.call('getConflict', request)).rejects.toThrow(/not the id of an update/);
  expect(seen.sockets).toHaveLength(1);
});

/** A gateway that keeps one lost update, whose reply takes about 500 kB. */
async function startWithConflict() {
  const gateway = await startGateway();
  const client = gateway.updatesClient();
  const body = Buffer.alloc(250_000).toString('base64');
  const branches = toBranches([Alternative.fromJSON({ actions: [{ put: { body } }] })], 1);
  const name = { origin: 'eastus/1', sequence: 1 };
  const key = edgeKey('shop/photos', 'key');
  const update = { ...name, key, bucketName: 'photos', acceptedMs: 1, expiresMs: 0, branches };
  await new KeptUpdates(gateway.store).keep(update, 'LOST');
  const request = {
    bucket: 'photos',
    updateId: formatUpdateId({ ownerId: 'shop/photos', bucketName: 'photos' }, name),
  };
  return { ...gateway, request, getConflict: () => client.call('getConflict', request) };
}

test('replies that are never read hold only so much memory', async () => {
  const { endpoint, request, getConflict } = await startWithConflict();
  const { path, requestSerialize } = UpdatesService.getConflict;
  const [bytes, time] = [requestSerialize(request), String(Date.now())];
  const headers = {
    ...HEADERS,
    ':path': path,
    'ramet-access-key-id': PHOTOS.accessKeyId,
    'ramet-time': time,
    'ramet-signature': signCall(PHOTOS.secretAccessKey, path, time, bytes),
  };
  const sessions = Array.from({ length: 4 }, () =>
    connect(endpoint, { settings: { initialWindowSize: 0 } }).on('error', ignore),
  );
  for (const session of sessions) onTestFinished(() => session.destroy());
  for (const session of sessions) {
    for (let count = 0; count < 60 && !session.destroyed; count++) {
      const stream = session.request(headers).on('error', ignore);
      stream.end(Buffer.concat([Buffer.from([0, 0, 0, 0, bytes.length]), bytes]));
      await new Promise((resolve) => stream.on('response', resolve).on('close', resolve));
    }
  }
  await until(() => sessions.some(({ destroyed }) => destroyed));
  expect((await getConflict()).body).toHaveLength(250_000);
});

test('replies that have been read count no longer', async () => {
  const { seen, getConflict } = await startWithConflict();
  for (let count = 0; count < 200; count++) await getConflict();
  expect(seen.sockets).toHaveLength(1);
});

test('only so many conflicts are read from the core at once', async () => {
  const { store, getConflict } = await startWithConflict();
  let release = ignore;
  const held = new Promise((resolve) => (release = resolve));
  store.before = () => held;
  const calls = Array.from({ length: 40 }, () => getConflict().catch(({ code }) => code));
  expect(await Promise.race(calls)).toBe(status.RESOURCE_EXHAUSTED);
  release();
  expect((await calls[0]).body).toHaveLength(250_000);
});
