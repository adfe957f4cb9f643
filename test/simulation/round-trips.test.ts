import { expect, test } from 'vitest';
import { calmWorld, get, modelLatencies, put, remove, seeds, timed } from './scenario.js';

// Simulated time counts only the hops that a request makes, so these are checks of the protocol's shape.

async function expectModelLatencies(world, gateway, sites) {
  const { readMs, writeMs } = modelLatencies(world, gateway.region, sites);
  const key = `${gateway.name}-${sites.length}`;
  const takes = async (expectedMs, request, result) => {
    expect(await timed(world, async () => expect(await request()).toBe(result))).toBeCloseTo(expectedMs, 1);
    await world.scheduler.sleep(500);
  };
  await takes(readMs, () => get(gateway, key), undefined);
  await takes(writeMs, () => put(gateway, key, 'a', { kind: 'absent' }), 'applied');
  await takes(readMs, () => get(gateway, key), 'a');
  await takes(writeMs, () => put(gateway, key, 'b', { kind: 'tagIn', tags: ['a'] }), 'applied');
  const refusalMs = await timed(world, async () =>
    expect(await put(gateway, key, 'c', { kind: 'absent' })).toBe('conditionFailed'),
  );
  expect(refusalMs).toBeLessThanOrEqual(writeMs * 1.2 + 0.1);
  await takes(writeMs, () => put(gateway, key, 'd'), 'applied');
  await takes(writeMs, () => remove(gateway, key), 'applied');
}

test.each(seeds(20))('requests take what the model says, also with f sites lost (plan %i)', (seed) => {
  const faultTolerance = 1 + (seed % 2);
  const world = calmWorld(seed, faultTolerance);
  return world.run(async () => {
    const sites = world.acceptors.map(({ region }) => region);
    for (const gateway of world.gateways) await expectModelLatencies(world, gateway, sites);
    const lost = world.random.shuffled(world.acceptors).slice(0, faultTolerance);
    for (const pod of lost) pod.crash();
    await world.scheduler.sleep(2500);
    const left = sites.filter((site) => !lost.some(({ region }) => region === site));
    for (const gateway of world.gateways) await expectModelLatencies(world, gateway, left);
  });
});

test.each(seeds(10))('one writer returns to the direct path after a conflict (plan %i)', (seed) => {
  const world = calmWorld(seed);
  return world.run(async () => {
    const [gateway] = world.gateways;
    await Promise.all(world.gateways.map((rival) => put(rival, 'key', rival.name)));
    for (const tag of ['a', 'b', 'a', 'b', 'a', 'b']) await put(gateway, 'key', tag);
    const { writeMs } = modelLatencies(world, gateway.region, world.configuration.leaderOrder);
    for (const tag of ['c', 'd', 'e'])
      expect(await timed(world, () => put(gateway, 'key', tag))).toBeCloseTo(writeMs, 1);
  });
});

test.each(seeds(10))('a read right behind a write elsewhere needs no leader (plan %i)', (seed) => {
  const world = calmWorld(seed);
  const kinds = new Set();
  world.network.observers.push((_from, _to, { body }) => kinds.add(body?.$case));
  return world.run(async () => {
    for (const tag of ['a', 'b', 'c']) {
      await put(world.gateways[0], 'key', tag);
      expect(await get(world.gateways[1], 'key')).toBe(tag);
    }
    expect(kinds).not.toContain('forward');
  });
});

test('a read asks only a Phase 1a quorum, and the other sites once one is late', () => {
  const world = calmWorld(3);
  const [gateway] = world.gateways;
  const asked = [];
  world.network.observers.push((_from, to, { body }) => body?.$case === 'read' && asked.push(to));
  return world.run(async () => {
    await put(gateway, 'key', 'a');
    await get(gateway, 'key');
    expect(asked).toHaveLength(world.configuration.quorums.phase1a);
    world.network.pods.get(asked.splice(0)[0]).pause();
    expect(await timed(world, async () => expect(await get(gateway, 'key')).toBe('a'))).toBeLessThan(700);
    expect(asked).toHaveLength(world.acceptors.length);
  });
});
