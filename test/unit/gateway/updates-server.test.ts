import { once } from 'node:events';
import { connect } from 'node:http2';
import { ChannelCredentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { UpdatesClient } from '../../../dataplane/gateway/updates/updates-client.js';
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
  const { endpoint } = await startGateway();
  const client = new UpdatesClient(new URL(endpoint).host, ChannelCredentials.createInsecure(), PHOTOS);
  onTestFinished(() => client.close());
  const list = () => client.call('listConflicts', { bucket: 'photos', afterUpdateId: '' });
  await list();
  const sessions = await Promise.all(Array.from({ length: connections }, () => beginCalls(endpoint, sizeBytes)));
  await until(() => sessions.some(({ destroyed }) => destroyed));
  expect((await list()).conflicts).toEqual([]);
});

test('requests that have arrived count no longer', async () => {
  const { endpoint, seen } = await startGateway();
  const client = new UpdatesClient(new URL(endpoint).host, ChannelCredentials.createInsecure(), PHOTOS);
  onTestFinished(() => client.close());
  const request = { bucket: 'photos', updateId: 'x'.repeat(1_000_000) };
  for (let count = 0; count < 90; count++)
    await expect(client.call('getConflict', request)).rejects.toThrow(/not the id of an update/);
  expect(seen.sockets).toHaveLength(1);
});
