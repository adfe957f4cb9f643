import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import * as relaxation from '../../../optimizer/search/relaxation.js';
import { bestOutcome, centsOf, eventualTimesAt, everyOutcome, timesAt } from './brute-force.js';
import { type Case, cases, duration, indexOf, RUNS, SEED, setUp } from './random-classes.js';
import { follow, messagesOf, planOf, solve } from './resources.js';

const MEASURES = {
  readLatency: 'read',
  writeLatency: 'write',
  storageOverhead: 'overhead',
  monthlyCostUsd: 'cost',
} as const;

/** The regions that a message blames for a latency cannot do better even by themselves, and none is named in vain. */
function checkBlame(world: Case, limits: object, measure: 'read' | 'write', least: number, message: string) {
  const blamed = (message.match(/because of (.*?)\./)?.[1].match(/r\d/g) ?? []).map(indexOf);
  const leastFor = (access: number[]) =>
    bestOutcome(everyOutcome({ ...world, access }), measure, { ...limits, [measure]: undefined })?.[measure];
  expect(leastFor(blamed)).toBe(least);
  for (const spared of blamed.length > 1 ? blamed : []) {
    expect(leastFor(blamed.filter((other) => other !== spared))).toBeLessThan(least);
  }
}

function checkAgainstBruteForce(world: Case) {
  const { outcomes, limits, declared, spec } = setUp(world);
  const result = solve(spec, declared);
  const expected = bestOutcome(outcomes, world.objective, limits);
  if (!expected) {
    if (result.kind !== 'no-plan') throw new Error(`expected no plan, got ${JSON.stringify(result)}`);
    expect(result.relaxations.length).toBe(result.problems.length);
    for (const change of result.relaxations) planOf(solve(follow(spec, change), declared));
    for (const [field, measure] of Object.entries(MEASURES)) {
      const least = bestOutcome(outcomes, measure, { ...limits, [measure]: undefined })?.[measure];
      if (least === undefined) continue;
      const advice = { overhead: expect.closeTo(least, 1), cost: Math.ceil(least / 100) }[measure] ?? duration(least);
      expect(result.relaxations).toContainEqual({ slo: { [field]: advice } });
      if ((measure === 'read' || measure === 'write') && limits.cost === undefined) {
        const message = messagesOf(result).find((text) => text.includes(`spec.slo.${field}`));
        checkBlame({ ...world, market: undefined }, limits, measure, least, message);
      }
    }
    return 'no plan';
  }

  const plan = planOf(result);
  const { readLatencyMs: read, writeLatencyMs: write, storageOverhead: overhead } = plan.predicted;
  const cost = Math.round((plan.predicted.monthlyCost?.totalUsd ?? 0) * 100);
  expect(cost).toBe(centsOf(world, plan.sites.map(indexOf), plan.dataSplits, plan.quorums?.phase1a));
  expect(cost).toBeLessThanOrEqual(limits.cost ?? cost);
  expect({ read, write, overhead, siteCount: plan.sites.length, cost }).toEqual({
    ...expected,
    ...(world.objective !== 'cost' && { cost }),
  });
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

it('proves only true bounds, wherever the time limit falls', () => {
  const bounds: number[] = [];
  const property = fc.property(cases, fc.integer({ min: 2, max: 120 }), (world, timeLimitMs) => {
    const { outcomes, limits, declared, spec } = setUp(world);
    let clockMs = 0;
    const result = solve(spec, declared, { timeLimitMs, now: () => clockMs++ });
    const least = bestOutcome(outcomes, world.objective, limits)?.[world.objective];
    if (result.kind === 'no-plan') {
      expect(least).toBeUndefined();
      for (const change of result.relaxations) planOf(solve(follow(spec, change), declared));
    }
    if (result.kind !== 'plan') return;
    const { optimal, lowerBound } = result.spec;
    expect(lowerBound === undefined).toBe(optimal);
    if (!optimal) expect(lowerBound).toBeLessThanOrEqual(world.objective === 'cost' ? least / 100 : least);
    bounds.push(lowerBound ?? 0);
  });
  fc.assert(property, { seed: SEED + 2, numRuns: RUNS });
  expect(bounds.filter((bound) => bound > 0).length).toBeGreaterThan(2);
});
