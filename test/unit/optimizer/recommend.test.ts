import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { formatResources } from '../../../cli/recommend/resource-yaml.js';
import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';
import { regionSchema } from '../../../crds/region.js';
import { planClass } from '../../../optimizer/plan-class.js';
import type { Option } from '../../../optimizer/recommend/option.js';
import { recommend } from '../../../optimizer/recommend/recommend.js';
import { bestOutcome, eventualTimesAt, timesAt } from './brute-force.js';
import { type Case, cases, indexOf, RUNS, SEED, setUp } from './random-classes.js';
import { geoClass, planOf, region, regions } from './resources.js';

const timeLimitMs = 1e6;

function advise(spec: object, declared = regions(), options = {}) {
  const result = recommend(geoClass(spec), declared, { timeLimitMs, regionsFromTable: true, ...options });
  return result.kind === 'recommendation' ? result : expect.unreachable(JSON.stringify(result));
}

/** As a cluster would, with nothing but the printed text. */
function planFromYaml({ resources }: Option) {
  const documents = parseAllDocuments(formatResources(resources)).map((document) => document.toJS());
  const declared = documents.slice(0, -1).map((document) => regionSchema.parse(document));
  return planOf(planClass(geoStorageClassSchema.parse(documents.at(-1)), declared, { timeLimitMs }));
}

const figuresOf = ({ plan: { predicted } }: Option) => ({
  read: predicted.readLatencyMs,
  write: predicted.writeLatencyMs,
  overhead: predicted.storageOverhead,
  cost: Math.round((predicted.monthlyCost?.totalUsd ?? 0) * 100),
});

function worstWithSitesLost(world: Case, { plan }: Option) {
  const without = (sites: number[], count: number): number[][] =>
    count === 0
      ? [sites]
      : sites.flatMap((lost) =>
          without(
            sites.filter((site) => site !== lost),
            count - 1,
          ),
        );
  const times = without(plan.sites.map(indexOf), world.faultTolerance).flatMap((left) =>
    world.access.map((frontEnd) =>
      plan.quorums
        ? timesAt(world, left, plan.quorums.phase1a, plan.quorums.phase2, frontEnd)
        : eventualTimesAt(world, left, plan.dataSplits, frontEnd),
    ),
  );
  return {
    readLatencyMs: Math.max(...times.map(({ read }) => read)),
    writeLatencyMs: Math.max(...times.map(({ write }) => write)),
  };
}

function checkAgainstBruteForce(world: Case) {
  const { outcomes, limits, declared, spec } = setUp(world);
  if (outcomes.length === 0) {
    expect(recommend(geoClass(spec), declared, { timeLimitMs }).kind).toBe('no-plan');
    return;
  }
  const { axis, options, recommended, shortlist, step, noPlan, comparisons } = advise(spec, declared);
  expect(step).toBe(axis === 'cost' ? 0.03 : 0);
  const listed = options.map(figuresOf);
  const isNear = (ours: number, theirs: number) =>
    ours <= theirs || (step > 0 && theirs > Math.min(ours * (1 - step), ours - 1));
  const missing = outcomes.filter(
    (outcome) =>
      !listed.some(
        (one) => one[axis] <= outcome[axis] && isNear(one.read, outcome.read) && isNear(one.write, outcome.write),
      ),
  );
  expect(missing).toEqual([]);

  const measures = ['read', 'write', axis] as const;
  for (const option of options) {
    const ours = figuresOf(option);
    const isBeaten = outcomes.some(
      (other) => measures.every((key) => other[key] <= ours[key]) && measures.some((key) => other[key] < ours[key]),
    );
    expect(option.isOnFrontier).toBe(!isBeaten);
    expect(option.withSitesLost).toEqual(worstWithSitesLost(world, option));
    const isAboveBound = comparisons
      .at(-1)
      .points.some(
        (bound) =>
          bound.storageOverhead <= ours.overhead + 1e-6 &&
          bound.readLatencyMs <= ours.read &&
          bound.writeLatencyMs <= ours.write,
      );
    expect(isAboveBound || world.consistency === 'Eventual').toBe(true);
  }
  for (const option of new Set([recommended, options[0], options.at(-1)]))
    expect(planFromYaml(option)).toEqual(option.plan);
  const hasPlan = bestOutcome(outcomes, 'read', limits) !== undefined;
  expect([recommended.missedGoals.length === 0, noPlan === undefined]).toEqual([hasPlan, hasPlan]);
  expect(shortlist).toContain(recommended);
}

