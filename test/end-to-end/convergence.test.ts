import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import type { Dev } from './support/dev.js';
import { bucket, geoClass, manifest, objects, statusOf, workspace } from './support/fixtures.js';

const space = workspace();
const code = { dataFragments: 2, totalFragments: 6, regions: ['eastus', 'centralus'], maxFragmentsPerServer: 2 };
const eventual = { consistency: 'Eventual', code: { ...code, fragmentsToAcknowledge: 3 } };
const body = randomBytes(1_500_000);
let dev: Dev;

beforeAll(async () => {
  space.save(manifest(geoClass(eventual), bucket('photos')));
  dev = await space.start();
});

function freeze(region) {
  const { pid } = dev.process(region);
  const thaw = () => void process.kill(pid, 'SIGCONT');
  process.kill(pid, 'SIGSTOP');
  onTestFinished(thaw);
  return thaw;
}

async function expectWholeIn(region) {
  const { Body } = await objects(dev, region).get('large');
  expect(Buffer.from(await Body.transformToByteArray()).equals(body)).toBe(true);
}

test('an Eventual class takes a write in one region, and tells of its way to the other', async () => {
  const thaw = freeze('centralus');
  expect(await statusOf(objects(dev, 'eastus').put('large', body))).toBe(200);
  await dev.until(() => /Waiting for centralus.* 1 object \(1\.4 MiB\) is below full redundancy/.test(dev.log));
  thaw();
  await dev.until(() => /back, and repair starts/.test(dev.log) && /Every object is at full redundancy/.test(dev.log));
  freeze('eastus');
  await expectWholeIn('centralus');
});

test('its consistency cannot be changed, and a fragment server that lost its disk serves again', async () => {
  space.save(manifest(geoClass(), bucket('photos')));
  await dev.until(() => /spec\.consistency: It cannot be changed/.test(dev.log));
  const { dataDir } = dev.process('centralus');
  await dev.stop();
  rmSync(join(dataDir, 'main', 'fragment-server-0'), { recursive: true });
  space.save(manifest(geoClass(eventual), bucket('photos')));
  dev = await space.start();
  expect(dev.log).not.toContain('is out');
  await expectWholeIn('centralus');
});
