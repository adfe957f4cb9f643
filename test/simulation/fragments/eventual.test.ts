import { expect, test } from 'vitest';
import { get, list, put, remove, timed } from '../scenario.js';
import { deliver, hold, overhear } from '../script.js';
import { SeededRandom } from '../world/seeded-random.js';
import { World } from '../world/world.js';
import { paperClass } from './blob-plans.js';
import { bigTags, blobWorld, cutBetween } from './blob-scenario.js';
import { BLOB_TUNING } from './blob-story.js';
import { holdsExactly } from './disk-contents.js';

const [OLD, EAST, WEST] = bigTags(3);
const paperWorld = () => new World(new SeededRandom(1), paperClass(), BLOB_TUNING);
const podsIn = (world, region) => world.pods.filter((pod) => pod.region === region);
const splitRegions = (world) => cutBetween(world, podsIn(world, 'east'), podsIn(world, 'west'));

test('both sides of a partition take writes, and agree afterwards', () => {
  const world = paperWorld();
  const [east, west] = world.gateways;
  return world.run(async () => {
    await Promise.all([put(east, 'shared', OLD), put(east, 'deleted', OLD)]);
    await world.scheduler.sleep(1000);
    splitRegions(world);
    await put(east, 'shared', EAST);
    await world.scheduler.sleep(100);
    await put(west, 'shared', WEST);
    await put(east, 'eastern', EAST);
    await remove(west, 'deleted');
    await world.scheduler.sleep(60_000);
    expect([await get(east, 'shared'), await get(west, 'shared')]).toEqual([EAST, WEST]);
    expect([await list(east), await list(west)]).toEqual([['deleted', 'eastern', 'shared'], ['shared']]);
    world.network.cuts.clear();
    await world.until('convergence', 30_000, () => holdsExactly(world, [EAST, WEST]));
    for (const gateway of [east, west]) {
      expect(await get(gateway, 'shared')).toBe(WEST);
      expect(await list(gateway)).toEqual(['eastern', 'shared']);
    }
  });
});

test('one server recovers a partitioned region, so each stripe crosses between the regions once', () => {
  const world = paperWorld();
  return world.run(async () => {
    splitRegions(world);
    await put(world.gateways[0], 'key', EAST);
    await world.scheduler.sleep(10_000);
    const replies = overhear(world, ['fetchReply']);
    world.network.cuts.clear();
    await world.until('convergence', 30_000, () => holdsExactly(world, [EAST]));
    expect(new Set(replies.map(({ to }) => to.id)).size).toBe(1);
    // 40 bytes make four stripes, of four fragments each.
    expect(replies.flatMap(({ envelope }) => envelope.body.value.fragments)).toHaveLength(16);
  });
});

test('a delete stays done after its tombstone is gone, whatever is repeated', () => {
  const world = paperWorld();
  const [east, west] = world.gateways;
  return world.run(async () => {
    const repeats = overhear(world, ['store', 'publish', 'complete']);
    await put(east, 'key', OLD);
    await world.scheduler.sleep(1000);
    const ofTheWrite = [...repeats];
    await remove(west, 'key');
    const isEmpty = ({ disk }) => [...disk.durable.keys()].every((key) => key[0] === 'm');
    await world.until('collection', 30_000, () => [...world.acceptors, ...world.fragmentServers].every(isEmpty));
    deliver(ofTheWrite);
    await world.scheduler.sleep(1000);
    for (const gateway of [east, west]) expect(await get(gateway, 'key')).toBeUndefined();
    await world.until('collection', 30_000, () => holdsExactly(world, []));
  });
});

test('a clock that is a year ahead does not pin a key, even after everything restarts', () => {
  const world = paperWorld();
  const [east, west] = world.gateways;
  east.clockOffsetMs = 365 * 86_400_000;
  return world.run(async () => {
    await put(east, 'key', EAST);
    await world.scheduler.sleep(100);
    for (const pod of world.pods) pod.crash();
    for (const pod of world.pods) if (pod !== east) pod.start();
    await world.scheduler.sleep(1500);
    await put(west, 'key', WEST);
    expect(await get(west, 'key')).toBe(WEST);
  });
});

test('a read falls back only from a version that has never been complete', () => {
  const world = paperWorld();
  const [east, west] = world.gateways;
  const [eastern, western] = [world.fragmentServers.slice(0, 3), world.fragmentServers.slice(3)];
  return world.run(async () => {
    await put(east, 'key', OLD);
    await world.scheduler.sleep(1000);
    const withheld = hold(world, ['store', 'adopt'], { to: western });
    await put(east, 'key', EAST);
    await world.scheduler.sleep(100);
    for (const server of eastern) server.crash();
    expect(await get(west, 'key')).toBe(OLD);

    withheld.stop();
    for (const server of eastern) server.start();
    await world.until('convergence', 30_000, () => western.every(({ disk }) => disk.files.durable.size === 2));
    await world.scheduler.sleep(1000);
    for (const server of eastern) server.crash();
    for (const { disk } of western) disk.files.durable.delete([...disk.files.durable.keys()].sort().at(-1));
    await expect(get(west, 'key')).rejects.toMatchObject({ code: 'Unavailable' });
  });
});

test('small requests take what the model says', () => {
  const world = blobWorld('eventual');
  return world.run(async () => {
    for (const gateway of world.gateways) {
      const { region } = gateway;
      const trips = world.acceptors.map(
        (site) => world.oneWayMs(region, site.region) + world.oneWayMs(site.region, region),
      );
      const [nearestMs, secondMs, thirdMs] = trips.sort((left, right) => left - right);
      expect(await timed(world, () => put(gateway, region, 'small-2'))).toBeCloseTo(thirdMs + nearestMs, 1);
      expect(await timed(world, () => get(gateway, region))).toBeCloseTo(nearestMs + secondMs, 1);
    }
  });
});
