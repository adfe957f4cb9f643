import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test, vi } from 'vitest';
import { parseAllDocuments, stringify } from 'yaml';
import { forEachConcurrently } from '../../dataplane/concurrency/for-each.js';
import { openVolume } from '../../dataplane/storage/volume.js';
import { bucket, geoClass, manifest, objects, REGIONS, workspace } from '../end-to-end/support/fixtures.js';
import { canMount, exhaust, freeOf, smallFileSystems } from '../unit/storage/small-volumes.js';
import { OWNER } from '../unit/storage/volumes.js';

const MIB = 2 ** 20;
const THREE_SITES = ['centralus', 'eastus2', 'northcentralus'];
const mount = smallFileSystems();
const spaces = { inodes: workspace(), backlog: workspace(), alone: workspace(), migration: workspace() };

/** Puts a file system of its own where each of these regions' servers will keep its data. Resolves to their paths. */
async function mountVolumes(space, regions, server, options) {
  const paths = [];
  for (const region of regions) {
    const site = join(space.dataDir, 'regions', region, 'main');
    mkdirSync(site, { recursive: true });
    paths.push(await mount(options));
    symlinkSync(paths.at(-1), join(site, server));
  }
  writeFileSync(join(space.dataDir, 'ramet-dev-format'), '1\n');
  return paths;
}

/** A client in eastus that remembers what was acknowledged. */
function clientOf(dev) {
  const { client, put, get } = objects(dev, 'eastus');
  const Bucket = dev.bucket().bucketName;
  const stored = new Map<string, Buffer>();
  let count = 0;
  const write = async (sizeBytes) => {
    const [key, body] = [`key-${count++}`, randomBytes(sizeBytes)];
    await put(key, body);
    stored.set(key, body);
  };
  return {
    stored,
    write,
    writeMany: (total, sizeBytes) => forEachConcurrently(Array(total).fill(0), 8, () => write(sizeBytes)),
    /** Resolves to the first refusal. */
    async fill(sizeBytes) {
      let refusal = null;
      const writer = async () => {
        while (!refusal) await write(sizeBytes).catch((error) => (refusal ??= error));
      };
      await Promise.all(Array.from({ length: 8 }, writer));
      return refusal;
    },
    remove: (keys = [...stored.keys()]) =>
      forEachConcurrently(keys, 8, async (Key: string) => {
        await client.send(new DeleteObjectCommand({ Bucket, Key }));
        stored.delete(Key);
      }),
    expectStored: (region = 'eastus') => {
      const reader = region === 'eastus' ? get : objects(dev, region).get;
      return forEachConcurrently([...stored], 8, async ([key, body]) => {
        expect(body.equals(await (await reader(key)).Body.transformToByteArray()), key).toBe(true);
      });
    },
  };
}

const succeeds = (promise) =>
  promise.then(
    () => true,
    () => false,
  );

/** Fragments outlive their object by a minute or more, which is longer than `dev.until` waits. */
const until = (dev, holds) => dev.until(holds).catch(() => dev.until(holds));

/** Does `action`, and waits until `ramet dev` then says that. */
async function expectSaid(dev, words: RegExp, action) {
  const start = dev.log.length;
  await action();
  await until(dev, () => words.test(dev.log.slice(start)));
}

function freeze(dev, regions) {
  const pids = regions.map((region) => dev.process(region).pid);
  for (const pid of pids) process.kill(pid, 'SIGSTOP');
  return () => {
    for (const pid of pids) process.kill(pid, 'SIGCONT');
  };
}

