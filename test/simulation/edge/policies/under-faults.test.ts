import { expect, test } from 'vitest';
import { BUNDLED_POLICY_NAMES } from '../../../../policy/bundled.js';
import { isLinearizable } from '../../checks/linearizability.js';
import { findStaleReads, KEYS, ranksOf, recordUnderFaults } from './history.js';
import { guarantee, SEEDS, textAt, worldOf } from './support.js';

const DURATION_MS = 40_000;
const runs = new Map();

/** Each policy and seed runs once, for all the checks of its history. Under `trip` only the first region writes. */
function run(policy, seed, writerCount = policy === 'trip' ? 1 : 4) {
  const id = `${policy} ${seed} ${writerCount}`;
  if (runs.has(id)) return runs.get(id);
  const world = worldOf(policy, 'abcd', { seed });
  for (const edge of world.edges) edge.clockOffsetMs = world.random.between(-60_000, 60_000);
  const story = async () => {
    const steps = await recordUnderFaults(world, DURATION_MS, world.edges.slice(0, writerCount));
    // Leases that the last fault ended are back by then.
    await world.sleep(2000);
    const ends = await Promise.all(world.edges.flatMap(({ name }) => KEYS.map((key) => textAt(world, name, key))));
    return { world, steps, ends };
  };
  runs.set(id, world.run(story));
  return runs.get(id);
}

test.each(BUNDLED_POLICY_NAMES.flatMap((policy) => SEEDS.map((seed) => [policy, seed])))(
  "%s: after faults, each acknowledged write is committed and all edges read the core's values (seed %i)",
  async (policy, seed) => {
    const { world, steps, ends } = await run(policy, seed);
    const acknowledged = steps.filter(({ kind, endMs }) => kind === 'write' && endMs);
    const ranks = ranksOf(world);
    expect(acknowledged.length).toBeGreaterThan(3);
    expect(steps.filter(({ kind, text }) => kind === 'read' && text).length).toBeGreaterThan(30);
    expect(acknowledged.filter(({ text }) => !ranks.has(text))).toEqual([]);
    expect(ends).toEqual(world.edges.flatMap(() => KEYS.map((key) => world.core.text(key))));
    expect(world.edges.flatMap(({ node }) => node.trace().policy.faults)).toEqual([]);
  },
);

guarantee(
  'reads are committed, and never older than an acknowledged write',
  ['client-server', 'leases', 'chain'],
  { tentative: 'stale reads' },
  async (policy, seed) => {
    const { world, steps } = await run(policy, seed);
    expect(findStaleReads(world, steps), 'stale reads').toEqual([]);
    expect(steps.filter(({ isTentative }) => isTentative)).toEqual([]);
  },
);

guarantee('reads and writes are linearizable', ['chain'], { bayou: 'linearizable' }, async (policy, seed) => {
  const { steps } = await run(policy, seed);
  const toOperation = ({ kind, text, startMs, endMs }) => {
    const outcome = endMs && 'applied';
    return { kind, content: text, start: startMs, end: endMs ?? 0, condition: { kind: 'always' }, outcome };
  };
  for (const key of KEYS) {
    expect(isLinearizable(steps.filter((step) => step.key === key).map(toOperation)), 'linearizable').toBe(true);
  }
});

guarantee('a read misses no write that is over 5 s old', ['trip'], {}, async (policy, seed) => {
  const { world, steps } = await run(policy, seed);
  expect(findStaleReads(world, steps, 5000)).toEqual([]);
});

test.each(BUNDLED_POLICY_NAMES.flatMap((policy) => ['a', 'ab'].map((regions) => [policy, regions])))(
  '%s: the regions "%s" serve old objects, direct writes, deletes and evicted bodies',
  (policy, regions) => {
    const world = worldOf(policy, regions, { capacityBytes: 30_000 });
    const [writer, reader] = [world.edges[0], world.edges.at(-1)];
    const keys = Array.from({ length: 4 }, (_, index) => `n/b/${index}`);
    const bodyOf = (text) => text.padEnd(10_000);
    const read = async (key) => {
      const { isInCore, text } = await reader.get(key);
      return isInCore ? world.core.text(key) : text;
    };
    for (const key of keys) world.core.put(key, bodyOf(key));
    return world.run(async () => {
      for (const key of keys) expect(await read(key)).toBe(bodyOf(key));
      world.core.put(keys[0], 'direct');
      await writer.remove(keys[1]);
      await world.converge();
      expect(await Promise.all(keys.slice(0, 3).map(read))).toEqual(['direct', undefined, bodyOf(keys[2])]);
      expect(world.edges.flatMap(({ node }) => node.trace().policy.faults)).toEqual([]);
    }, 2000);
  },
);
