import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startProbe } from '../../../dataplane/pod/probe.js';
import { readHello } from '../../../dataplane/relay/client-hello.js';
import { Relay } from '../../../dataplane/relay/relay.js';
import { probeIdentity, routeName } from '../../../links/identity.js';
import { LinkCredentials } from '../../../links/link-credentials.js';
import { ControlServer, PROBES } from '../../../operator/control/control-server.js';
import { ROUTES } from './authority.js';
import { startProxy } from './delaying-proxy.js';
import { ACCEPTOR, configurationAt, links, message, openPeer } from './peers.js';

const MIB = 1024 * 1024;
const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 10 });
const ROUTE = routeName(ACCEPTOR.identity, '1/east#0');
const at = (port) => `127.0.0.1:${port}`;
const west = await links.files('gateway', 'west');

async function startRelay(entries, limits?) {
  const relay = new Relay(new Map(entries), limits);
  onTestFinished(() => relay.close());
  return { relay, port: await relay.listen(0, '127.0.0.1') };
}

async function listen(onSocket) {
  const server = createServer((socket) => onSocket(socket.on('error', () => undefined))).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { server, port: server.address().port };
}

async function unusedPort() {
  const { server, port } = await listen(() => undefined);
  await once(server.close(), 'close');
  return port;
}

async function startSite() {
  const site = openPeer('east#0', configurationAt(0));
  onTestFinished(() => site.network.close());
  return { ...site, port: await site.network.listen(at(0)) };
}

/** Its configuration has no address for the site that would lead anywhere. */
function dialThrough(address) {
  const credentials = new LinkCredentials(west, { ...ROUTES, relays: { east: address } });
  const gateway = openPeer('visitor/1', configurationAt(0), credentials);
  onTestFinished(() => gateway.network.close());
  return { ...gateway, credentials };
}

function open(port) {
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  return socket.resume();
}

const hello = await (async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const client = connectTls({ port: server.address().port, host: '127.0.0.1', servername: ROUTE });
  const [socket] = await once(server, 'connection');
  const [bytes] = await once(socket, 'data');
  client.on('error', () => undefined).destroy();
  server.close();
  return bytes;
})();

test('a real hello is read once it is whole, and no damage to it throws', () => {
  expect(readHello(hello)).toEqual({ kind: 'named', serverName: ROUTE });
  for (let length = 0; length < hello.length; length++)
    expect(readHello(hello.subarray(0, length)).kind).toBe('incomplete');
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(hello.length - 1), fc.nat(255)), { maxLength: 6 }), (changes) => {
      const bytes = Buffer.from(hello);
      for (const [index, value] of changes) bytes[index] = value;
      expect(['named', 'invalid', 'incomplete']).toContain(readHello(bytes).kind);
    }),
  );
});

test('8 MiB pass through a relay in one round trip, and a new address is taken with no break', async () => {
  const site = await startSite();
  const [first, second] = [await startRelay([[ROUTE, at(site.port)]]), await startRelay([[ROUTE, at(site.port)]])];
  const proxy = await startProxy(first.port, 50);
  onTestFinished(proxy.close);
  const gateway = dialThrough(at(proxy.port));
  await until(() => expect(gateway.links.at(-1)).toBe(true));
  expect(gateway.credentials.reach.report()).toEqual({ east: '' });
  proxy.down.isHeld = true;
  for (let call = 1; call <= 64; call++) gateway.network.send('east#0', message(call, MIB / 8));
  await until(() => expect(site.messages).toHaveLength(64));
  proxy.release(proxy.down);

  gateway.links.length = 0;
  gateway.credentials.update(west, { ...ROUTES, relays: { east: at(second.port) } });
  await until(() => expect([first.relay.connectionCount, second.relay.connectionCount]).toEqual([0, 1]));
  expect(gateway.links).toEqual([true]);
  site.network.send('visitor/1', message(1));
  await until(() => expect(gateway.messages).toHaveLength(1));
});