// On so small and fast a file system, an acceptor's compactions can take its whole reserve for a moment. It then reopens
// its volume by itself, so these tests of acceptors require the outcome, and not that it never stops.
describe.runIf(canMount)('on small file systems', { timeout: 300_000 }, () => {
  test('a database that is filled in large batches never needs more than its reserve', async () => {
    const disk = await openVolume(await mount('size=128m'), OWNER);
    const keys = [];
    while (!disk.isNearlyFull()) {
      const batch = Array.from({ length: 20 }, () => `s${randomBytes(8).toString('latin1')}`);
      await disk.write(new Map(batch.map((key) => [key, randomBytes(200_000)])));
      keys.push(...batch);
    }
    await disk.write(new Map(keys.map((key) => [key, undefined])));
    await vi.waitFor(() => expect(disk.isNearlyFull()).toBe(false), 60_000);
    await expect(disk.write(new Map([['last', randomBytes(1)]]))).resolves.toBeUndefined();
    await disk.close();
  });

  test('small objects that use up the inodes leave reads and deletes working, even from zero', async () => {
    const space = spaces.inodes;
    space.save(manifest(geoClass({ consistency: 'Eventual' }), bucket('photos')));
    const volumes = await mountVolumes(space, REGIONS, 'fragment-server-0', 'size=256m,nr_inodes=600');
    const dev = await space.start();
    const client = clientOf(dev);
    await expectSaid(dev, /These volumes are full: .*\(inodes\).* Writes that need them are refused/, async () => {
      expect(await client.fill(1000)).toMatchObject({ message: expect.stringContaining('nearly full') });
    });
    for (const volume of volumes) expect(freeOf(volume).inodes).toBeGreaterThan(32);
    expect(freeOf(volumes[0]).bytes).toBeGreaterThan(200 * MIB);
    expect(dev.log).not.toContain('The volume is full');
    await client.expectStored();

    // Every site at once, as they would fill.
    await until(dev, () => volumes.every((volume) => readdirSync(volume).includes('ballast-15')));
    for (const volume of volumes) exhaust(volume, 'inodes');
    for (const region of REGIONS) await dev.restart(region);
    await until(dev, () => succeeds(client.expectStored()));
    await expectSaid(dev, /Every volume has room/, () => client.remove());
    await until(dev, () => succeeds(client.write(1000)));
    await dev.stop();
  });

  test("an edge's backlog waits for room, and the deletes behind it make that", async () => {
    const space = spaces.backlog;
    const spec = { replicationPolicy: 'tentative', placement: { regions: THREE_SITES, allowEdgesOutside: true } };
    space.save(manifest(geoClass(spec), bucket('photos')));
    const volumes = await mountVolumes(space, THREE_SITES, 'acceptor-0', 'size=128m');
    const dev = await space.start();
    const client = clientOf(dev);
    await client.writeMany(100, 200_000);
    const old = [...client.stored.keys()];
    await until(dev, () => succeeds(client.expectStored('centralus')));

    const thaw = freeze(dev, ['eastus2', 'northcentralus']);
    await client.writeMany(500, 200_000).finally(() => expectSaid(dev, /These volumes are full/, thaw));
    await until(dev, () => volumes.every((volume) => freeOf(volume).bytes < 36 * MIB));
    await client.expectStored();
    const { Body } = await objects(dev, 'centralus').get(old[0]);
    expect(client.stored.get(old[0]).equals(await Body.transformToByteArray())).toBe(true);

    // All that is left then fits. The last of it was written last, so every delete is behind it.
    await client.remove([...client.stored.keys()].slice(0, -100));
    await until(dev, () => succeeds(client.expectStored('centralus')));
    await until(dev, async () => (await objects(dev, 'centralus').keys()).length === 100);
    await until(dev, () => succeeds(client.write(200_000)));
    await dev.stop();
  });

  test('an acceptor that alone is full has everything again, and votes, once objects are deleted', async () => {
    const space = spaces.alone;
    space.save(manifest(geoClass({ placement: { regions: THREE_SITES } }), bucket('photos')));
    const [volume] = await mountVolumes(space, ['eastus2'], 'acceptor-0', 'size=128m');
    const dev = await space.start();
    const client = clientOf(dev);
    await expectSaid(dev, /These volumes are full: \S*eastus2\S*\. Writes go on/, () => client.writeMany(700, 200_000));
    expect(freeOf(volume).bytes).toBeGreaterThan(0);
    await client.expectStored();

    await client.remove([...client.stored.keys()].slice(0, -100));
    const isLast = (good, bad) => dev.log.lastIndexOf(good) > dev.log.lastIndexOf(bad);
    await until(dev, () => isLast('Every volume has room', 'These volumes are full'));
    await until(dev, () => isLast('Every object is at full redundancy', 'below full redundancy'));
    const thaw = freeze(dev, ['northcentralus']);
    await until(dev, () => succeeds(client.write(200_000)))
      .then(() => client.expectStored())
      .finally(thaw);
    await dev.stop();
  });

  test('a migration that would not fit does not start, until objects are deleted', async () => {
    const space = spaces.migration;
    const whole = manifest(geoClass(), bucket('photos'));
    const rest = parseAllDocuments(whole).filter((it) => it.getIn(['metadata', 'name']) !== 'northcentralus');
    const reduced = rest.map((it) => stringify(it.toJS())).join('---\n');
    const kept = ['centralus', 'eastus', 'eastus2'];
    space.save(whole);
    await mountVolumes(space, REGIONS, 'fragment-server-0', 'size=64m');
    for (const epoch of [2, 3]) await mountVolumes(space, kept, `fragment-server-e${epoch}-0`, 'size=64m');
    const dev = await space.start();
    const client = clientOf(dev);
    // Half of it at each site under 2+2, and all of it under 1+2.
    await client.writeMany(60, MIB);

    const refusal = /with a 1\+2 code, does not start, since the data would not fit: \S+ in centralus lacks 18\.\d MiB/;
    await expectSaid(dev, refusal, () => space.save(reduced));
    await client.write(MIB);
    await expectSaid(dev, /Epoch 2 is given up, still empty[\s\S]*The edit is in effect/, () => space.save(whole));
    await expectSaid(dev, /epoch 3.*would not fit/, () => space.save(reduced));
    expect(dev.log).not.toMatch(/Requests go to epoch|sites that are down/);

    await client.remove([...client.stored.keys()].slice(0, 40));
    await until(dev, () => dev.ready.plans[0].spec.epoch === 3);
    await client.expectStored();
    await dev.stop();
  });
});
