import { expect, test, vi } from 'vitest';
import { askLeader } from '../../dataplane/paxos/ask-leader.js';
import { recordKey } from '../../dataplane/storage/disk-keys.js';
import { get, head, list, put, remove } from './scenario.js';
import { deliver, evenWorld, hold, overhear } from './script.js';

const KEY = Buffer.from('key');
const hasRecord = (site) => site.disk.durable.has(recordKey(KEY));
const untilSwept = (world) => world.until('the sweep', 150_000, () => !world.acceptors.some(hasRecord));

async function deleteUnheard(world, kinds, sites) {
  await put(world.gateways[0], 'key', 'old');
  await world.scheduler.sleep(100);
  const unheard = hold(world, kinds, { to: sites });
  await remove(world.gateways[0], 'key');
  await world.scheduler.sleep(100);
  unheard.stop();
}

async function holdNextFence(world) {
  const fences = hold(world, ['fence']);
  await world.until('a fence', 60_000, () => fences.messages.length > 0);
  return fences;
}

test('a site that missed a delete does not bring the value back after the sweep', () => {
  const world = evenWorld();
  return world.run(async () => {
    await deleteUnheard(world, ['accept', 'commit'], [world.acceptors[1]]);
    await untilSwept(world);
    expect(await get(world.gateways[1], 'key')).toBeUndefined();
  });
});

test.each([[['commit']], [['prepare', 'delegation', 'accept']]])(
  'copies of %j that arrive after the sweep do not bring a value back',
  (kinds) => {
    const world = evenWorld();
    const sent = overhear(world, kinds);
    return world.run(async () => {
      await put(world.gateways[0], 'key', 'old');
      const copies = [...sent];
      await remove(world.gateways[1], 'key');
      await untilSwept(world);
      deliver(copies);
      await world.scheduler.sleep(100);
      expect(world.acceptors.filter(hasRecord).map((site) => site.name)).toEqual([]);
      expect(await head(world.gateways[0], 'key')).toBeUndefined();
    });
  },
);

test.each(['no other fence', 'a higher fence', 'a higher fence that a crash takes back'])(
  'a read whose replies straddle a sweep does not see the deleted value, with %s at the stale site',
  (circumstance) => {
    const world = evenWorld();
    const [first, stale, last] = world.acceptors;
    return world.run(async () => {
      await deleteUnheard(world, ['accept', 'commit'], [stale]);
      const fences = await holdNextFence(world);
      const [{ from, envelope }] = fences.messages;
      const crashes = circumstance.includes('crash');
      if (crashes) stale.disk.syncMs = () => 1000;
      if (circumstance !== 'no other fence') {
        const value = { ...envelope.body.value, version: envelope.body.value.version + 1, targets: [] };
        deliver([{ from, to: stale, envelope: { call: 0, body: { $case: 'fence', value } } }]);
      }

      const lateReads = hold(world, ['read'], { to: [first, last] });
      const reading = head(world.gateways[1], 'key');
      await world.scheduler.sleep(15);
      if (crashes) {
        vi.spyOn(world.random, 'chance').mockReturnValueOnce(false);
        stale.crash();
        stale.disk.syncMs = () => 0;
        // At this level it votes at once, and its earlier reply still counts.
        stale.configure({ ...world.published, featureLevel: 0 });
        stale.start();
      }
      fences.release();
      await world.scheduler.sleep(20);
      expect(hasRecord(first)).toBe(circumstance === 'a higher fence');
      lateReads.release();
      expect(await reading).toBeUndefined();
    });
  },
);

// With six sites, those that the leader has not prepared are enough for a read quorum and one more.
test('a delete that a leader writes back during its sweep does not bring back the value before it', () => {
  const world = evenWorld({ siteCount: 6, dataSplits: 2, phase2: 5 });
  const [gateway] = world.gateways;
  const [first, ...others] = world.acceptors;
  const leader = others.at(-1);
  return world.run(async () => {
    await deleteUnheard(world, ['commit'], others);
    const fences = await holdNextFence(world);

    const prepares = hold(world, ['prepare'], { to: world.acceptors.slice(0, 3) });
    const writeBack = hold(world, ['accept']);
    const request = { key: KEY, batch: undefined, withBody: false };
    await gateway.request(({ member }) => askLeader(member.crewOfKey(request.key), request, member.clock.nowMs() + 50));
    fences.release();
    await world.scheduler.sleep(50);
    leader.crash();
    prepares.stop();
    writeBack.stop();
    const late = writeBack.messages.filter(({ to }) => to === first);
    expect(late.map(({ envelope }) => envelope.body.value.parent.value.description.tag)).toEqual(['old']);
    deliver(late);
    await world.scheduler.sleep(200);

    expect(await list(gateway)).toEqual([]);
    expect(await head(gateway, 'key')).toBeUndefined();
    leader.start();
    await untilSwept(world);
  });
});

test('a site that missed the write after a delete still drops its tombstone', () => {
  const world = evenWorld();
  const [gateway] = world.gateways;
  const stale = world.acceptors[2];
  return world.run(async () => {
    await deleteUnheard(world, [], []);
    await world.scheduler.sleep(25_000);
    hold(world, ['prepare', 'accept', 'commit'], { to: [stale] });
    await put(gateway, 'key', 'new');
    await world.until('the tombstone to go', 20_000, () => !hasRecord(stale));
    expect(await get(gateway, 'key')).toBe('new');
  });
});
