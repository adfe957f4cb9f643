import { describe, expect, test } from 'vitest';
import { ObjectScrubber } from '../../../dataplane/scrub/object-scrubber.js';
import { WITNESSED } from '../../../dataplane/storage/disk-keys.js';
import { blobWorld, MODES } from '../fragments/blob-scenario.js';
import { hold } from '../script.js';
import * as s3 from '../uploads/clients.js';
import { EMPTY_DISK } from '../world/simulated-disk.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';

const PARTS = ['big-a-1', 'big-b-1', 'big-c-1'];

/** As the operator does it. */
function publish(world: World, change): void {
  world.published = { ...world.published, epochs: world.published.epochs.map((it) => ({ ...it, ...change(it) })) };
  for (const pod of world.pods) pod.configure(world.published);
}

/** Gives a function that asks for a scrub, and resolves to what it finds. */
function startScrubbers(world: World) {
  const scrubbers = world.acceptors.map(({ node }) => new ObjectScrubber(node));
  const report = () => scrubbers.map((it) => it.report).find(({ hasCounted }) => hasCounted);
  async function scrub() {
    const scrubCount = (world.published.epochs[0].repair.scrubCount ?? 0) + 1;
    publish(world, ({ repair }) => ({ repair: { ...repair, scrubCount } }));
    await world.until('the scrub', 60_000, () => report()?.finishedCount === scrubCount);
    return report();
  }
  return { scrub, report };
}

async function swapDisks(world: World, pods: readonly SimulatedPod[], snapshots) {
  publish(world, () => ({ isFounded: true }));
  for (const pod of pods) pod.crash();
  const before = pods.map(({ disk }) => disk.snapshot());
  for (const [index, { disk }] of pods.entries()) disk.restore(snapshots[index] ?? EMPTY_DISK);
  for (const pod of pods) pod.start();
  await world.scheduler.sleep(5000);
  return before;
}

/** Gives a function that puts the volumes back. */
async function empty(world: World, pods: readonly SimulatedPod[]) {
  const retained = await swapDisks(world, pods, []);
  return () => swapDisks(world, pods, retained);
}

async function acceptLoss(world: World): Promise<void> {
  const refills = () => world.acceptors.map(({ node }) => node.refill()).filter(({ isComplete }) => !isComplete);
  publish(world, () => ({ salvage: { refillIds: refills().map(({ id }) => id) } }));
  await world.until('the salvage', 60_000, () => refills().length === 0);
  publish(world, () => ({ salvage: undefined }));
}

describe.each(MODES)('in a class that is %s', (mode) => {
  test.each([3, 4])('objects that lost %d of 4 fragments are counted by key until they are replaced', (count) => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      const { scrub, report } = startScrubbers(world);
      for (const key of ['overwritten', 'deleted']) await s3.putObject(gateway, key, 'big-1-1');
      await s3.putObject(gateway, 'other', 'big-1-1', 'another');
      await s3.completeUpload(gateway, await s3.uploadParts(gateway, 'parts', PARTS), PARTS);
      await world.scheduler.sleep(8000);
      expect(await scrub()).toMatchObject({ lostObjects: 0, lostIn: [] });

      await empty(world, world.fragmentServers.slice(0, count));
      await s3.putObject(gateway, 'later', 'big-2-1');
      const lostIn = [
        { bucket: s3.BUCKET, objects: 3 },
        { bucket: 'another', objects: 1 },
      ];
      expect(await scrub()).toMatchObject({ lostObjects: 4, lostIn });
      expect(await scrub()).toMatchObject({ lostObjects: 4, lostIn });
      await expect(s3.readObject(gateway, 'parts')).rejects.toMatchObject({ code: 'Unavailable' });

      await s3.putObject(gateway, 'overwritten', 'big-3-1');
      await s3.deleteObject(gateway, 'deleted');
      await world.until('the count to fall', 10_000, () => report().lostObjects === 2);
      await s3.deleteObject(gateway, 'parts');
      await s3.deleteObject(gateway, 'other', 'another');
      await world.until('the count to end', 10_000, () => report().lostObjects === 0);
      expect((await s3.listAll(gateway)).filter(({ name }) => name.startsWith('l'))).toEqual([]);
    });
  });

  test('an object is not lost while the servers that are away may have it, nor once its volumes are back', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      const { scrub, report } = startScrubbers(world);
      await s3.putObject(gateway, 'key', 'big-1-1');
      await world.scheduler.sleep(3000);
      const away = world.fragmentServers.slice(1);
      for (const pod of away) pod.crash();
      const scrubbing = scrub();
      await world.scheduler.sleep(10_000);
      expect(report()).toMatchObject({ lostObjects: 0, finishedCount: 0 });
      for (const pod of away) pod.start();
      expect(await scrubbing).toMatchObject({ lostObjects: 0 });

      const putBack = await empty(world, world.fragmentServers);
      expect(await scrub()).toMatchObject({ lostObjects: 1 });
      await putBack();
      expect(await scrub()).toMatchObject({ lostObjects: 0 });
      expect(await s3.readObject(gateway, 'key')).toBe('big-1-1');
    });
  });
});

