import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { loadPlanInput } from '../../../cli/plan-steps.js';
import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';
import { regionSchema } from '../../../crds/region.js';
import { findBetterPlan } from '../../../operator/decisions/better-plan.js';
import { decideFirstPlan } from '../../../operator/decisions/decide-plan.js';
import { findRegionsToProbe, regionsToPlanBy } from '../../../operator/decisions/measurements.js';
import { RoundTripGauge } from '../../../operator/decisions/round-trip-gauge.js';
import { judgePlan } from '../../../optimizer/judge-plan.js';
import { Latencies } from '../../../optimizer/latencies.js';
import { withMeasurements } from '../../../optimizer/measured-round-trips.js';
import { planClass } from '../../../optimizer/plan-class.js';

const resource = (kind, name, rest) => ({ apiVersion: 'ramet.dev/v1alpha1', kind, metadata: { name }, ...rest });
const region = (name, roundTripMs, spec = {}) =>
  regionSchema.parse(resource('Region', name, { spec, status: { roundTripMs } }));
const classOf = (spec) => geoStorageClassSchema.parse(resource('GeoStorageClass', 'own', { spec }));
const options = { timeLimitMs: 100_000 };

const geoClass = classOf({
  accessRegions: ['office'],
  faultTolerance: 0,
  minimize: 'ReadLatency',
  slo: { readLatency: '20ms' },
  placement: { regions: ['attic', 'cellar'] },
});
const measured = (attic, cellar) => [
  region('office', { attic, cellar }),
  region('attic', { cellar: 7 }),
  region('cellar'),
];

test('what the user states comes before a measurement, and a bundled table after', () => {
  const regions = [
    region('eastus', { westus: 1, westeurope: 2, gone: 3 }),
    region('westus', undefined, { roundTripMs: { eastus: 50 } }),
    region('westeurope'),
  ];
  const figures = (table) => {
    const latencies = new Latencies(withMeasurements(regions, table), table);
    return ['westus', 'westeurope', 'gone'].map((to) => latencies.roundTripMs('eastus', to));
  };
  expect(figures(undefined)).toEqual([50, 2, undefined]);
  const own = { title: 'own', roundTripMs: new Map([['eastus', new Map([['westeurope', 70]])]]) };
  expect(figures(own)).toEqual([50, 70, undefined]);
});

test('ramet plan and recommend read measurements from a status, and refuse one that is no time', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'ramet-measured-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const load = (regions) => {
    const file = join(directory, 'all.json');
    writeFileSync(file, JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [...regions, geoClass] }));
    return loadPlanInput({ filename: [file], timeLimit: 100_000, output: 'json' });
  };
  const { manifests, optionsFor } = await load(measured(15, 9));
  const { spec } = planClass(geoClass, manifests.regions, optionsFor(geoClass));
  expect(spec).toMatchObject({ sites: ['cellar'], predicted: { readLatencyMs: 9 } });
  const odd = { ...region('office'), status: { roundTripMs: { attic: -1 } } };
  await expect(load([odd])).rejects.toThrow(/status\.roundTripMs\.attic/);
});

test('probes go only where a class lacks a figure and a pod can run', () => {
  const regions = ['attic', 'cellar', 'office', 'eastus', 'westus'].map((name) => region(name));
  const names = regions.map(({ metadata }) => metadata.name);
  const find = (it, withNodes = names) => findRegionsToProbe([it], regions, undefined, withNodes);
  expect(find(geoClass)).toEqual(['attic', 'cellar', 'office']);
  expect(find(geoClass, ['attic', 'office'])).toEqual(['attic', 'office']);
  expect(find(geoClass, ['attic'])).toEqual([]);
  expect(find(classOf({ accessRegions: ['eastus'], placement: { regions: ['eastus', 'westus'] } }))).toEqual([]);
  expect(find(classOf({ accessRegions: ['nowhere'] }))).toEqual([]);
});

test('a slower link shows a better plan, and does not fail the plan that runs', () => {
  const first = regionsToPlanBy(measured(15, 9), undefined, undefined, false);
  const { running } = decideFirstPlan(geoClass, first, planClass(geoClass, first, options));
  const later = measured(15, 40);
  const judged = judgePlan(running.plan, geoClass, regionsToPlanBy(later, undefined, running, false));
  expect(judged).toMatchObject({ unmet: [], predicted: { readLatencyMs: 9 } });
  const today = withMeasurements(later, undefined);
  const better = findBetterPlan(running.plan, planClass(geoClass, today, options).spec, geoClass, today, undefined);
  expect(better).toMatchObject({ sites: ['attic'], gain: { readLatencyMs: 25 } });
});

test('a class that has not asked for it is planned by the tables where they have a figure', () => {
  const regions = [region('eastus', { westus: 1 }), region('westus')];
  const figure = (overTables) =>
    new Latencies(regionsToPlanBy(regions, undefined, undefined, overTables)).roundTripMs('eastus', 'westus');
  expect([figure(false), figure(true)]).toEqual([new Latencies([]).roundTripMs('eastus', 'westus'), 1]);
});

test("a Region's figure comes at once from a probe, ignores noise, follows a lasting change and outlives its pods", () => {
  const gauge = new RoundTripGauge();
  let [nowMs, shown] = [0, undefined];
  const run = (seconds, figureAt, names = ['a', 'b']) => {
    for (let second = 0; second < seconds; second += 2, nowMs += 2000) {
      const ms = figureAt(second);
      gauge.sample(nowMs, new Map(), new Map(ms === undefined ? [] : [['a', new Map([['b', ms]])]]));
      shown = gauge.roundTripsFrom(region('a', shown), names);
    }
    return shown;
  };
  expect(run(1, () => 40.04)).toEqual({ b: 40 });
  expect(run(300, (second) => (second % 20 === 0 ? 41 : 90))).toEqual({ b: 40 });
  expect(run(130, () => 60)).toEqual({ b: 60 });
  expect(run(130, () => undefined)).toEqual({ b: 60 });
  expect(run(1, () => undefined, ['a'])).toBeUndefined();
});
