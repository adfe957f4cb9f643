import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { DEFAULT_TUNING } from '../../dataplane/membership/tuning.js';
import { createGatewayNode } from '../../dataplane/node/gateway-node.js';
import { readWhole, wholeUpload } from '../../dataplane/objects/object-store.js';
import { CONFIGURATION_FILE } from '../../dataplane/pod/pod-settings.js';
import { startServer } from '../../dataplane/pod/server-pod.js';
import { systemClock, systemRandom } from '../../dataplane/ports/system-ports.js';
import { Relay } from '../../dataplane/relay/relay.js';
import { GrpcNetwork } from '../../dataplane/transport/grpc-network.js';
import { routeName } from '../../links/identity.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import { ACCEPTOR, configurationAt, links, message, openPeer } from '../unit/transport/peers.js';
import { SlowLink } from '../unit/transport/throttling-proxy.js';

// Real TCP, TLS, relays and servers, all in this process. The tests mostly wait, so they run side by side.
const MIB = 1024 * 1024;
const REGIONS = ['north', 'east', 'south', 'west'];
const until = (check) => vi.waitFor(check, { timeout: 100_000, interval: 50 });
const at = (port) => `127.0.0.1:${port}`;

function slowLink(onTestFinished, megabitsPerSecond) {
  const link = new SlowLink(megabitsPerSecond);
  onTestFinished(() => link.close());
  return link;
}

async function startRelay(onTestFinished, entries) {
  const relay = new Relay(new Map(entries));
  onTestFinished(() => relay.close());
  return relay.listen(0, '127.0.0.1');
}

async function linkPeers(onTestFinished, link, isRelayed) {
  const site = openPeer('east#0', configurationAt(0));
  const port = await site.network.listen(at(0));
  const relayPort = await startRelay(onTestFinished, [[routeName(ACCEPTOR.identity, '1/east#0'), at(port)]]);
  const routes = { relays: isRelayed ? { east: at(await link.to(relayPort)) } : {} };
  const credentials = await links.credentials('gateway', 'west', { routes });
  const gateway = openPeer('visitor/1', configurationAt(await link.to(port)), credentials);
  onTestFinished(() => {
    for (const { network } of [site, gateway]) network.close();
  });
  await until(() => expect(gateway.links).toEqual([true]));
  return { site, gateway };
}

describe.concurrent.each([
  ['directly', false],
  ['through a relay', true],
])('a stream that runs %s', (_, isRelayed) => {
  test.for([
    ['to', 12, 10],
    ['from', 12, 10],
    ['to', 1, 0.5],
    ['from', 1, 0.5],
  ])('carries, %s a server, %d MiB at %d Mbit/s on one connection', async ([way, count, rate], { onTestFinished }) => {
    const link = slowLink(onTestFinished, rate);
    const { site, gateway } = await linkPeers(onTestFinished, link, isRelayed);
    const [sender, to, receiver] = way === 'to' ? [gateway, 'east#0', site] : [site, 'visitor/1', gateway];
    for (let call = 1; call <= count; call++) sender.network.send(to, message(call, MIB));
    await until(() => expect(receiver.messages.length).toBe(count));
    expect([gateway.links, link.connections]).toEqual([[true], 1]);
  });

  test('is given up at both ends when its link dies in the middle of a transfer', async ({ onTestFinished }) => {
    const link = slowLink(onTestFinished, 10);
    const { site, gateway } = await linkPeers(onTestFinished, link, isRelayed);
    for (let call = 1; call <= 12; call++) gateway.network.send('east#0', message(call, MIB));
    await until(() => expect(site.messages.length).toBeGreaterThan(0));
    link.isDead = true;
    await until(() => expect([gateway.links.at(-1), site.network.visitors]).toEqual([false, []]));
    link.isDead = false;
    await until(() => expect(gateway.links.at(-1)).toBe(true));
  });
});

