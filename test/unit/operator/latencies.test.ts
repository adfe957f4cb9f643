import { expect, test } from 'vitest';
import { betterPlanSchema } from '../../../crds/better-plan.js';
import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';
import { regionSchema } from '../../../crds/region.js';
import { readLatencyConfigMap } from '../../../operator/controllers/latency-config-map.js';
import { findBetterPlan } from '../../../operator/decisions/better-plan.js';
import { decideFirstPlan, problemDigest, reviewPlan } from '../../../operator/decisions/decide-plan.js';
import { planClass } from '../../../optimizer/plan-class.js';

const apiVersion = 'ramet.dev/v1alpha1';
const names = ['home', 'near', 'far', 'new'];
const regionOf = (name, spec = {}) => regionSchema.parse({ apiVersion, kind: 'Region', metadata: { name }, spec });
const [before, after] = [names.slice(0, 3), names].map((some) => some.map((name) => regionOf(name)));
const classOf = (spec) =>
  geoStorageClassSchema.parse({
    apiVersion,
    kind: 'GeoStorageClass',
    metadata: { name: 'own' },
    spec: { accessRegions: ['home'], ...spec },
  });
const textOf = (nearMs = 20, newMs = 6) =>
  `from,home,near,far,new\nhome,0,${nearMs},90,${newMs}\nnear,${nearMs},0,90,20\nfar,90,90,0,90\nnew,${newMs},20,90,0\n`;
const read = (configMap) => readLatencyConfigMap('system/latencies', configMap, names);
const tableOf = (...figures) => read({ data: { 'table.csv': textOf(...figures) } }).table;
const volumes = { largestBytes: () => 1, isReachable: () => false };

const solve = (geoClass, regions, table) => planClass(geoClass, regions, { timeLimitMs: 100_000, table });
const runningOf = (geoClass, regions = before) =>
  decideFirstPlan(geoClass, regions, solve(geoClass, regions, tableOf()), tableOf()).running;
const betterFor = (geoClass, regions, table, running = runningOf(geoClass)) =>
  findBetterPlan(running.plan, solve(geoClass, regions, table).spec, geoClass, regions, table);

const fast = classOf({ minimize: 'ReadLatency' });

test('a table in binaryData is the table in data', () => {
  const binaryData = { table: Buffer.from(`\uFEFF${textOf()}`, 'utf16le').toString('base64') };
  expect(read({ binaryData }).table.roundTripMs).toEqual(tableOf().roundTripMs);
});

test.each([
  [undefined, 'TableNotFound', /no ConfigMap system\/latencies/],
  [{}, 'InvalidTable', /is empty/],
  [{ data: { a: textOf() }, binaryData: { b: '' } }, 'InvalidTable', /keys "a" and "b"/],
  [{ data: { 'table.csv': textOf().replace('far,90,90', 'far,90,9o') } }, 'InvalidTable', /table\.csv:4: .*9o/],
])('a bad ConfigMap is explained: %j', (configMap, reason, message) => {
  expect(read(configMap)).toEqual({ fault: { holds: false, reason, message: expect.stringMatching(message) } });
});

test('while the table is bad, a running plan stays exactly as it is, and edits are still judged', () => {
  const running = runningOf(fast);
  const review = (geoClass) => reviewPlan(running, geoClass, before, volumes, read({}));
  expect(running.plan.optimal).toBe(true);
  expect(review(fast)).toMatchObject({ planned: { holds: true } });
  expect(review(fast).running).toStrictEqual(running);
  expect(review(classOf({ slo: { readLatency: '5ms' } })).planned.reason).toBe('NeedsOtherSites');
  expect(review(classOf({})).running.plan).toEqual({ ...running.plan, optimal: false });
});

test("new figures reach a running plan, and those of others' regions are no change", () => {
  const { running } = reviewPlan(runningOf(fast), fast, before, volumes, { table: tableOf(30) });
  expect(running.plan).toMatchObject({ predicted: { readLatencyMs: 30 }, optimal: false });
  expect(problemDigest(fast, before, tableOf(20, 7))).toBe(problemDigest(fast, before, tableOf()));
});

test('a new region gives a better plan, with what it would gain', () => {
  const better = betterPlanSchema.parse(betterFor(fast, after, tableOf()));
  expect(better).toMatchObject({ sites: expect.arrayContaining(['new']), gain: { readLatencyMs: 14 } });
  expect(better.message).toMatch(/would make reads faster by 14 ms.*It is not applied/);
});

test('a tie goes to less overhead, and what that loses is told', () => {
  expect(betterFor(fast, after, tableOf(20, 500)).message).toContain('overhead lower by 1, writes slower by 80 ms');
});

test('a region that helps nobody, or figures that change for every plan alike, give none', () => {
  const threeSites = classOf({ minimize: 'ReadLatency', placement: { maxSites: 3 } });
  expect(betterFor(threeSites, after, tableOf(20, 500))).toBeUndefined();
  expect(betterFor(fast, before, tableOf(10))).toBeUndefined();
});

test('a running plan that has come to miss its goals is held against the figures of today', () => {
  const bounded = classOf({ minimize: 'ReadLatency', slo: { readLatency: '25ms' } });
  const better = betterFor(bounded, after, tableOf(50));
  expect(better.gain.readLatencyMs).toBe(44);
  expect(better.message).toContain('meet the goals, which the running plan does not');
});

test('a price counts for a class with a workload, and the gain is in dollars', () => {
  const workload = { storedBytes: '1000Gi', objectSize: '1k', readsPerMonth: 0, writesPerMonth: 0 };
  const cheap = classOf({ minimize: 'Cost', workload, placement: { maxSites: 3 } });
  const priced = (newUsd) =>
    names.map((name) => regionOf(name, { prices: { storageUsdPerGbMonth: name === 'new' ? newUsd : 0.1 } }));
  const digests = (geoClass) => new Set([1, 0].map((usd) => problemDigest(geoClass, priced(usd), undefined))).size;
  expect([cheap, fast].map(digests)).toEqual([2, 1]);
  expect(betterFor(cheap, priced(0), tableOf(), runningOf(cheap, priced(1))).gain.monthlyCostUsd).toBeCloseTo(100);
});
