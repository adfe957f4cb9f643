import { describe, expect, test } from 'vitest';
import { ObjectScrubber } from '../../../dataplane/scrub/object-scrubber.js';
import { blobWorld, MODES } from '../fragments/blob-scenario.js';
import * as s3 from '../uploads/clients.js';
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

/** Gives a function that puts the volumes back. */
async function empty(world: World, pods: readonly SimulatedPod[]) {
  const restart = async (change: (pod: SimulatedPod, index: number) => void) => {
    for (const pod of pods) pod.crash();
    pods.forEach(change);
    for (const pod of pods) pod.start();
    await world.scheduler.sleep(3000);
  };
  const kept = [];
  await restart(({ disk }) => {
    kept.push(new Map(disk.durable));
    disk.durable.clear();
  });
  return () =>
    restart(({ disk }, index) => {
      disk.durable.clear();
      for (const [key, value] of kept[index]) disk.durable.set(key, value);
    });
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
