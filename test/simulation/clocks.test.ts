import { describe, expect, test } from 'vitest';
import { DAY_MS } from '../../dataplane/buckets/lifecycle.js';
import { STEP_MAX_MS } from '../../dataplane/membership/shared-clock.js';
import { paperClass } from './fragments/blob-plans.js';
import { blobWorld, cutBetween, MODES } from './fragments/blob-scenario.js';
import { BLOB_TUNING } from './fragments/blob-story.js';
import { get, put } from './scenario.js';
import { SeededRandom } from './world/seeded-random.js';
import { START_OF_TIME_MS } from './world/simulated-pod.js';
import { World } from './world/world.js';

const FAR_MS = 90 * DAY_MS;
const trueTimeMs = (world) => START_OF_TIME_MS + world.scheduler.nowMs;
const aheadMs = (world, { node }) => node.member.sharedClock.stamp() / 1000 - trueTimeMs(world);
const worstMs = (world) => Math.max(...world.pods.map((pod) => Math.abs(aheadMs(world, pod))));
const clocksOf = ({ node }) => node.member.heartbeats.siteClocks;
const podsIn = (world, region) => world.pods.filter((pod) => pod.region === region);

function restart(pods, change = {}) {
  for (const pod of pods) pod.crash();
  for (const pod of pods) Object.assign(pod, change).start();
}

const MISHAPS = {
  'is set ahead': (pods, byMs) => pods.map((pod) => Object.assign(pod, { timeOfDayOffsetMs: byMs })),
  'leaps, steady clock and all': (pods, byMs) => pods.map((pod) => Object.assign(pod, { clockOffsetMs: byMs })),
  'is ahead at its start': (pods, byMs) => restart(pods, { clockOffsetMs: byMs }),
};

describe.each(MODES)('in a class that is %s', (mode) => {
  test.each(Object.keys(MISHAPS))('a region whose clock %s moves no other, and knows that it is wrong', (mishap) => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    const wrong = [...new Set([gateway, ...podsIn(world, world.acceptors[0].region)])];
    return world.run(async () => {
      MISHAPS[mishap](wrong, FAR_MS);
      expect(await put(gateway, 'key', 'first')).toBe('applied');
      await world.scheduler.sleep(3000);
      expect(await put(other, 'key', 'second')).toBe('applied');
      await world.scheduler.sleep(1000);
      expect(await get(gateway, 'key')).toBe('second');
      expect(worstMs(world)).toBeLessThan(STEP_MAX_MS);
      expect(world.pods.map((pod) => clocksOf(pod).errorMs)).toEqual(
        world.pods.map((pod) => (wrong.includes(pod) ? FAR_MS : 0)),
      );
      expect(Math.abs(clocksOf(gateway).timeOfDayMs() - trueTimeMs(world))).toBeLessThan(STEP_MAX_MS);

      MISHAPS[mishap](wrong, 0);
      await world.scheduler.sleep(3000);
      expect(await put(gateway, 'key', 'third')).toBe('applied');
      expect(worstMs(world)).toBeLessThan(STEP_MAX_MS);
      expect(world.pods.filter((pod) => clocksOf(pod).errorMs !== 0)).toEqual([]);
    });
  });

  test('a gateway that is far behind dates objects by the sites', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    gateway.clockOffsetMs = -FAR_MS;
    return world.run(async () => {
      await world.scheduler.sleep(1000);
      expect(clocksOf(gateway).errorMs).toBe(-FAR_MS);
      expect(Math.abs(clocksOf(gateway).timeOfDayMs() - trueTimeMs(world))).toBeLessThan(STEP_MAX_MS);
    });
  });

  test('a stored clock that an earlier release left ahead goes on from there, and blames no machine', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    return world.run(async () => {
      const { sharedClock } = gateway.node.member;
      sharedClock.observe(sharedClock.stamp() + FAR_MS * 1000);
      await world.scheduler.sleep(1000);
      await put(gateway, 'key', 'before');
      await world.scheduler.sleep(1000);
      restart(world.pods);
      expect(await put(other, 'key', 'after')).toBe('applied');
      await world.scheduler.sleep(3000);
      expect(await get(gateway, 'key')).toBe('after');
      expect(aheadMs(world, other)).toBeCloseTo(FAR_MS, -5);
      expect(world.pods.filter((pod) => clocksOf(pod).errorMs !== 0)).toEqual([]);
    });
  });

  test('after a long stop the clock catches up, though one site stays away', () => {
    const world = blobWorld(mode);
    const [gateway] = world.gateways;
    return world.run(async () => {
      await put(gateway, 'key', 'before');
      restart(world.pods, { clockOffsetMs: FAR_MS });
      world.acceptors[0].crash();
      expect(await put(gateway, 'key', 'after')).toBe('applied');
      expect(aheadMs(world, gateway)).toBeCloseTo(FAR_MS, -5);
    });
  });
});

test('the first write of a gateway that was frozen ranks above one made meanwhile', () => {
  const world = blobWorld('eventual');
  const [sleeper, other] = world.gateways;
  return world.run(async () => {
    sleeper.pause();
    await world.scheduler.sleep(3 * STEP_MAX_MS);
    await put(other, 'key', 'earlier');
    const writing = put(sleeper, 'key', 'later');
    sleeper.resume();
    await writing;
    await world.scheduler.sleep(3000);
    expect(await get(other, 'key')).toBe('later');
  });
});

test('a region that is cut off with its clock far ahead loses a race to a later write', () => {
  const world = new World(new SeededRandom(1), paperClass(), BLOB_TUNING);
  const [east, west] = world.gateways;
  return world.run(async () => {
    cutBetween(world, podsIn(world, 'east'), podsIn(world, 'west'));
    restart(podsIn(world, 'east'), { clockOffsetMs: FAR_MS });
    expect(await put(east, 'key', 'earlier')).toBe('applied');
    await world.scheduler.sleep(1000);
    expect(await put(west, 'key', 'later')).toBe('applied');
    world.network.cuts.clear();
    await world.scheduler.sleep(20_000);
    expect([await get(east, 'key'), await get(west, 'key')]).toEqual(['later', 'later']);
  });
});