it('agrees with brute force on the frontier and on the latencies with sites lost, and its YAML gets each plan', () => {
  fc.assert(fc.property(cases, checkAgainstBruteForce), { seed: SEED + 3, numRuns: RUNS / 5 });
});

describe('with Regions in the files', () => {
  const accessRegions = ['us-east1', 'europe-west1'];
  const declared = [
    region('us-east1', { volume: { size: '1Ti' } }, { no: 'no' }),
    ...regions('europe-west1', 'us-west1'),
  ];
  // Enough for the coarse pass over the new regions, whatever the machine.
  const stopped = { timeLimitMs: 30_000, now: () => 0 };

  it('recommends a plan on those, and says what new ones would gain', () => {
    const { recommended, options, reasons } = advise({ accessRegions }, declared, stopped);
    expect(recommended.regionsToAdd).toEqual([]);
    expect(reasons.at(-1)).toMatch(/^With .* added, plan \d+ /);
    const wider = options.find(({ regionsToAdd }) => regionsToAdd.length > 0);
    expect(planFromYaml(wider)).toEqual(wider.plan);
    expect(formatResources(wider.resources)).toContain(
      'labels: { "no": "no" } }\nspec:\n  volume:\n    size: 1Ti\n---',
    );
  });

  it('adds regions where only that meets the goals, or where there are too few', () => {
    for (const change of [{ slo: { readLatency: '30ms' } }, { faultTolerance: 2 }]) {
      const { recommended, noPlan, current } = advise(
        { accessRegions, placement: { maxSites: 6 }, ...change },
        declared,
        stopped,
      );
      expect([recommended.missedGoals, noPlan.kind, current]).toEqual([[], 'no-plan', undefined]);
      expect(recommended.regionsToAdd.length).toBeGreaterThan(0);
    }
  });

  it('never looks outside a placement that the class restricts', () => {
    const regionSelector = { matchExpressions: [{ key: 'law', operator: 'DoesNotExist' }] };
    expect(
      advise({ accessRegions, placement: { regionSelector } }, declared).options.flatMap(
        ({ regionsToAdd }) => regionsToAdd,
      ),
    ).toEqual([]);
  });

  it('shows a pinned code beside the others, and that its writes stop with a region lost', () => {
    const code = { dataFragments: 4, totalFragments: 12, regions: accessRegions };
    const placement = { regions: declared.map(({ metadata }) => metadata.name) };
    const { current } = advise({ consistency: 'Eventual', accessRegions, code, placement }, declared);
    expect(current.withSitesLost).toEqual({ readLatencyMs: expect.any(Number), writeLatencyMs: null });
    expect(planFromYaml(current)).toEqual(current.plan);
  });
});

it('reports progress, and gives what it has at the time limit', () => {
  let clockMs = 0;
  const stages = new Set<string>();
  const options = { timeLimitMs: 20_000, now: () => (clockMs += 10), onProgress: ({ kind }) => stages.add(kind) };
  const { step, timedOut, recommended } = advise({ accessRegions: ['eastus', 'westeurope', 'japaneast'] }, [], options);
  expect([step, timedOut, stages.has('frontier')]).toEqual([undefined, true, true]);
  expect(planFromYaml(recommended)).toEqual(recommended.plan);
});
