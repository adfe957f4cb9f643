import { ChannelCredentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { UpdatesClient } from '../../../dataplane/gateway/updates/updates-client.js';
import { SubmitRequest } from '../../../proto/generated/ramet/v1/updates.js';
import { PHOTOS, startGateway, until } from './harness.js';

function submit({ endpoint }) {
  const client = new UpdatesClient(new URL(endpoint).host, ChannelCredentials.createInsecure(), PHOTOS);
  onTestFinished(() => client.close());
  const request = SubmitRequest.fromJSON({
    bucket: 'photos',
    key: 'key',
    alternatives: [{ actions: [{ delete: {} }] }],
  });
  return client.call('submit', request).catch(({ details }) => ({ body: details }));
}

test.each([
  ['a PUT', ({ send }) => send('PUT', '/photos/key', { body: 'text' })],
  ['a DELETE', ({ send }) => send('DELETE', '/photos/key')],
  ['a DELETE for the core', ({ send }) => send('DELETE', '/photos/key', { headers: { 'if-match': '*' } })],
  ['an update', submit],
])('%s that waits for its edge is refused if its Bucket is deleted meanwhile', async (_name, write) => {
  const gateway = await startGateway();
  const { edge, configuration, store } = gateway;
  const sent = [];
  const send = (_to, { call, body }) => {
    sent.push(body.value.kind.$case);
    setImmediate(() => edge.onMessage('', { call, body: { $case: 'clientReply', value: {} } }));
  };
  edge.reconfigure({ isDraining: false }, { send });
  vi.spyOn(edge, 'isCutOff', 'get').mockReturnValue(false);
  vi.spyOn(edge, 'requireSpace').mockReturnValue();
  const ask = vi.spyOn(edge, 'ask');

  const writing = write(gateway);
  await until(() => ask.mock.calls.length > 0);
  configuration.buckets = configuration.buckets.map((bucket) => ({ ...bucket, purge: true }));
  edge.onLinkChange('', true);
  expect((await writing).body).toContain('This access key is not known here');
  expect(sent).not.toContain('write');
  expect(store.items.size).toBe(0);
});

test('requests that wait for the edge leave room for committed ones', async () => {
  const { edge, start, outcome } = await startGateway({ slots: 8 });
  edge.reconfigure({ isDraining: false }, { send: () => {} });
  onTestFinished(() => edge.reconfigure(undefined, undefined));
  vi.spyOn(edge, 'isCutOff', 'get').mockReturnValue(false);
  const ask = vi.spyOn(edge, 'ask');
  for (let count = 0; count < 6; count++) await start('GET', '/photos/key');
  await until(() => ask.mock.calls.length === 6);
  expect(await outcome('GET', '/photos/key')).toBe('503 SlowDown');
  expect(await outcome('GET', '/photos/key', { headers: { 'x-ramet-consistency': 'committed' } })).toBe(
    '404 NoSuchKey',
  );
});
