import { randomBytes, randomInt } from 'node:crypto';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import type { Dev } from '../end-to-end/support/dev.js';
import { bucket, geoClass, manifestWith, objects, untilGone, workspace } from '../end-to-end/support/fixtures.js';

// One story. The class begins as a 2+2 code over all four regions, and neither of these two has a gateway.
const SITE = 'eastus2';
const EXCLUDED = 'northcentralus';
const space = workspace();
const acknowledged = new Map<string, Buffer>();
let dev: Dev;

const save = (regions = {}, spec = {}) => space.save(manifestWith(regions, geoClass(spec), bucket('photos')));
const volumesAt = (region) => readdirSync(join(space.dataDir, 'regions', region, 'main')).sort();

async function write(client, sizeBytes = 1000) {
  const [key, body] = [`key-${randomInt(100)}`, randomBytes(sizeBytes)];
  await client.put(key, body);
  acknowledged.set(key, body);
  return key;
}

async function expectStored(client, key) {
  expect(acknowledged.get(key).equals(await (await client.get(key)).Body.transformToByteArray()), key).toBe(true);
}

/** Writes in one region and reads in the other until `change` is over. No request may fail, and none is retried. */
async function underLoad(change) {
  const [writer, reader] = [objects(dev, 'eastus'), objects(dev, 'centralus')];
  let isOver = false;
  const load = async () => {
    for (; !isOver; await sleep(100)) await expectStored(reader, await write(writer));
  };
  await Promise.all([load(), change().finally(() => (isOver = true))]);
  await Promise.all([...acknowledged.keys()].map((key) => expectStored(reader, key)));
}

/** Resolves when the edit is announced. */
async function edit(regions, spec = {}) {
  const heard = dev.log.length;
  save(regions, spec);
  await dev.until(() => dev.log.slice(heard).includes('The edit is in effect.'));
}

beforeAll(async () => {
  save();
  dev = await space.start();
  const client = objects(dev, 'eastus');
  for (let index = 0; index < 30; index++) await write(client, index % 10 === 0 ? 300_000 : 1000);
});

test('a site grows, loses a disk and shrinks under load', async () => {
  await underLoad(async () => {
    await edit({ [SITE]: { replicas: 2 } });
    expect(volumesAt(SITE)).toEqual(['acceptor-0', 'acceptor-1', 'fragment-server-0', 'fragment-server-1']);

    const { pid, dataDir } = dev.process(SITE);
    process.kill(pid, 'SIGSTOP');
    for (const name of ['acceptor-1', 'fragment-server-1'])
      renameSync(join(dataDir, 'main', name), join(space.root, name));
    await dev.restart(SITE);

    await edit({});
    expect(volumesAt(SITE)).toEqual(['acceptor-0', 'fragment-server-0']);
  });
  expect(dev.ready.plans[0].spec.epoch).toBe(1);
});

test('tighter residency moves the data, through a crash, and leaves no byte behind', async () => {
  const { gateways } = dev.ready;
  await underLoad(async () => {
    save({}, { placement: { regions: ['centralus', 'eastus', SITE] } });
    await dev.until(() => dev.log.includes('Requests go to epoch 2'));
  });
  expect(dev.ready.plans[0].spec.epoch).toBe(1);
  const { processes } = dev.ready;
  await dev.stop('SIGKILL');
  await untilGone(processes);

  dev = await space.start();
  await underLoad(() => dev.until(() => dev.ready.plans[0].spec.epoch === 2));
  expect(dev.ready.plans).toMatchObject([{ spec: { dataSplits: 1, sites: ['centralus', 'eastus', SITE] } }]);
  expect(dev.ready.gateways).toEqual(gateways);
  expect(volumesAt(SITE)).toEqual(['acceptor-e2-0', 'fragment-server-e2-0']);
  expect(existsSync(join(space.dataDir, 'regions', EXCLUDED, 'main'))).toBe(false);
  expect(dev.ready.processes.map(({ region }) => region)).not.toContain(EXCLUDED);
});
