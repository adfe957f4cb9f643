import { expect, onTestFinished, test, vi } from 'vitest';
import { SubmitRequest } from '../../../proto/generated/ramet/v1/updates.js';
import { startGateway, until } from './harness.js';

function submit({ updatesClient }) {
  const client = updatesClient();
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

test.each([false, true])(
  'a burst that waits for the edge leaves room for the core; draining: %s',
  async (isDraining) => {
    const { edge, open, sign, outcome, seen } = await startGateway({ slots: 40 });
    edge.reconfigure({ isDraining }, { send: () => {} });
    onTestFinished(() => edge.reconfigure(undefined, undefined));
    vi.spyOn(edge, 'isCutOff', 'get').mockReturnValue(false);
    const ask = vi.spyOn(edge, 'ask');
    const { head } = await sign('DELETE', '/photos/key');
    const peers = Array.from({ length: 50 }, () => open());
    await until(() => seen.sockets.length === peers.length);
    for (const { socket } of peers) socket.write(head);
    const summaries = () => peers.flatMap((peer) => peer.replies().map(({ summary }) => summary));
    await until(() => ask.mock.calls.length + summaries().length === peers.length);
    expect(summaries()).toEqual(Array(20).fill('503 SlowDown'));
    const headers = { 'x-ramet-consistency': 'committed' };
    expect(await outcome('GET', '/photos/key', { headers })).toBe('404 NoSuchKey');
  },
);

test('a write that waited for a draining edge goes to the core once that is removed', async () => {
  const { edge, outcome } = await startGateway();
  edge.reconfigure({ isDraining: true }, { send: () => {} });
  const ask = vi.spyOn(edge, 'ask');
  const writing = outcome('PUT', '/photos/key', { body: 'text' });
  await until(() => ask.mock.calls.length > 0);
  edge.reconfigure(undefined, undefined);
  expect(await writing).toBe('200');
});