async function unusedPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A 2+2 class, and a gateway. Other regions reach each of `slowRegions` over `link`, by way of its relay. */
async function startClass(onTestFinished, link, slowRegions, isGatewayAlone = false) {
  const root = mkdtempSync(join(tmpdir(), 'ramet-test-'));
  const pods = [];
  const relays = {};
  for (const region of REGIONS) {
    const own = [
      { role: 'acceptor', region, id: `${region}#0`, port: await unusedPort() },
      { role: 'fragment-server', region, id: `${region}/fragments-0#0`, port: await unusedPort() },
    ];
    pods.push(...own);
    const table = own.map(({ role, id, port }) => [
      routeName({ role, region, className: 'main' }, `1/${id}`),
      at(port),
    ]);
    if (slowRegions.includes(region)) relays[region] = at(await link.to(await startRelay(onTestFinished, table)));
  }
  const seats = (role) =>
    pods.filter((pod) => pod.role === role).map(({ region, port }) => ({ region, addresses: [at(port)] }));
  const configuration = configurationAt(0, {
    dataSplits: 2,
    sites: seats('acceptor'),
    fragmentServers: seats('fragment-server').map((it, index) => ({
      ...it,
      id: `${it.region}/fragments-0`,
      fragments: [index],
    })),
    fragmentsToAcknowledge: 3,
    quorums: { phase1a: 2, phase1b: 3, phase2: 3 },
    leaderOrder: REGIONS,
    frontEnds: [{ region: 'home', delegate: 'home' }],
    repair: { bytesPerSecond: 1e8, scrubPeriodMs: 1e9 },
  });
  writeFileSync(join(root, CONFIGURATION_FILE), JSON.stringify(Configuration.toJSON(configuration)));
  const routesOf = (region) => {
    const far = slowRegions.includes(region) ? [] : slowRegions;
    return { relays: isGatewayAlone ? {} : Object.fromEntries(far.map((other) => [other, relays[other]])) };
  };
  const servers = [];
  for (const { role, region, port } of pods) {
    const dataDirectory = join(root, `${role}-${region}`);
    mkdirSync(dataDirectory);
    const linkDirectory = await links.directory(role, region, root, routesOf(region));
    // It serves no Control service, which to the pod is an operator that is down.
    const place = { host: '127.0.0.1', port, controlAddress: at(port), delayLinks: false };
    const files = { configurationDirectory: root, linkDirectory, dataDirectory };
    servers.push(await startServer({ role, region, epoch: 1, ordinal: 0, podName: `${role}-0`, ...place, ...files }));
  }
  const credentials = await links.credentials('gateway', 'home', { routes: { relays } });
  const lost = [];
  const log = { info() {}, warn: (_, text) => text.startsWith('no stream') && lost.push(text) };
  const storesTo = [];
  const connect = (epoch, id) => {
    const self = { id, region: 'home' };
    const network = new GrpcNetwork({ self, className: 'main', epoch, credentials, delayLinks: false, log });
    const send = network.send.bind(network);
    network.send = (to, envelope) => {
      if (envelope.body.$case === 'store') storesTo.push(to.split('/')[0]);
      send(to, envelope);
    };
    return network;
  };
  const ports = { clock: systemClock, random: systemRandom, log, connect };
  const { epochs, objects } = createGatewayNode({ region: 'home', configuration, tuning: DEFAULT_TUNING, ports });
  onTestFinished(async () => {
    epochs.stop();
    await Promise.all(servers.map((server) => server.stop()));
    rmSync(root, { recursive: true });
  });
  const crew = epochs.active.crew(0);
  await until(() => expect([crew.leaders().length, crew.liveFragmentServers().length]).toEqual([4, 4]));
  lost.length = 0;
  const describe = { tag: '', attributes: Buffer.alloc(0) };
  return {
    lost,
    storesTo,
    backlog: () => Math.max(...servers.map((server) => server.status().backlog?.objects ?? 0)),
    put: (key, body) => objects.put(Buffer.from(key), wholeUpload(body, describe), { kind: 'always' }),
    holds: async (key, body) => body.equals((await readWhole(objects, Buffer.from(key))).body),
  };
}

describe.concurrent('a class', () => {
  test.for([
    [12, 10],
    [3, 2],
  ])('takes and gives %d MiB from a gateway behind %d Mbit/s', async ([size, rate], { onTestFinished }) => {
    const link = slowLink(onTestFinished, rate);
    const { put, holds, lost } = await startClass(onTestFinished, link, REGIONS, true);
    const body = randomBytes(size * MIB);
    expect(await put('large', body)).toBe('applied');
    // Twice the body is its four fragments. Anything more was sent again.
    expect(link.carriedBytes.up).toBeLessThan(2.2 * body.length);
    expect(await holds('large', body)).toBe(true);
    expect(lost).toEqual([]);
  });

  test('does not keep to the pace of one slow site, and fills it in afterwards', async ({ onTestFinished }) => {
    const link = slowLink(onTestFinished, 10);
    const { put, holds, backlog, lost, storesTo } = await startClass(onTestFinished, link, [REGIONS[0]]);
    const [body, small] = [randomBytes(32 * MIB), randomBytes(1000)];
    expect(await put('large', body)).toBe('applied');
    expect([await put('small', small), await holds('small', small)]).toEqual(['applied', true]);
    expect(await holds('large', body)).toBe(true);
    // The body has 32 stripes.
    expect(storesTo.filter((region) => region === REGIONS[0]).length).toBeLessThan(24);
    await until(() => expect(backlog()).toBe(1));
    await until(() => expect(backlog()).toBe(0));
    expect(lost).toEqual([]);
  });
});
