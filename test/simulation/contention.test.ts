import { expect, test } from 'vitest';
import { calmWorld, get, put, seeds, timed } from './scenario.js';
import { overhear } from './script.js';

const longestRoundTripMs = (world) => 2 * Math.max(...world.configuration.links.map((link) => link.oneWayMs));

test.each(seeds(20))('of many racing for an absent key exactly one wins (plan %i)', (seed) => {
  const world = calmWorld(seed, 1 + (seed % 2), 5);
  return world.run(async () => {
    const racers = world.gateways.flatMap((gateway) => [gateway, gateway, gateway]);
    const outcomes = await Promise.all(
      racers.map(async (gateway) => {
        await world.scheduler.sleep(world.random.between(0, longestRoundTripMs(world)));
        return put(gateway, 'lock', 'same-bytes', { kind: 'absent' });
      }),
    );
    expect(outcomes.toSorted()).toEqual(['applied', ...racers.slice(1).map(() => 'conditionFailed')]);
  });
});

test.each(seeds(12))('on a hot key a write takes two attempts at most, and none starves (plan %i)', (seed) => {
  const world = calmWorld(seed, 1 + (seed % 2), 5);
  const roundTripMs = longestRoundTripMs(world);
  const attempts = new Map();
  let mostCombined = 0;
  world.network.observers.push((_from, _to, { body }) => {
    if (body?.$case === 'accept') {
      const { entry, parent } = body.value;
      const added = entry.value.receipts.filter(
        (receipt) => !parent?.value.receipts.some((old) => old.stamp === receipt.stamp),
      );
      mostCombined = Math.max(mostCombined, added.length);
    }
    if (body?.$case !== 'delegation' && body?.$case !== 'forward') return;
    const { batch } = body.value;
    if (batch) attempts.set(batch, [...(attempts.get(batch) ?? []), body.$case]);
  });
  return world.run(async () => {
    const latenciesMs = [];
    const client = async (gateway, request) => {
      for (let count = 0; count < 15; count++) latenciesMs.push(await timed(world, () => request(gateway, count)));
    };
    const write = async (gateway, count) => expect(await put(gateway, 'hot', `value-${count}`)).toBe('applied');
    const writers = world.gateways.flatMap((gateway) => seeds(8).map(() => client(gateway, write)));
    const readers = world.gateways.map((gateway) => client(gateway, () => get(gateway, 'hot')));
    const totalMs = await timed(world, () => Promise.all(writers));
    await Promise.all(readers);

    const writeCount = writers.length * 15;
    for (const made of attempts.values()) expect(made.filter((kind) => kind === 'forward').length).toBeLessThan(2);
    expect(Math.max(...latenciesMs)).toBeLessThan(10 * roundTripMs + 100);
    expect(mostCombined).toBeGreaterThan(1);
    expect(writeCount / (totalMs / roundTripMs)).toBeGreaterThan(5);
  });
});

test('a burst that the sites take seconds to work off is waited for, and not sent to the leader as well', () => {
  const world = calmWorld(1);
  const forwards = overhear(world, ['forward']);
  return world.run(async () => {
    // Each site gets through one message in 3 ms.
    const freeAtMs = new Map();
    world.network.interfere = (_from, to, { body }) => {
      if (!to.disk || body.$case !== 'accept') return 0;
      freeAtMs.set(to, Math.max(freeAtMs.get(to) ?? 0, world.scheduler.nowMs) + 3);
      return freeAtMs.get(to) - world.scheduler.nowMs;
    };
    const tookMs = await timed(world, () =>
      Promise.all(seeds(700).map((key) => put(world.gateways[0], `${key}`, 'a'))),
    );
    expect(tookMs).toBeGreaterThan(2000);
    expect(forwards.filter(({ envelope }) => envelope.body.value.batch)).toHaveLength(0);
  });
});
