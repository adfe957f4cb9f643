import { expect, test } from 'vitest';
import { BucketRegistry } from '../../../../dataplane/buckets/bucket-registry.js';
import { toCoreKey } from '../../../../dataplane/edge/core/edge-keys.js';
import { WindowBuilder } from '../../../../dataplane/edge/core/window.js';
import { CHANGE_INDEX, recordKey } from '../../../../dataplane/storage/disk-keys.js';
import { otherPlan, Steward } from '../../day-two/steward.js';
import { blobWorld } from '../../fragments/blob-scenario.js';
import { evenWorld, hold, overhear, THREE_COPIES } from '../../script.js';
import { SeededRandom } from '../../world/seeded-random.js';
import * as core from './clients.js';
import { runCommitStory } from './commit-story.js';

const { append, commit, readFeed, readText, REMOVE, replace, update, viaKept, viaLink, writeText } = core;
const edgeWorld = (tuning = {}) =>
  core.withEdge(evenWorld(THREE_COPIES, { retentionMs: 2000, sweepIntervalMs: 500, minimumAgeMs: 500, ...tuning }));
const isSwept = (world, name) => world.acceptors.every(({ disk }) => !disk.durable.has(recordKey(core.keyOf(name))));
const statesOf = (entries) =>
  Object.fromEntries(entries.flatMap(({ states }) => states.map(({ key, description }) => [key, description?.tag])));

test.each([2])('updates commit once and in order under faults, with seed %i', async (seed) => {
  const { histories } = await runCommitStory(new SeededRandom(seed));
  expect([...histories.values()].flat().length).toBeGreaterThan(2);
});

test('a retry changes nothing after its key was deleted and swept, nor after a migration', () => {
  const world = core.withEdge(blobWorld('linearizable'));
  return world.run(async () => {
    const [first, second] = world.gateways;
    const updates = [update('a', 1, 'gone', replace('old')), update('a', 2, 'log', append('x'))];
    await Promise.all([commit(first, ...updates), commit(second, ...updates)]);
    await writeText(first, 'gone', undefined);
    await world.until('the sweep', 60_000, () => isSwept(world, 'gone'));
    await commit(second, ...updates);
    await new Steward(world).migrate(otherPlan('linearizable'));
    expect(await commit(first, ...updates, update('a', 3, 'log', append('y')))).toHaveLength(3);
    expect([await readText(first, 'gone'), await readText(first, 'log')]).toEqual([undefined, 'xy']);
  });
});

test('a sequencer that wakes after its window was closed, and the key swept, brings nothing back', () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway] = world.gateways;
    await commit(gateway, update('a', 1, 'key', replace('old')));
    await writeText(gateway, 'key', undefined);
    await world.until('the sweep', 60_000, () => isSwept(world, 'key'));
    const share = { position: 1, stamp: 1, updates: [update('a', 1, 'key', replace('old'))] };
    const { mark } = await gateway.request(({ objects }) => objects.values.applyShare(core.keyOf('key'), share));
    expect([mark, await readText(gateway, 'key')]).toEqual([undefined, undefined]);
  });
});

test('a window that stays open for longer than tombstones live is finished with no help from an edge', () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway, other] = world.gateways;
    await writeText(gateway, 'key', 'old');
    await writeText(gateway, 'key', undefined);
    const admitted = await viaLink(gateway, (link) => link.submit([update('a', 1, 'key', append('x'))]));
    for (const pod of [gateway, ...world.acceptors]) pod.crash();
    for (const pod of world.pods) pod.clockOffsetMs = 3 * 86_400_000;
    for (const pod of world.acceptors) pod.start();
    await world.scheduler.sleep(10_000);
    expect([admitted, await readText(other, 'key')]).toEqual([{ a: 1 }, 'x']);
  });
});