test.each(['big-1-1', undefined])('a lost version of an eventual class does not give way to %s before it', (older) => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    // With a key-lookup server away no version settles, so the older one stays listed.
    world.acceptors.findLast(({ region }) => region !== gateway.region).crash();
    await world.scheduler.sleep(3000);
    await (older ? s3.putObject(gateway, 'key', older) : s3.deleteObject(gateway, 'key'));
    await world.scheduler.sleep(1000);
    // Two will have the older version alone, and the others fill again from them.
    const snapshots = world.fragmentServers.slice(0, 2).map(({ disk }) => disk.snapshot());
    await s3.putObject(gateway, 'key', 'big-2-1');
    await world.scheduler.sleep(1000);
    await swapDisks(world, world.fragmentServers, snapshots);
    await expect(s3.readObject(gateway, 'key')).rejects.toMatchObject({ code: 'Unavailable' });
  });
});

test('a lost object does not keep the later writes of an eventual class from settling', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await s3.putObject(gateway, 'key', 'big-1-1');
    await world.scheduler.sleep(8000);
    await empty(world, world.fragmentServers.slice(0, 3));
    const { objects } = world.acceptors[0].node;
    const stamp = objects.stamp();
    // Until then no deleted object is freed, and no bucket is purged.
    await world.until('the class to settle', 60_000, () => objects.hasSettled(stamp));
    await world.scheduler.sleep(10_000);
    await expect(s3.readObject(gateway, 'key')).rejects.toMatchObject({ code: 'Unavailable' });
  });
});

