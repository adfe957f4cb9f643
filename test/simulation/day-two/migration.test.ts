import { describe, expect, test } from 'vitest';
import { slowRead, slowUpload } from '../fragments/awkward-clients.js';
import { plannedClass } from '../fragments/blob-plans.js';
import { bigTags, blobWorld, MODES, siteAt } from '../fragments/blob-scenario.js';
import { holdsExactly } from '../fragments/disk-contents.js';
import { get, list, put, remove, timed } from '../scenario.js';
import { evenWorld, hold } from '../script.js';
import { SeededRandom } from '../world/seeded-random.js';
import { Steward } from './steward.js';

const PROGRESS_TAG = '';

/** Three copies, where `blobWorld` has 2+2. */
function otherPlan(mode: string, bytesPerSecond = 1e9) {
  for (let seed = 1; ; seed++) {
    const plan = plannedClass(new SeededRandom(seed), mode === 'eventual');
    if (plan.sites.length === 3) return { ...plan, repair: { ...plan.repair, bytesPerSecond } };
  }
}

describe.each(MODES)('in a class that is %s', (mode) => {
  test('no request fails while the plan changes, and only what is alive is left', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const tags = bigTags(20);
    return world.run(async () => {
      const [gateway] = world.gateways;
      await Promise.all([...tags, 'big-doomed-1'].map((tag) => put(gateway, tag, tag)));
      let isMoving = true;
      const client = async (own) => {
        for (let count = 0; isMoving; count++) {
          expect(await put(own, own.name, `big-${count}-2`)).toBe('applied');
          expect(await get(own, own.name)).toBe(`big-${count}-2`);
          expect(await list(own)).toEqual(expect.arrayContaining(tags));
          expect(await remove(own, own.name)).toBe('applied');
          await world.scheduler.sleep(count < 8 ? 0 : 1000);
        }
      };
      const clients = Promise.all(world.gateways.map(client));
      steward.delayMaxMs = 1000;
      await steward.beginMigration(otherPlan(mode));
      await remove(gateway, 'big-doomed-1');
      await steward.finishMigration();
      isMoving = false;
      await clients;
      expect(await Promise.all([...tags, 'big-doomed-1'].map((tag) => get(gateway, tag)))).toEqual([
        ...tags,
        undefined,
      ]);
      await world.until('collection', 60_000, () => holdsExactly(world, [...tags, PROGRESS_TAG]));
    });
  });

  test('it waits for no dead site, keeps to its pace, and goes on at another leader', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const tags = bigTags(40);
    return world.run(async () => {
      await Promise.all(tags.map((tag) => put(world.gateways[0], tag, tag)));
      for (const pod of siteAt(world, 0)) pod.crash();
      await steward.beginMigration(otherPlan(mode, 2000));
      const tookMs = await timed(world, async () => {
        await world.scheduler.sleep(8000);
        world.acceptors.find(({ node }) => node?.migration()).crash();
        await steward.finishMigration();
      });
      expect(tookMs).toBeGreaterThan((1000 * 39 * 1024) / 2000);
      expect(await Promise.all(tags.map((tag) => get(world.gateways[1], tag)))).toEqual(tags);
    });
  });

  test('an upload and a read that began in the old epoch end well', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const [gateway] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'old', 'big-old-4');
      const [upload, read] = [slowUpload(gateway, 'new', 'big-new-4', 1500), slowRead(gateway, 'old', 2000)];
      await steward.beginMigration(otherPlan(mode));
      expect([await upload, await read]).toEqual(['applied', 'big-old-4']);
      await steward.finishMigration();
      expect(await get(gateway, 'new')).toBe('big-new-4');
    });
  });
});

test('a write that the old epoch took, unknown to its gateway, takes effect once', () => {
  const world = evenWorld();
  const steward = new Steward(world);
  const [writer] = world.gateways;
  return world.run(async () => {
    const old = world.acceptors;
    hold(world, ['acceptReply', 'verdict'], { from: old, to: [writer] });
    const writing = put(writer, 'lock', 'mine', { kind: 'absent' });
    await steward.beginMigration(world.configuration);
    expect(await writing).toBe('applied');
  });
});

test('a gateway that has not heard of the new epoch reads nothing stale', () => {
  const world = evenWorld();
  const steward = new Steward(world);
  const [current, stale] = world.gateways;
  return world.run(async () => {
    await put(current, 'key', 'old');
    stale.configure = () => undefined;
    hold(world, ['pong'], { to: [stale] });
    stale.node.member.heartbeats.statusOf = (pod) => current.node.epochs.member(1).statusOf(pod);
    await steward.beginMigration(world.configuration);
    await world.scheduler.sleep(10);
    await put(current, 'key', 'new');
    await expect(get(stale, 'key')).rejects.toMatchObject({ code: 'Unavailable' });
  });
});