test.each([
  ['has no address', async () => '', /no address yet/],
  ['refuses', async () => at(await unusedPort()), /^connect ECONNREFUSED 127.0.0.1:\d+$/],
  [
    'is a web server',
    async () => at((await listen((it) => it.resume().end('HTTP/1.1 400 Bad\r\n\r\n'))).port),
    /not speak TLS/,
  ],
  ['hangs up', async () => at((await listen((it) => it.resume().end())).port), /closed during the TLS handshake/],
  ["is another region's relay", async () => at((await startRelay([])).port), /knows no such server/],
  [
    'has its server down',
    async () => at((await startRelay([[ROUTE, at(await unusedPort())]])).port),
    /cannot reach the server/,
  ],
])('a pod says why it cannot reach a region that %s, once that lasts', async (_, prepare, reason) => {
  const { credentials, reasons } = dialThrough(await prepare());
  const startedAtMs = performance.now();
  await until(() => expect(reasons.at(-1)).toMatch(reason));
  expect(credentials.reach.report(startedAtMs)).toEqual({});
  expect(credentials.reach.report(performance.now() + 5000)).toEqual({ east: reasons.at(-1) });
});

test('what is not TLS, or is slow to say so, or falls silent, is dropped', async () => {
  const received = [];
  const server = await listen((socket) => socket.on('data', (bytes) => received.push(bytes)));
  const { relay, port } = await startRelay([[ROUTE, at(server.port)]], { idleMs: 100 });
  const [plain, silent] = [open(port), open(port)];
  plain.write('GET / HTTP/1.1\r\n\r\n');
  silent.write(hello.subarray(0, 9), () => setTimeout(() => silent.write(hello.subarray(9)), 20));
  const impatient = await startRelay([], { helloMs: 50 });
  const slow = open(impatient.port);
  slow.write(hello.subarray(0, 9));
  await until(() => expect([plain, silent, slow].map(({ closed }) => closed)).toEqual([true, true, true]));
  await until(() => expect([relay.connectionCount, Buffer.concat(received)]).toEqual([0, hello]));
  expect(Object.fromEntries(relay.counts)).toMatchObject({ relayed: 1, 'not-tls': 1 });
  expect(impatient.relay.counts.get('timed-out')).toBe(1);
});

test('connections that say nothing are bounded, and keep no pod out', async () => {
  const site = await startSite();
  const { relay, port } = await startRelay([[ROUTE, at(site.port)]], { waiting: 4, helloMs: 120_000 });
  for (let count = 0; count < 10; count++) await once(open(port), 'connect');
  await until(() => expect([relay.connectionCount, relay.counts.get('too-many')]).toEqual([4, 6]));
  const gateway = dialThrough(at(port));
  await until(() => expect(gateway.links.at(-1)).toBe(true));

  const full = await startRelay([], { connections: 1, helloMs: 120_000 });
  const sockets = [open(full.port), open(full.port)];
  await until(() => expect(sockets.filter(({ closed }) => closed)).toHaveLength(1));
});

test('probes time each other, through a relay too, and tell their operator', async () => {
  vi.stubEnv('RAMET_LOG_LEVEL', 'silent');
  const parent = mkdtempSync(join(tmpdir(), 'ramet-probes-'));
  const control = new ControlServer();
  const controlAddress = at(await control.listen(at(0), await links.credentials('operator', 'hub')));
  const eastPort = await unusedPort();
  const proxy = await startProxy((await startRelay([[routeName(probeIdentity('east'), ''), at(eastPort)]])).port, 15);
  const start = async (region, port, routes) => {
    const linkDirectory = await links.directory('probe', region, parent, routes);
    return startProbe({ region, podName: region, linkDirectory, controlAddress, host: '127.0.0.1', port });
  };
  const probes = [
    await start('east', eastPort, {}),
    await start('west', 0, { relays: { east: at(proxy.port) }, probes: { east: '', west: '' } }),
  ];
  onTestFinished(async () => {
    await Promise.all(probes.map((probe) => probe.stop()));
    for (const it of [control, proxy]) it.close();
    rmSync(parent, { recursive: true });
    vi.unstubAllEnvs();
  });
  const measured = () => control.reports(PROBES).find(({ region }) => region === 'west')?.roundTripsMs;
  await until(() => expect(measured()?.east).toBeGreaterThan(25));
  await probes[0].stop();
  await until(() => expect(measured()).toEqual({}));
});
