import { expect, test } from 'vitest';
import { get, head, list, put, remove } from '../scenario.js';
import { evenWorld, hold } from '../script.js';
import { EMPTY_DISK } from '../world/simulated-disk.js';
import type { World } from '../world/world.js';
import { Steward } from './steward.js';

const CODED = { siteCount: 4, dataSplits: 2, phase2: 3 };
const UNAVAILABLE = { code: 'Unavailable' };

function publish(world: World, change: object): void {
  world.published = { ...world.published, epochs: [{ ...world.published.epochs[0], ...change }] };
  for (const pod of world.pods) pod.configure(world.published);
}

/** The first acceptors get these disks, all at once. */
async function swapDisks(world: World, snapshots): Promise<void> {
  publish(world, { isFounded: true });
  const pods = world.acceptors.slice(0, snapshots.length);
  for (const pod of pods) pod.crash();
  for (const [index, pod] of pods.entries()) pod.disk.restore(snapshots[index]);
  for (const pod of pods) pod.start();
  await world.scheduler.sleep(15_000);
}

async function acceptLoss(world: World): Promise<void> {
  const refills = world.acceptors.map(({ node }) => node.refill());
  publish(world, { salvage: { refillIds: refills.filter(({ isComplete }) => !isComplete).map(({ id }) => id) } });
  await world.until('the salvage', 60_000, () =>
    world.acceptors.every(({ node }) => node.standing().kind === 'voting'),
  );
  publish(world, { salvage: undefined });
  await world.scheduler.sleep(1000);
}

test('a class that has lost every volume does not start again, and serves once they are back', () => {
  const world = evenWorld();
  const [gateway] = world.gateways;
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    for (const pod of world.acceptors) pod.crash();
    const retained = world.acceptors.map(({ disk }) => disk.snapshot());
    await swapDisks(world, [EMPTY_DISK, EMPTY_DISK, EMPTY_DISK]);
    await expect(get(gateway, 'key')).rejects.toMatchObject(UNAVAILABLE);
    await expect(list(gateway)).rejects.toMatchObject(UNAVAILABLE);
    await expect(put(gateway, 'key', 'b', { kind: 'absent' })).rejects.toMatchObject(UNAVAILABLE);
    await swapDisks(world, retained);
    expect(await get(gateway, 'key')).toBe('a');
    expect(world.acceptors.map(({ node }) => node.refill().wasRewound)).toEqual([false, false, false]);
  });
});

test('a salvage of another loss lets no volume vote', () => {
  const world = evenWorld();
  return world.run(async () => {
    await swapDisks(world, [EMPTY_DISK, EMPTY_DISK]);
    const earlier = world.acceptors.map(({ node }) => node.refill().id);
    publish(world, { salvage: { refillIds: earlier } });
    await swapDisks(world, [EMPTY_DISK, EMPTY_DISK, EMPTY_DISK]);
    expect(world.acceptors.map(({ node }) => node.standing().kind)).toEqual(Array(3).fill('rebuilding'));
  });
});

test('what two of four sites can still decode is salvaged', () => {
  const world = evenWorld(CODED);
  const [gateway] = world.gateways;
  const keys = Array.from({ length: 60 }, (_, index) => `key-${index}`).sort();
  return world.run(async () => {
    await Promise.all(keys.map((key) => put(gateway, key, key)));
    await swapDisks(world, [EMPTY_DISK, EMPTY_DISK]);
    await expect(put(gateway, 'new', 'a')).rejects.toMatchObject(UNAVAILABLE);
    await acceptLoss(world);
    world.acceptors[3].crash();
    expect(await list(gateway)).toEqual(keys);
    expect(await Promise.all(keys.map((key) => get(gateway, key)))).toEqual(keys);
    expect(await put(gateway, 'new', 'b')).toBe('applied');
  });
});

