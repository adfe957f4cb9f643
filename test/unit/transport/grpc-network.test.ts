import { once } from 'node:events';
import { Metadata, status } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CALLER_END } from '../../../dataplane/transport/frames.js';
import { describePlan, greetingHeaders } from '../../../dataplane/transport/greeting.js';
import { OUTBOX_MAX_BYTES, Outbox } from '../../../dataplane/transport/outbox.js';
import { LinkChannel } from '../../../links/link-channel.js';
import { startProxy } from './delaying-proxy.js';
import { ACCEPTOR, configurationAt, GATEWAY, links, message, openPeer } from './peers.js';

const MIB = 1024 * 1024;
const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 10 });
const callsOf = ({ messages }) => messages.map(({ call }) => call);
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

function peer(...options) {
  const opened = openPeer(...options);
  onTestFinished(() => opened.network.close());
  return opened;
}

async function startSite(oneWayMs = 0) {
  const site = peer('east#0', configurationAt(0));
  const port = await site.network.listen('127.0.0.1:0');
  const proxy = await startProxy(port, oneWayMs);
  onTestFinished(proxy.close);
  return { site, port, proxy };
}

async function link(oneWayMs = 0) {
  const started = await startSite(oneWayMs);
  const gateway = peer('visitor/1', configurationAt(started.proxy.port));
  await until(() => expect(gateway.links.at(-1)).toBe(true));
  return { ...started, gateway };
}

function openBareStream(port, changes = {}) {
  const metadata = new Metadata();
  const headers = greetingHeaders(
    { id: 'visitor/1', region: 'east' },
    'east#0',
    describePlan('main', configurationAt(port).epochs[0]),
  );
  for (const entry of Object.entries({ ...headers, ...changes })) {
    metadata.set(...entry);
  }
  const channel = new LinkChannel(GATEWAY, { identity: ACCEPTOR.identity, key: '', address: `127.0.0.1:${port}` });
  const { path, requestSerialize, responseDeserialize } = CALLER_END;
  const stream = channel.client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata);
  stream.on('error', () => undefined);
  onTestFinished(() => {
    stream.cancel();
    channel.close();
  });
  return stream;
}

// With the other direction held up no window update arrives, so all that passes does so in one round trip.
// The default window would stop it at 64 KiB.
test.each([
  ['to', ({ proxy, gateway, site }) => [proxy.down, gateway, 'east#0', site]],
  ['from', ({ proxy, gateway, site }) => [proxy.up, site, 'visitor/1', gateway]],
])('8 MiB travel %s an acceptor in one round trip', async (_, choose) => {
  const [returnPath, sender, to, receiver] = choose(await link(50));
  returnPath.isHeld = true;
  for (const call of upTo(64)) sender.network.send(to, message(call, MIB / 8));
  await until(() => expect(callsOf(receiver)).toEqual(upTo(64)));
  expect(Buffer.compare(receiver.messages[63].body.value.key, Buffer.alloc(MIB / 8, 64))).toBe(0);
});

test('what has queued leaves as one frame, and a long queue as frames that the receiver takes', async () => {
  const { site, port } = await startSite();
  const stream = openBareStream(port);
  await once(stream, 'metadata');
  const frames = [];
  stream.on('data', ({ envelopes }) => frames.push(envelopes.length));
  for (const call of upTo(1000)) site.network.send('visitor/1', message(call));
  await until(() => expect(frames).toEqual([1000]));
  for (const call of upTo(48)) site.network.send('visitor/1', message(call, MIB / 4));
  await until(() => expect(frames).toEqual([1000, ...Array(12).fill(4)]));
});