test("no read, listing or condition shows an update while its origin's earlier one is yet to be applied", () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway, other] = world.gateways;
    world.network.interfere = (_from, _to, { body }) =>
      body.$case === 'accept' && core.keyOf('first').equals(body.value.key) ? Number.POSITIVE_INFINITY : undefined;
    const updates = [update('a', 1, 'first', replace('one')), update('a', 2, 'second', replace('two'))];
    await viaLink(gateway, (link) => link.submit(updates));
    await world.scheduler.sleep(500);
    const prefix = core.keyOf('second');
    const answers = [
      readText(gateway, 'second'),
      gateway.request(async ({ objects }) => (await objects.list({ prefix, from: prefix, limit: 9 })).entries.length),
      writeText(other, 'second', 'mine', { kind: 'absent' }),
    ];
    expect(await Promise.race([...answers, world.scheduler.sleep(1000).then(() => 'none yet')])).toBe('none yet');
    world.network.interfere = undefined;
    expect(await Promise.all(answers)).toEqual(['two', 1, 'conditionFailed']);
  });
});

test('what loses or expires is kept with its body, and keeps its fate once it is discarded', () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway] = world.gateways;
    const lost = update('b', 1, 'lock', replace('second', core.IS_ABSENT));
    const late = { ...update('b', 2, 'late', replace('stale')), expiresMs: 5 };
    const unknown = { ...update('b', 3, ''), key: '' };
    const decisions = await commit(gateway, update('a', 1, 'lock', replace('first')), lost, late, unknown);
    expect(decisions.map(({ fate }) => fate.state)).toEqual(['COMMITTED', 'LOST', 'EXPIRED', 'LOST']);
    expect(await readText(gateway, 'late')).toBeUndefined();
    await viaKept(gateway, async (kept) => {
      expect((await kept.list(core.SHELF, undefined, 9)).updates).toMatchObject([
        { objectKey: 'lock', state: 'LOST', sizeBytes: 6 },
        { objectKey: 'late', state: 'EXPIRED' },
      ]);
      expect((await kept.fetch(core.SHELF, lost)).branches[0].edits[0].kind.value.body.toString()).toBe('second');
      expect(await kept.discard(core.SHELF, lost)).toBe(true);
      expect((await kept.list(core.SHELF, undefined, 9)).updates).toHaveLength(1);
      expect(await kept.stateOf(core.SHELF, lost)).toBe('LOST');
    });
  });
});

test("an update to an account's bucket that has been deleted is kept for the account", () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway] = world.gateways;
    const account = { id: 'account:ops/backups', maxBuckets: 1 };
    const id = await gateway.request(async ({ objects }) => {
      const registry = new BucketRegistry(objects);
      await registry.create(account, 'notes');
      const bucket = await registry.find('notes');
      expect(await registry.remove('notes', bucket.id)).toBe('removed');
      return bucket.id;
    });
    await commit(gateway, { ...update('a', 1, '', replace('late')), key: `${id}/key` });
    const page = await viaKept(gateway, (kept) =>
      kept.list({ ownerId: account.id, bucketName: 'notes' }, undefined, 9),
    );
    expect(page.updates).toMatchObject([{ objectKey: 'key', state: 'BUCKET_DELETED' }]);
  });
});

test('a stand-in for a lost update harms no bucket, and never passes for committed', () => {
  const world = edgeWorld({ graceMs: 3000 });
  return world.run(async () => {
    const [gateway] = world.gateways;
    const shelf = { ownerId: 'account:shop/team', bucketName: 'notes' };
    const { id } = await gateway.request(async ({ objects }) => {
      const registry = new BucketRegistry(objects);
      await registry.create({ id: shelf.ownerId, maxBuckets: 1 }, 'notes');
      return registry.find('notes');
    });
    const real = { ...update('a', 1, '', replace('precious')), key: `${id}/precious` };
    const standIns = [`${id}/other`, ''].map((key, index) => ({ ...update('a', 2 + index, ''), key, bucketName: '' }));
    await commit(gateway, real, ...standIns);
    await world.scheduler.sleep(25_000);
    expect(await gateway.request(({ objects }) => objects.head(toCoreKey(real.key)))).toBeDefined();
    const states = [real, ...standIns].map((name) => viaKept(gateway, (kept) => kept.stateOf(shelf, name)));
    expect(await Promise.all(states)).toEqual(['COMMITTED', 'LOST', 'LOST']);
  });
});