test('an object with too few splits left keeps its key, fails to be read, and can be replaced or deleted', () => {
  const world = evenWorld(CODED, { minimumAgeMs: 2000 });
  const [gateway] = world.gateways;
  return world.run(async () => {
    await Promise.all(['replaced', 'deleted'].map((key) => put(gateway, key, 'a')));
    await swapDisks(world, [EMPTY_DISK, EMPTY_DISK, EMPTY_DISK]);
    await acceptLoss(world);
    await world.scheduler.sleep(10_000);
    await world.until('repair to end', 60_000, () => world.acceptors.every(({ node }) => !node.backlog().objects));
    expect(await list(gateway)).toEqual(['deleted', 'replaced']);
    await expect(get(gateway, 'deleted')).rejects.toMatchObject(UNAVAILABLE);
    expect(await put(gateway, 'replaced', 'b', { kind: 'absent' })).toBe('conditionFailed');
    world.acceptors[3].crash();
    expect(await put(gateway, 'replaced', 'b', { kind: 'tagIn', tags: ['a'] })).toBe('applied');
    await remove(gateway, 'deleted');
    expect([await get(gateway, 'replaced'), await head(gateway, 'deleted')]).toEqual(['b', undefined]);
  });
});

test('a write that was under way on a lost object does not keep the last site from being rebuilt', () => {
  const world = evenWorld({ siteCount: 5, dataSplits: 3, phase2: 4 });
  const [gateway] = world.gateways;
  const emptied = world.acceptors.slice(0, 3);
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    const held = [hold(world, ['accept'], { to: emptied }), hold(world, ['forward'])];
    await expect(put(gateway, 'key', 'b')).rejects.toThrow();
    for (const { stop } of held) stop();
    await swapDisks(world, [EMPTY_DISK, EMPTY_DISK, EMPTY_DISK]);
    // Once two have salvaged there are voters enough for an ordinary rebuild of the third.
    publish(world, { salvage: { refillIds: emptied.slice(1).map(({ node }) => node.refill().id) } });
    await world.until('the rebuild', 60_000, () => emptied.every(({ node }) => node.standing().kind === 'voting'));
    await world.scheduler.sleep(1000);
    expect(await put(gateway, 'key', 'c', { kind: 'tagIn', tags: ['a'] })).toBe('applied');
  });
});

test('snapshots taken in turn under writes give every region the newest value that any of them has', () => {
  const world = evenWorld(CODED);
  const [gateway] = world.gateways;
  return world.run(async () => {
    const snapshots = [];
    for (const [round, { disk }] of world.acceptors.entries()) {
      await Promise.all([put(gateway, 'hot', `hot-${round}`), put(gateway, `key-${round}`, 'a')]);
      await world.scheduler.sleep(1000);
      snapshots.push(disk.snapshot());
    }
    await put(gateway, 'later', 'a');
    await swapDisks(world, snapshots);
    await expect(get(gateway, 'key-0')).rejects.toMatchObject(UNAVAILABLE);
    await acceptLoss(world);
    for (const away of world.acceptors) {
      away.pause();
      expect(await list(gateway)).toEqual(['hot', 'key-0', 'key-1', 'key-2', 'key-3']);
      expect(await head(gateway, 'hot')).toBe('hot-3');
      // Only the last snapshot has a split of the last round, and the last two have the round before.
      expect(await get(gateway, 'key-2')).toBe('a');
      away.resume();
      await world.scheduler.sleep(2000);
    }
    await expect(get(gateway, 'key-3')).rejects.toMatchObject(UNAVAILABLE);
  });
});

test('an object that loses its body during a migration can be deleted, and the migration then ends', () => {
  const world = evenWorld(CODED);
  const [gateway] = world.gateways;
  const emptied = world.acceptors.slice(0, 3);
  const steward = new Steward(world);
  const changeOld = (change: object) => {
    const [old, next] = world.published.epochs;
    world.published = { ...world.published, epochs: [{ ...old, ...change }, next] };
    for (const pod of world.pods) pod.configure(world.published);
  };
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    const walk = hold(world, ['scanReply']);
    await steward.beginMigration(world.configuration);
    await world.scheduler.sleep(3000);
    changeOld({ isFounded: true });
    for (const pod of emptied) pod.crash();
    for (const { disk } of emptied) disk.restore(EMPTY_DISK);
    for (const pod of emptied) pod.start();
    await world.scheduler.sleep(15_000);
    changeOld({ salvage: { refillIds: emptied.map(({ node }) => node.refill().id) } });
    await world.until('the salvage', 60_000, () => emptied.every(({ node }) => node.standing().kind === 'voting'));
    walk.stop();
    await world.scheduler.sleep(1000);
    expect(await head(gateway, 'key')).toBe('a');
    await expect(get(gateway, 'key')).rejects.toMatchObject(UNAVAILABLE);
    await remove(gateway, 'key');
    await steward.finishMigration();
    expect(await head(gateway, 'key')).toBeUndefined();
  });
});