test.each([
  ['role', { 'ramet-node': 'east#1' }, status.PERMISSION_DENIED, /gateway.east.main.ramet.internal does not fit/],
  ['region', { 'ramet-region': 'west' }, status.PERMISSION_DENIED, /does not fit/],
  ['plan', { 'ramet-plan': 'class main, epoch 2' }, status.FAILED_PRECONDITION, /another plan: class main, epoch 1/],
  ['wire version', { 'ramet-wire': '999' }, status.FAILED_PRECONDITION, /speaks wire version \d+ only/],
  ['server', { 'ramet-server': 'west' }, status.FAILED_PRECONDITION, /leads to east/],
])('a wrong %s is refused with the reason, and nothing is delivered', async (_, changes, code, details) => {
  const { site, port } = await startSite();
  const stream = openBareStream(port, changes);
  new Outbox(stream, () => 0).push(message(1));
  const [error] = await once(stream, 'error');
  expect(error).toMatchObject({ code, details: expect.stringMatching(details) });
  expect(site.messages).toEqual([]);
});

test('a refused caller logs why, and never takes the link for open', async () => {
  const { port } = await startSite();
  const stranger = peer(
    'visitor/1',
    configurationAt(port),
    await links.credentials('gateway', 'east', { className: 'other' }),
  );
  const newer = peer('visitor/2', configurationAt(port, { number: 2 }));
  await until(() => expect(stranger.reasons.join()).toContain('not of this class'));
  await until(() => expect(newer.reasons.join()).toContain('another plan'));
  expect([...stranger.links, ...newer.links]).not.toContain(true);
});

test('a server that is stopping keeps its visitors, and takes no new ones', async () => {
  const { site, gateway, port } = await link();
  site.network.refuseNewCallers();
  const late = peer('visitor/2', configurationAt(port));
  await until(() => expect(late.reasons.join()).toContain('is stopping'));
  expect(site.network.visitors).toEqual(['visitor/1']);
  site.network.send('visitor/1', message(1));
  await until(() => expect(callsOf(gateway)).toEqual([1]));
});

test('the outbox of a peer that takes nothing stays bounded, and drains in order afterwards', async () => {
  const { site, proxy } = await startSite();
  const stream = openBareStream(proxy.port);
  await once(stream, 'metadata');
  const outbox = new Outbox(stream, () => 0);
  proxy.up.isHeld = true;
  const count = (4 * OUTBOX_MAX_BYTES) / (MIB / 4);
  let peakBytes = 0;
  for (const call of upTo(count)) {
    outbox.push(message(call, MIB / 4));
    peakBytes = Math.max(peakBytes, outbox.sizeBytes);
    await new Promise(setImmediate);
  }
  expect(peakBytes).toBeGreaterThanOrEqual(OUTBOX_MAX_BYTES);
  expect(peakBytes).toBeLessThan(OUTBOX_MAX_BYTES + MIB);

  proxy.release(proxy.up);
  await until(() => expect(outbox.sizeBytes).toBe(0));
  outbox.push(message(count + 1));
  await until(() => expect(callsOf(site).at(-1)).toBe(count + 1));
  expect(callsOf(site)).toEqual(callsOf(site).toSorted((a, b) => a - b));
  expect(site.messages.length).toBeLessThan(count * 0.75);
});

test('a broken link is reported, and comes back in both directions', async () => {
  const { site, gateway, proxy } = await link(10);
  gateway.links.length = 0;
  proxy.reset();
  await until(() => expect([gateway.links[0], gateway.links.at(-1)]).toEqual([false, true]));
  gateway.network.send('east#0', message(1));
  site.network.send('visitor/1', message(2));
  await until(() => expect([callsOf(site), callsOf(gateway)]).toEqual([[1], [2]]));
});

test('a site that has moved is followed, with no moment between the two streams', async () => {
  const { site, gateway } = await link();
  const moved = await startSite();
  gateway.network.reconfigure(configurationAt(moved.port).epochs[0]);
  await until(() => expect(gateway.links.slice(-2)).toEqual([true, true]));
  gateway.network.send('east#0', message(1));
  await until(() => expect([callsOf(site), callsOf(moved.site)]).toEqual([[], [1]]));
});
