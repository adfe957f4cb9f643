import { describe, expect, test } from 'vitest';
import { ENDED_CLAIMS } from '../../../dataplane/storage/disk-keys.js';
import { slowRead, slowUpload } from '../fragments/awkward-clients.js';
import { bigTags, blobWorld, MODES, siteAt } from '../fragments/blob-scenario.js';
import { holdsExactly } from '../fragments/disk-contents.js';
import { get, list, put, remove, timed } from '../scenario.js';
import { evenWorld, hold } from '../script.js';
import * as s3 from '../uploads/clients.js';
import { otherPlan, Steward } from './steward.js';

const PROGRESS_TAG = '';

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

  test('multipart objects, open uploads and tags cross over, and the parts of what has ended are collected', () => {
    const world = blobWorld(mode);
    const steward = new Steward(world);
    const [gateway, other] = world.gateways;
    const parts = ['a1', 'b2'];
    const pieces = async () => (await s3.listAll(other)).filter(({ name }) => name[0] === 'p');
    return world.run(async () => {
      const [kept, open, before, during] = await Promise.all(
        ['kept', 'open', 'before', 'during'].map((key) => s3.uploadParts(gateway, key, parts)),
      );
      await Promise.all([kept, before, during].map((address) => s3.completeUpload(gateway, address, parts)));
      await s3.tagObject(gateway, 'kept', 'red');
      // Once the completions' own claims are done with: a delete that no site of the old epoch knows to be chosen.
      const isCollecting = ({ disk }) => [...disk.durable.keys()].some((key) => key[0] === ENDED_CLAIMS);
      if (mode === 'linearizable') await world.until('collection', 30_000, () => !world.acceptors.some(isCollecting));
      hold(world, ['commit', 'forward'], { to: world.acceptors });
      await s3.deleteObject(gateway, 'before');
      await steward.beginMigration(otherPlan(mode));
      await s3.deleteObject(gateway, 'during');
      expect(await s3.completeUpload(gateway, open, parts)).toBe('applied');
      await steward.finishMigration();
      for (let tries = 0; (await pieces()).length > 2 * (parts.length + 1); tries++) {
        expect(tries).toBeLessThan(30);
        await world.scheduler.sleep(1000);
      }
      const etags = await Promise.all(['kept', 'open', 'before', 'during'].map((key) => s3.readObject(other, key)));
      expect(etags).toEqual(['a1+b2', 'a1+b2', undefined, undefined]);
      expect((await s3.headObject(other, 'kept')).tags).toEqual([{ key: 'tag', value: 'red' }]);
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
