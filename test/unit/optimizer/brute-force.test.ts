import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import * as relaxation from '../../../optimizer/search/relaxation.js';
import { bestOutcome, eventualTimesAt, everyOutcome, timesAt } from './brute-force.js';
import { planOf, region, solve } from './resources.js';

const RUNS = Number(process.env.OPTIMIZER_RUNS ?? 400);
const SEED = Number(process.env.OPTIMIZER_SEED ?? 1);
const OBJECTIVES = { read: 'ReadLatency', write: 'WriteLatency', overhead: 'StorageOverhead' } as const;
const MEASURES = { readLatency: 'read', writeLatency: 'write', storageOverhead: 'overhead' } as const;

const name = (index: number) => `r${index}`;
const indexOf = (regionName: string) => Number(regionName.slice(1));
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

const cases = fc.noBias(
  fc.constantFrom(2, 4, 6, 7, 8, 8, 9).chain((size) => {
    const all = Array.from({ length: size }, (_, index) => index);
    return fc.record({
      consistency: fc.constantFrom('Linearizable', 'Eventual'),
      roundTrips: tables(size),
      candidates: fc.shuffledSubarray(all, { minLength: Math.max(1, size - 2) }),
      access: fc.shuffledSubarray(all, { minLength: 1, maxLength: Math.min(size, 6) }),
      faultTolerance: fc.nat(2),
      maxSites: fc.constantFrom(2, 3, 4, 5, 6, 7, 12, 12),
      objective: fc.constantFrom('read', 'write', 'overhead'),
      bounds: fc.record({ read: bound, write: bound, overhead: bound }),
    });
  }),
);

function checkAgainstBruteForce(world: typeof cases extends fc.Arbitrary<infer Case> ? Case : never) {
  const outcomes = everyOutcome(world);
  const limitOf = (measure: keyof typeof OBJECTIVES) => {
    const chosen = world.bounds[measure];
    if (!chosen || outcomes.length === 0) return undefined;
    const values = [...new Set(outcomes.map((outcome) => outcome[measure]))].sort((a, b) => a - b);
    const value = values[Math.floor((values.length * chosen.percentile) / 100)] - (chosen.under ? 0.125 : 0);
    return Math.max(value, measure === 'overhead' ? 1 : 0);
  };
  const limits = { read: limitOf('read'), write: limitOf('write'), overhead: limitOf('overhead') };
  const duration = (ms?: number) => (ms === undefined ? undefined : `${ms}ms`);
  const declared = world.roundTrips.map((row, from) => {
    const figures = row.map((ms, to) => [name(to), ms]).filter((_, to) => to !== from);
    return region(name(from), { roundTripMs: Object.fromEntries(figures) });
  });
  const spec = {
    consistency: world.consistency,
    accessRegions: world.access.map(name),
    faultTolerance: world.faultTolerance,
    minimize: OBJECTIVES[world.objective],
    placement: { regions: world.candidates.map(name), maxSites: world.maxSites },
    slo: { readLatency: duration(limits.read), writeLatency: duration(limits.write), storageOverhead: limits.overhead },
  };

  const result = solve(spec, declared);
  const expected = bestOutcome(outcomes, world.objective, limits);
  if (!expected) {
    if (result.kind !== 'no-plan') throw new Error(`expected no plan, got ${JSON.stringify(result)}`);
    expect(result.relaxations.length > 0).toBe(outcomes.length > 0);
    for (const change of result.relaxations) planOf(solve({ ...spec, slo: { ...spec.slo, ...change } }, declared));
    for (const [field, measure] of Object.entries(MEASURES)) {
      const least = bestOutcome(outcomes, measure, { ...limits, [measure]: undefined })?.[measure];
      const advice = measure === 'overhead' ? expect.closeTo(least ?? 0, 1) : duration(least);
      if (least !== undefined) expect(result.relaxations).toContainEqual({ [field]: advice });
    }
    return 'no plan';
  }

  const plan = planOf(result);
  const { readLatencyMs: read, writeLatencyMs: write, storageOverhead: overhead } = plan.predicted;
  expect({ read, write, overhead, siteCount: plan.sites.length }).toEqual(expected);
  expect(plan.optimal).toBe(true);
  expect(plan.frontEnds.map((frontEnd) => frontEnd.region)).toEqual(spec.accessRegions.toSorted());
  for (const frontEnd of plan.frontEnds) {
    if (world.consistency === 'Eventual') {
      const times = eventualTimesAt(world, plan.sites.map(indexOf), plan.dataSplits, indexOf(frontEnd.region));
      expect(frontEnd).toEqual({ region: frontEnd.region, readLatencyMs: times.read, writeLatencyMs: times.write });
      continue;
    }
    const { phase1a, phase2 } = plan.quorums;
    const times = timesAt(world, plan.sites.map(indexOf), phase1a, phase2, indexOf(frontEnd.region));
    expect([frontEnd.readLatencyMs, frontEnd.writeLatencyMs]).toEqual([times.read, times.write]);
    expect(times.writeVia(indexOf(frontEnd.delegate))).toBe(times.write);
    expect([frontEnd.region, ...plan.sites]).toContain(frontEnd.delegate);
  }
  const placement = { ...spec.placement, regions: spec.placement.regions.toReversed() };
  const reversed = { ...spec, placement, accessRegions: spec.accessRegions.toReversed() };
  expect(solve(reversed, declared.toReversed())).toEqual(result);
  return 'plan';
}

afterEach(() => vi.restoreAllMocks());

it('agrees with brute force on the best plan, or on the least change that gives one', () => {
  const solver = vi.spyOn(relaxation, 'solveRelaxation');
  const seen = new Set<string>();
  fc.assert(
    fc.property(cases, (world) => void seen.add(`${world.consistency}: ${checkAgainstBruteForce(world)}`)),
    { seed: SEED, numRuns: RUNS },
  );
  expect(seen).toEqual(new Set(['Linearizable: plan', 'Linearizable: no plan', 'Eventual: plan', 'Eventual: no plan']));
  expect(solver).toHaveBeenCalled();
});

it('stays exact when the solver stalls or answers nonsense', () => {
  const nonsense = [Number.NaN, -1, 0, 0.5, 1, 1e-9, 2.5, 1e300, Number.POSITIVE_INFINITY];
  const solver = vi.spyOn(relaxation, 'solveRelaxation').mockImplementation(({ stock, needs, room }) => {
    const salt = [...stock, ...needs].reduce((hash, value) => (hash * 31 + value) % 1009, room);
    const pick = (_: number, index: number) => nonsense[(salt * (index + 1)) % nonsense.length];
    return salt % 4 === 0 ? undefined : { amounts: stock.map(pick), prices: needs.map(pick) };
  });
  fc.assert(
    fc.property(cases, (world) => void checkAgainstBruteForce(world)),
    { seed: SEED + 1, numRuns: RUNS / 2 },
  );
  expect(solver).toHaveBeenCalled();
});
