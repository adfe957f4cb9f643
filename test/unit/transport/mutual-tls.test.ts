import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { expect, test, vi } from 'vitest';
import { fitsCertificate } from '../../../dataplane/transport/greeting.js';
import { nameOf, parseName } from '../../../links/identity.js';
import { LinkCredentials } from '../../../links/link-credentials.js';
import { followLinkDirectory } from '../../../links/link-directory.js';
import { ROUTES, testLinks } from './authority.js';
import { ACCEPTOR, configurationAt, GATEWAY, links, message, openPeer } from './peers.js';

const until = (check) => vi.waitFor(check, { timeout: 50_000, interval: 20 });
const other = await testLinks('main');
const trusting = (files, ...all) => ({ ...files, 'ca.crt': all.map((it) => it.authority['tls.crt']).join('') });
const expired = { untilMs: Date.now() - 60_000 };

async function connectPeers(onTestFinished, server = ACCEPTOR, caller = GATEWAY) {
  const site = openPeer('east#0', configurationAt(0), server);
  const port = await site.network.listen('127.0.0.1:0');
  const gateway = openPeer('visitor/1', configurationAt(port), caller);
  onTestFinished(() => [site, gateway].forEach(({ network }) => void network.close()));
  return { site, gateway, port };
}

test.concurrent.for([
  [
    'an expired caller',
    async () => [ACCEPTOR, await links.credentials('gateway', 'east', expired)],
    /This pod's certificate has expired/,
  ],
  [
    "another authority's caller",
    async () => [ACCEPTOR, new LinkCredentials(trusting(await other.files('gateway', 'east'), other, links), ROUTES)],
    /hung up after the TLS handshake/,
  ],
  ['a probe', async () => [ACCEPTOR, await links.credentials('probe', 'east')], /not of this class/],
  [
    'an expired server',
    async () => [await links.credentials('acceptor', 'east', expired)],
    /server's certificate has expired/,
  ],
  ["another authority's server", async () => [await other.credentials('acceptor', 'east')], /not trusted here/],
  [
    "another class's server",
    async () => [await links.credentials('acceptor', 'east', { className: 'other' })],
    /is for acceptor.east.other.ramet.internal, and not acceptor.east.main/,
  ],
  ['a gateway as a server', async () => [GATEWAY], /is for gateway.east.main/],
  ["another region's server", async () => [await links.credentials('acceptor', 'west')], /is for acceptor.west.main/],
])('there is no link with %s', async ([, issue, reason], { onTestFinished }) => {
  const { gateway } = await connectPeers(onTestFinished, ...(await issue()));
  await until(() => expect(gateway.reasons.join()).toMatch(reason));
  expect(gateway.links).not.toContain(true);
});

test.concurrent.for([
  ['over TLS', (options) => connectTls({ ...options, ALPNProtocols: ['h2'], rejectUnauthorized: false })],
  ['in the clear', connect],
])('a caller with no certificate is hung up on %s', async ([, open], context) => {
  const { port } = await connectPeers(context.onTestFinished);
  const socket = open({ port, host: '127.0.0.1' }).on('error', () => undefined);
  let receivedBytes = 0;
  socket.on('data', ({ length }) => {
    receivedBytes += length;
  });
  socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  await until(() => expect(socket.destroyed).toBe(true));
  // An alert has 7 bytes, and the least of HTTP/2's frames 9.
  expect(receivedBytes).toBeLessThan(9);
});

test.each([
  ['acceptor', 'east#1', true],
  ['key-lookup', 'east#0', true],
  ['fragment-server', 'east/fragments-2#0', true],
  ['edge', 'visitor/a', true],
  ['acceptor', 'visitor/a', true],
  ['acceptor', 'west#0', false],
  ['acceptor', 'east/fragments-0#0', false],
  ['acceptor', 'east', false],
  ['fragment-server', 'east#0', false],
  ['fragment-server', 'west/fragments-0#0', false],
  ['edge', 'east#0', false],
  ['gateway', 'visitor/a#0', false],
])('whether a %s in east may call itself %s is %s', (role, id, fits) => {
  expect(fitsCertificate({ id, region: 'east' }, { role, region: 'east', className: 'main' })).toBe(fits);
});

test('a name is read one way only', () => {
  const identity = { role: 'gateway', region: 'probe', className: 'operator' };
  expect(parseName(nameOf(identity))).toEqual(identity);
  const names = ['gateway.a', 'probe.a.b', 'gateway.a.b.c', '*.a.b', 'gateway.a.b.ramet.internal, DNS:probe.a'];
  expect(names.flatMap((name) => parseName(`${name}.ramet.internal`) ?? [])).toEqual([]);
});

