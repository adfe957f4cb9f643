import { describe, expect, test } from 'vitest';
import { sweepAgain } from '../../dataplane/buckets/bucket-records.js';
import { SPLITS } from '../../dataplane/storage/disk-keys.js';
import { otherPlan, Steward } from './day-two/steward.js';
import * as core from './edge/core/clients.js';
import { bigTags, blobWorld, MODES } from './fragments/blob-scenario.js';
import { get, put, remove } from './scenario.js';
import { evenWorld, THREE_COPIES } from './script.js';

const BODY = 'x'.repeat(10_000);
const QUICK = { retentionMs: 2000, sweepIntervalMs: 500, minimumAgeMs: 500 };
const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}-${index}`);
const hasRoom = ({ disk }) => disk.usedBytes < 0.75 * disk.capacityBytes;
const isLevel = (world) => world.acceptors.every(({ node }) => node.backlog().objects === 0);

/** Gives the most that any of the pods' disks has held since, as a share of its capacity. */
function limit(pods, capacityBytes) {
  let most = 0;
  for (const { disk } of pods) {
    disk.capacityBytes = capacityBytes;
    disk.syncMs = () => {
      most = Math.max(most, disk.usedBytes / capacityBytes);
      return 0;
    };
  }
  return () => most;
}

test('an acceptor that alone is full stops growing, takes deletes, and then catches up', () => {
  const world = evenWorld(THREE_COPIES, QUICK);
  const [[gateway], [small, other]] = [world.gateways, world.acceptors];
  const fullest = limit([small], 400_000);
  return world.run(async () => {
    for (const name of names('key', 100)) await core.writeText(gateway, name, BODY);
    await world.scheduler.sleep(5000);
    expect([hasRoom(small), fullest() < 0.8]).toEqual([false, true]);

    // With another site away, a delete needs this one's vote, even for a key that it has never had.
    other.crash();
    await world.scheduler.sleep(3000);
    await expect(core.writeText(gateway, 'more', BODY)).rejects.toThrow(/nearly full: site-0/);
    expect(await core.writeText(gateway, 'key-99', undefined)).toBe('applied');
    other.start();
    for (const name of names('key', 80)) await core.writeText(gateway, name, undefined);
    await world.until('the site to catch up', 60_000, () => hasRoom(small) && isLevel(world));
    expect(small.disk.usedBytes).toBeGreaterThan(19 * BODY.length);
  });
});

test('a rebuild, and a move of partitions, wait for room on a volume that is too small', () => {
  const world = evenWorld(THREE_COPIES, { ...QUICK, graceMs: 2000 });
  const steward = new Steward(world);
  const [[gateway], [rebuilt]] = [world.gateways, world.acceptors];
  return world.run(async () => {
    for (const name of names('key', 150)) await core.writeText(gateway, name, BODY);
    await steward.beginResize('site-1', 2);
    const fullest = limit([rebuilt, world.server('site-1#1')], 600_000);
    const done = Promise.all([steward.replaceDisk(rebuilt), steward.finishResize('site-1', 2)]);
    await world.scheduler.sleep(10_000);
    expect([rebuilt.node.standing().kind, world.server('site-1#1').node.share().awaited > 0]).toEqual([
      'rebuilding',
      true,
    ]);
    for (const name of names('key', 130)) await core.writeText(gateway, name, undefined);
    await done;
    expect(fullest()).toBeLessThan(1);
    expect(await core.readText(gateway, 'key-149')).toBe(BODY);
  });
});

test('a full volume that is put back to a snapshot sheds what has been deleted since, and votes again', () => {
  const world = evenWorld(THREE_COPIES, { ...QUICK, graceMs: 2000 });
  const [[gateway], [small]] = [world.gateways, world.acceptors];
  limit([small], 400_000);
  return world.run(async () => {
    for (const name of names('key', 40)) await core.writeText(gateway, name, BODY);
    const snapshot = small.disk.snapshot();
    await core.writeText(gateway, 'key-0', 'newer');
    small.crash();
    small.disk.restore(snapshot);
    small.start();
    await world.scheduler.sleep(5000);
    expect([hasRoom(small), small.node.standing().kind]).toEqual([false, 'rewound']);
    for (const name of names('key', 30)) await core.writeText(gateway, name, undefined);
    await world.until('the rebuild', 200_000, () => small.node.standing().kind === 'voting');
    expect(hasRoom(small)).toBe(true);
  });
});

describe.each(MODES)('in a class that is %s', (mode) => {
  test('a migration stops where the new volumes are full, and goes on when they have room', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const [[gateway], [tag]] = [world.gateways, bigTags(1)];
    return world.run(async () => {
      for (const name of names('key', 3)) await put(gateway, name, tag);
      await put(gateway, 'small', 'a');
      const old = world.servers;
      const beginning = steward.beginMigration(otherPlan(mode));
      await world.until('the new pods', 1000, () => world.servers.length > old.length, 1);
      const added = world.servers.filter((pod) => !old.includes(pod));
      for (const { disk } of added) disk.isNearlyFull = true;
      await beginning;
      await world.scheduler.sleep(10_000);
      const splits = added.flatMap(({ disk }) => [...disk.durable.keys()].filter((key) => key[0] === SPLITS));
      expect([...splits, ...added.flatMap(({ disk }) => [...disk.files.durable.keys()])]).toEqual([]);
      expect(await remove(gateway, 'key-0')).toBe('applied');
      for (const { disk } of added) disk.isNearlyFull = false;
      await steward.finishMigration();
      expect(await Promise.all(['key-0', 'key-1', 'small'].map((key) => get(gateway, key)))).toEqual([
        undefined,
        tag,
        'a',
      ]);
    });
  });

  test('full sites refuse puts and tags, and take what the deletion of a bucket writes', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'key', 'a');
      for (const { disk } of world.acceptors) disk.isNearlyFull = true;
      await world.scheduler.sleep(1000);
      await expect(put(gateway, 'other', 'b')).rejects.toThrow(/nearly full/);
      const tagging = gateway.request(({ objects }) => objects.annotate(Buffer.from('key'), Buffer.from('tags')));
      await expect(tagging).rejects.toThrow(/nearly full/);
      for (const { disk } of world.fragmentServers) disk.isNearlyFull = true;
      await world.scheduler.sleep(1000);
      await expect(
        gateway.request(({ objects }) => sweepAgain(objects, 'notes', 'account:shop/ops/1')),
      ).resolves.toBeUndefined();
    });
  });
});
