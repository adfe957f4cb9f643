import fc from 'fast-check';
import { everyOutcome } from './brute-force.js';
import { region } from './resources.js';

export const RUNS = Number(process.env.OPTIMIZER_RUNS ?? 120);
export const SEED = Number(process.env.OPTIMIZER_SEED ?? 1);
const OBJECTIVES = { read: 'ReadLatency', write: 'WriteLatency', overhead: 'StorageOverhead', cost: 'Cost' } as const;

export const name = (index: number) => `r${index}`;
export const indexOf = (regionName: string) => Number(regionName.slice(1));
const exactly = <T>(length: number, item: fc.Arbitrary<T>) => fc.array(item, { minLength: length, maxLength: length });

// Arbitrary tables are asymmetric and break the triangle inequality, and the small range is full of ties.
const tables = (size: number) =>
  fc.oneof(
    exactly(size, exactly(size, fc.integer({ min: 0, max: 4 }))),
    exactly(size, exactly(size, fc.integer({ min: 1, max: 300 }))),
    exactly(size, exactly(2, fc.nat(150))).map((points) =>
      points.map(([x, y]) => points.map(([u, v]) => Math.round(Math.hypot(x - u, y - v)))),
    ),
  );

// A bound is a rank among the values that plans reach, so that it binds; `under` puts it just short of that value.
const bound = fc.option(fc.record({ percentile: fc.nat(60), under: fc.boolean() }), { nil: undefined, freq: 3 });

// Few distinct prices make ties and interchangeable sites, and many make every site differ.
const markets = (size: number) =>
  fc
    .constantFrom(
      fc.constantFrom(0, 0.0213, 0.0517),
      fc.constant(0.0213),
      fc.nat(1999).map((step) => step * 0.000113),
    )
    .chain((price) =>
      fc.record({
        storedGi: fc.constantFrom(7, 977, 9973),
        objectKi: fc.constantFrom(1, 97, 256, 257, 4099),
        reads: fc.constantFrom(0, 1_000_003, 600_000_001),
        writes: fc.constantFrom(0, 100_003, 30_000_001),
        shares: exactly(size, fc.constantFrom(0, 1, 1, 7)),
        storage: exactly(size, price),
        vcpu: exactly(size, price),
        transfer: exactly(size, exactly(size, price)),
      }),
    );

export const cases = fc
  .noBias(
    fc.constantFrom(2, 4, 6, 7, 8, 8, 9).chain((size) => {
      const all = Array.from({ length: size }, (_, index) => index);
      return fc.record({
        consistency: fc.constantFrom('Linearizable', 'Eventual'),
        roundTrips: tables(size),
        candidates: fc.shuffledSubarray(all, { minLength: Math.max(1, size - 2) }),
        access: fc.shuffledSubarray(all, { minLength: 1, maxLength: Math.min(size, 6) }),
        faultTolerance: fc.nat(2),
        maxSites: fc.constantFrom(2, 3, 4, 5, 6, 7, 12, 12),
        market: fc.option(markets(size), { nil: undefined, freq: 3 }),
        objective: fc.constantFrom('read', 'write', 'overhead', 'cost', 'cost'),
        bounds: fc.record({ read: bound, write: bound, overhead: bound, cost: bound }),
      });
    }),
  )
  .map(({ market, objective, bounds, ...world }) => ({
    ...world,
    market: market && { ...market, shares: market.shares.slice(0, world.access.length).with(0, 2) },
    objective: market || objective !== 'cost' ? objective : 'overhead',
    bounds: market ? bounds : { ...bounds, cost: undefined },
  }));

export type Case = typeof cases extends fc.Arbitrary<infer One> ? One : never;

export const duration = (ms?: number) => (ms === undefined ? undefined : `${ms}ms`);

/** The class and Regions of a case, and all that brute force can reach in it. */
export function setUp(world: Case) {
  const outcomes = everyOutcome(world);
  const limitOf = (measure: keyof typeof OBJECTIVES) => {
    const chosen = world.bounds[measure];
    if (!chosen || outcomes.length === 0) return undefined;
    const values = [...new Set(outcomes.map((outcome) => outcome[measure]))].sort((a, b) => a - b);
    const value =
      values[Math.floor((values.length * chosen.percentile) / 100)] -
      (chosen.under ? (measure === 'cost' ? 1 : 0.125) : 0);
    return Math.max(value, measure === 'overhead' ? 1 : 0);
  };
  const limits = {
    read: limitOf('read'),
    write: limitOf('write'),
    overhead: limitOf('overhead'),
    cost: limitOf('cost'),
  };
  const { market } = world;
  const declared = world.roundTrips.map((row, from) => {
    const toOthers = (figures: number[]) =>
      Object.fromEntries(figures.map((figure, to) => [name(to), figure]).filter((_, to) => to !== from));
    const prices = market && {
      storageUsdPerGbMonth: market.storage[from],
      vcpuUsdPerHour: market.vcpu[from],
      transferUsdPerGbTo: toOthers(market.transfer[from]),
    };
    return region(name(from), { roundTripMs: toOthers(row), prices });
  });
  const spec = {
    consistency: world.consistency,
    accessRegions: world.access.map(name),
    faultTolerance: world.faultTolerance,
    minimize: OBJECTIVES[world.objective],
    placement: { regions: world.candidates.map(name), maxSites: world.maxSites },
    slo: {
      readLatency: duration(limits.read),
      writeLatency: duration(limits.write),
      storageOverhead: limits.overhead,
      monthlyCostUsd: limits.cost && limits.cost / 100,
    },
    workload: market && {
      storedBytes: `${market.storedGi}Gi`,
      objectSize: `${market.objectKi}Ki`,
      readsPerMonth: market.reads,
      writesPerMonth: market.writes,
      shares: Object.fromEntries(world.access.map((frontEnd, place) => [name(frontEnd), market.shares[place]])),
    },
  };

  return { outcomes, limits, declared, spec };
}