describe('an eventual class with no key-lookup volume left as it was', () => {
  const keys = Array.from({ length: 20 }, (_, index) => `key-${index}`);
  const readAll = (gateway) => Promise.all(keys.map((key) => s3.readObject(gateway, key)));

  test.each(['emptied', 'rewound'])('lists again all that the fragment servers hold, with them %s', (fate) => {
    const world = blobWorld('eventual');
    const [gateway] = world.gateways;
    return world.run(async () => {
      await Promise.all([...keys.slice(0, 10), 'deleted'].map((key) => s3.putObject(gateway, key, 'big-1-1')));
      await world.scheduler.sleep(8000);
      const snapshots = fate === 'rewound' ? world.acceptors.map(({ disk }) => disk.snapshot()) : [];
      await Promise.all(keys.map((key) => s3.putObject(gateway, key, 'big-2-1')));
      await s3.completeUpload(gateway, await s3.uploadParts(gateway, 'parts', PARTS), PARTS);
      await s3.tagObject(gateway, keys[0], 'kept');
      await s3.deleteObject(gateway, 'deleted');
      await swapDisks(world, world.acceptors, snapshots);
      // Long enough for anything that took the blobs for garbage to have collected them.
      await world.scheduler.sleep(20_000);
      await expect(s3.headObject(gateway, keys[0])).rejects.toMatchObject({ code: 'Unavailable' });

      await acceptLoss(world);
      for (const waitMs of [1000, 20_000]) {
        await world.scheduler.sleep(waitMs);
        for (const each of world.gateways) {
          expect(await readAll(each)).toEqual(keys.map(() => 'big-2-1'));
          expect(await s3.readObject(each, 'parts')).toBe(PARTS.join('+'));
          expect((await s3.headObject(each, keys[0])).tags).toEqual([{ key: 'tag', value: 'kept' }]);
          expect(await s3.headObject(each, 'deleted')).toBeUndefined();
        }
      }
    });
  });

  test('does not let a write that failed hide the object before it', () => {
    const world = blobWorld('eventual');
    const [gateway] = world.gateways;
    return world.run(async () => {
      await s3.putObject(gateway, 'key', 'big-1-1');
      await world.scheduler.sleep(8000);
      const stores = hold(world, ['store'], { to: world.fragmentServers.slice(1) });
      const failing = s3.answer(s3.putObject(gateway, 'key', 'a'));
      await world.scheduler.sleep(500);
      await empty(world, world.acceptors);
      expect(await failing).toBeUndefined();
      stores.stop();
      await acceptLoss(world);
      await world.scheduler.sleep(20_000);
      expect((await s3.headObject(gateway, 'key')).etag).toBe('big-1-1');
      expect(await startScrubbers(world).scrub()).toMatchObject({ lostObjects: 0 });
    });
  });

  test.each([
    ['one fragment server', (world) => world.fragmentServers[3]],
    ['one old key-lookup volume', (world) => world.acceptors[3]],
  ])('counts as lost the objects that only %s knows of', (_, survivorIn) => {
    const world = blobWorld('eventual');
    const [gateway] = world.gateways;
    return world.run(async () => {
      await Promise.all(keys.map((key) => s3.putObject(gateway, key, 'big-1-1')));
      await world.scheduler.sleep(8000);
      const survivor = survivorIn(world);
      const old = survivor.disk.snapshot();
      await s3.putObject(gateway, 'later', 'big-1-1');
      await world.scheduler.sleep(2000);
      // Of one other volume only the notes on its peers are left, which show the survivor to be old.
      const [witness] = world.fragmentServers;
      const notes = [...witness.disk.durable].filter(([key]) => key.startsWith(WITNESSED));
      const disks = world.servers.map((pod) => (pod === survivor ? old : EMPTY_DISK));
      disks[world.servers.indexOf(witness)] = { ...EMPTY_DISK, records: new Map(notes) };
      await swapDisks(world, world.servers, disks);
      await world.scheduler.sleep(20_000);
      await acceptLoss(world);
      await world.scheduler.sleep(20_000);
      expect(await startScrubbers(world).scrub()).toMatchObject({ lostObjects: keys.length });
      for (const each of world.gateways)
        await expect(s3.readObject(each, keys[0])).rejects.toMatchObject({ code: 'Unavailable' });
    });
  });
});

test('a small object with too few splits is counted at once after a salvage, and stays so once a leader has seen to it', () => {
  const world = blobWorld('linearizable');
  const [gateway] = world.gateways;
  const keys = Array.from({ length: 20 }, (_, index) => `key-${index}`);
  return world.run(async () => {
    await Promise.all(keys.map((key) => s3.putObject(gateway, key, 'a')));
    await world.scheduler.sleep(3000);
    await empty(world, world.acceptors.slice(1));
    const rewrites = hold(world, ['compare']);
    await acceptLoss(world);
    const { scrub, report } = startScrubbers(world);
    expect((await s3.listAll(gateway)).filter(({ description }) => description.manifest)).toEqual([]);
    expect(await scrub()).toMatchObject({ lostObjects: keys.length });
    rewrites.stop();
    await expect(s3.readObject(gateway, keys[0])).rejects.toMatchObject({ code: 'Unavailable' });
    await world.scheduler.sleep(20_000);
    expect(report()).toMatchObject({ lostObjects: keys.length });
  });
});

test('a lost version does not give way to an older one, though no fragment server knows of its own rewind', () => {
  const world = blobWorld('eventual');
  const [gateway] = world.gateways;
  return world.run(async () => {
    await s3.putObject(gateway, 'key', 'big-1-1');
    await s3.putObject(gateway, 'key', 'big-2-1');
    await world.scheduler.sleep(500);
    const [{ description }] = await s3.listAll(gateway);
    for (const { disk } of world.fragmentServers.slice(1)) {
      for (const key of disk.durable.keys()) if (key.endsWith(description.manifest.blob)) disk.durable.delete(key);
    }
    await expect(s3.readObject(gateway, 'key')).rejects.toMatchObject({ code: 'Unavailable' });
  });
});
