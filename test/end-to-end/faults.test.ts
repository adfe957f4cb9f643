import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Dev } from './support/dev.js';
import { bucket, geoClass, isAlive, manifest, objects, statusOf, untilGone, workspace } from './support/fixtures.js';

// One story: each test finds all that the earlier ones wrote.
const space = workspace();
const acknowledged = new Map<string, string>();
let dev: Dev;

async function write(key, region = 'eastus') {
  const body = `${key} `.repeat(200);
  await objects(dev, region).put(key, body);
  acknowledged.set(key, body);
}

async function expectAllAcknowledged(region = 'centralus') {
  const { text, keys } = objects(dev, region);
  expect(await Promise.all([...acknowledged.keys()].map(text))).toEqual([...acknowledged.values()]);
  expect(await keys()).toEqual(expect.arrayContaining([...acknowledged.keys()]));
}

function freeze(...regions) {
  const pids = regions.map((region) => dev.process(region).pid);
  const signalAll = (signal) => pids.filter(isAlive).map((pid) => process.kill(pid, signal));
  signalAll('SIGSTOP');
  onTestFinished(() => void signalAll('SIGCONT'));
  return () => signalAll('SIGCONT');
}

beforeAll(async () => {
  space.save(manifest(geoClass(), bucket('photos')));
  dev = await space.start();
  await write('first');
});

test('a second instance is refused, and leaves the first alone', async () => {
  const second = new Dev(space);
  expect(await second.exited).toBe(1);
  await second.stop();
  await vi.waitFor(() => expect(second.log).toContain('Another ramet dev is using'));
  expect(dev.ready.pid).toBe(dev.child.pid);
});

test('a killed region costs the others no request, and comes back at its endpoint', async () => {
  const { gateways } = dev.ready;
  await Promise.all([dev.restart('centralus'), write('while killed')]);
  expect(dev.ready.gateways).toEqual(gateways);
  await expectAllAcknowledged();
});

test('the certificate authority is replaced with no failed request', async () => {
  const { processes } = dev.ready;
  const pods = join(space.dataDir, 'links', 'pods');
  const bundles = () => readdirSync(pods).map((name) => readFileSync(join(pods, name, 'ca.crt'), 'utf8'));
  const [old] = bundles();
  rmSync(join(space.dataDir, 'links', 'authority'), { recursive: true });
  let count = 0;
  await dev.until(async () => {
    await write(`rotating/${count++ % 4}`, count % 2 ? 'eastus' : 'centralus');
    return bundles().every((bundle) => !bundle.includes(old));
  });
  await expectAllAcknowledged();
  expect(dev.ready.processes).toEqual(processes);
});

test('one frozen site costs no request; a second brings 503s until they thaw', async () => {
  const { processes } = dev.ready;
  const thawFirst = freeze('eastus2');
  await write('while frozen');
  await expectAllAcknowledged();
  await dev.until(() => /Site eastus2 .* is out\. Process \d+ does not answer/.test(dev.log));

  const thawSecond = freeze('northcentralus');
  expect(await statusOf(objects(dev, 'eastus').put('no quorum', 'x'))).toBe(503);
  thawFirst();
  thawSecond();
  const probes = ['eastus', 'centralus'].map((region) => objects(dev, region));
  for (const { put } of probes) await dev.until(async () => (await statusOf(put('probe', 'x'))) === 200);
  await expectAllAcknowledged();
  expect(dev.ready.processes).toEqual(processes);
});

test('all that was acknowledged survives kill -9 of everything in mid-write', async () => {
  const { plans, gateways, buckets, processes } = dev.ready;
  const writers = ['eastus', 'centralus'].map(async (region) => {
    for (let count = 0; ; count++) await write(`${region}/${count}`, region);
  });
  const ended = Promise.allSettled(writers);
  await dev.until(() => acknowledged.size > 20);
  for (const pid of [dev.child.pid, ...processes.map(({ pid }) => pid)].filter(isAlive)) process.kill(pid, 'SIGKILL');
  await dev.stop();
  await Promise.all([ended, untilGone(processes)]);

  dev = await space.start();
  expect(dev.ready).toMatchObject({ plans, gateways, buckets });
  await expectAllAcknowledged();
});

test('the regions die with a killed supervisor', async () => {
  const { processes } = dev.ready;
  await dev.stop('SIGKILL');
  await untilGone(processes);
});

test('it reopens with a disk lost and a port taken, and says so', async () => {
  rmSync(dev.process('eastus2').dataDir, { recursive: true });
  const taken = dev.ready.gateways.find(({ region }) => region === 'eastus').endpoint;
  const squatter = createServer().listen(Number(new URL(taken).port), '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');

  dev = await space.start();
  expect(dev.log).toContain(`Another program has port ${new URL(taken).port}`);
  await write('one disk lost');
  await expectAllAcknowledged();
});

test('the emptied site has been rebuilt, and stands in for another', async () => {
  freeze('northcentralus');
  await write('rebuilt');
  await expectAllAcknowledged();
});