test.concurrent('an authority is replaced with no break and no lost message', async ({ onTestFinished }) => {
  const roles = ['acceptor', 'gateway'];
  const [old, next] = await Promise.all(
    [links, other].map((by) => Promise.all(roles.map((role) => by.files(role, 'east')))),
  );
  const ends = old.map((files) => new LinkCredentials(files, ROUTES));
  const { site, gateway } = await connectPeers(onTestFinished, ...ends);
  await until(() => expect(gateway.links.at(-1)).toBe(true));
  let sent = 0;
  const timer = setInterval(() => {
    gateway.network.send('east#0', message(++sent));
    site.network.send('visitor/1', message(sent));
  }, 2);
  onTestFinished(() => clearInterval(timer));
  gateway.links.length = 0;
  for (const [index, end] of ends.entries()) end.update(trusting(old[index], links, other), ROUTES);
  // The caller first, so that it is left on a stream with the server's old certificate.
  ends[1].update(trusting(next[1], links, other), ROUTES);
  await until(() => expect(gateway.links).toEqual([true]));
  ends[0].update(trusting(next[0], links, other), ROUTES);
  for (const [index, end] of ends.entries()) end.update(next[index], ROUTES);
  await until(() => expect(gateway.links).toEqual([true, true]));
  clearInterval(timer);
  await until(() => expect([site.messages.length, gateway.messages.length]).toEqual([sent, sent]));
});

test.concurrent.for([0, 1])('a stream ends when end %i drops the authority of the other', async (index, context) => {
  const files = [
    trusting(await links.files('acceptor', 'east'), links, other),
    trusting(await other.files('gateway', 'east'), links, other),
  ];
  const ends = files.map((it) => new LinkCredentials(it, ROUTES));
  const { gateway } = await connectPeers(context.onTestFinished, ...ends);
  await until(() => expect(gateway.links.at(-1)).toBe(true));
  ends[index].update(trusting(files[index], [links, other][index]), ROUTES);
  await until(() => expect(gateway.links.at(-1)).toBe(false));
});

test.concurrent.for(['acceptor', 'gateway'])("a stream ends with the %s's certificate", async (role, context) => {
  const end = await links.credentials(role, 'east', expired);
  const { gateway } = await connectPeers(context.onTestFinished, ...(role === 'gateway' ? [ACCEPTOR, end] : [end]));
  // On a busy machine a short life may be over before the stream has opened.
  for (let lifeMs = 2000; !gateway.links.includes(true); lifeMs *= 2) {
    end.update(await links.files(role, 'east', { untilMs: Date.now() + lifeMs }), ROUTES);
    await until(() => expect(Date.now()).toBeGreaterThan(end.validity.untilMs));
  }
  await until(() =>
    expect([gateway.links.at(-1), gateway.reasons.at(-1)]).toEqual([false, expect.stringMatching(/expired/)]),
  );
});

test.concurrent('a handshake that hangs leaves no socket behind', async ({ onTestFinished }) => {
  const silent = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const gateway = openPeer('visitor/1', configurationAt(silent.address().port));
  const [socket] = await once(silent, 'connection');
  await once(socket, 'data');
  gateway.network.close();
  await new Promise((resolve) => socket.on('error', () => undefined).once('close', resolve));
  expect(socket.destroyed).toBe(true);
});

test.concurrent('files that do not belong together are passed over, and quote no key', async ({ onTestFinished }) => {
  const parent = mkdtempSync(join(tmpdir(), 'ramet-link-'));
  const directory = await links.directory('gateway', 'east', parent);
  const warnings = [];
  const { credentials, close } = followLinkDirectory(directory, (reason) => warnings.push(reason));
  onTestFinished(() => {
    close();
    rmSync(parent, { recursive: true });
  });
  const first = credentials.certificate;
  const next = await links.files('gateway', 'east');
  writeFileSync(join(directory, 'tls.key'), next['tls.key']);
  await until(() => expect(warnings).toEqual([expect.stringMatching(/: tls.key does not belong to tls.crt\.$/)]));
  expect(credentials.certificate).toBe(first);
  writeFileSync(join(directory, 'tls.crt'), next['tls.crt']);
  await until(() => expect(credentials.certificate).toBe(next['tls.crt']));
  expect(() => credentials.update({ ...next, 'tls.key': 'secret' }, ROUTES)).toThrow(/^tls.key is not valid PEM$/);
  expect(() => credentials.update(trusting(next, other), ROUTES)).toThrow(/root authority/);
  const another = await links.files('acceptor', 'east');
  expect(() => credentials.update(another, ROUTES)).toThrow(/is for acceptor/);
});