test('deletes are committed when the volumes are nearly full', () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway] = world.gateways;
    await commit(gateway, update('a', 1, 'key', replace('text')));
    for (const { disk } of world.acceptors) disk.isNearlyFull = true;
    await world.scheduler.sleep(2000);
    await commit(gateway, update('a', 2, 'key', REMOVE));
    await world.until('the sweep', 60_000, () => isSwept(world, 'key'));
  });
});

test('a window takes only as many edits of one key as a leader can make between heartbeats', () => {
  const window = new WindowBuilder({}, false);
  window.offer(Array.from({ length: 1000 }, (_, index) => update('a', index + 1, 'log', append('x'))));
  expect(window.admitted).toEqual({ a: 128 });
});

test('neither a rebuild nor a change of the ring makes the feed repeat what it has', () => {
  const world = edgeWorld();
  const steward = new Steward(world);
  return world.run(async () => {
    const [gateway] = world.gateways;
    await commit(gateway, ...[1, 2, 3, 4].map((sequence) => update('a', sequence, `key-${sequence}`, replace('text'))));
    await world.scheduler.sleep(5000);
    const announcements = overhear(world, ['published']);
    await steward.replaceDisk(world.acceptors[0]);
    await steward.resize('site-1', 2);
    await world.scheduler.sleep(5000);
    expect(announcements).toEqual([]);
  });
});

test('a write whose gateway dies before any commit reaches the feed, and so does a delete that is due for sweeping', () => {
  const world = edgeWorld();
  return world.run(async () => {
    const [gateway, other] = world.gateways;
    await writeText(other, 'deleted', 'old');
    await readFeed(other);
    const scans = hold(world, ['scanReply']);
    hold(world, ['commit'], { from: [gateway] });
    await writeText(gateway, 'orphan', 'new');
    gateway.crash();
    await writeText(other, 'deleted', undefined);
    await world.scheduler.sleep(10_000);
    scans.stop();
    expect(statesOf(await readFeed(other))).toStrictEqual({
      'shop/notes/orphan': core.etagOf('new'),
      'shop/notes/deleted': undefined,
    });
  });
});

test('an edge that is too far behind takes a checkpoint, which is the core at one position', () => {
  const world = edgeWorld({ feedEntriesKept: 2 });
  return world.run(async () => {
    const [gateway] = world.gateways;
    for (let sequence = 1; sequence <= 10; sequence++) {
      await viaLink(gateway, (link) => link.submit([update('a', sequence, `key-${sequence}`, replace('old'))]));
      await viaLink(gateway, (link) => link.sync());
    }
    expect(await viaLink(gateway, (link) => link.follow(0))).toBe('truncated');
    const entries = [];
    const checkpoint = await viaLink(gateway, (link) =>
      link.checkpoint('shop/', async (states) => {
        if (entries.push({ states }) === 1) await link.submit([update('a', 11, 'key-1', REMOVE)]);
      }),
    );
    expect(checkpoint.decided).toEqual({ a: 11 });
    expect(Object.values(statesOf(entries))).toEqual([undefined, ...Array(9).fill(core.etagOf('old'))]);
  });
});

test('a class with no policy notes no change, and sends no message for the edge', () => {
  const world = evenWorld();
  const messages = overhear(world, ['scan', 'published', 'sequencerRequest']);
  return world.run(async () => {
    await writeText(world.gateways[0], 'key', 'text');
    await world.scheduler.sleep(15_000);
    const keys = world.acceptors.flatMap(({ disk }) => [...disk.durable.keys()]);
    expect(keys.filter((key) => key.startsWith(CHANGE_INDEX) || key.includes('edge'))).toEqual([]);
    expect(messages.filter(({ envelope: { body } }) => body.$case !== 'scan' || body.value.changesOnly)).toEqual([]);
  });
});
