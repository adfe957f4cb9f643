import { expect, test } from 'vitest';
import { reviewPlan } from '../../../operator/decisions/decide-plan.js';
import { seal, unsealRecord as unseal } from '../../../operator/decisions/record-format.js';
import { geoClass, newRecord, regions, running } from './fixtures.js';

const bound = { largestBytes: () => 10 * 2 ** 30, isReachable: () => false };
const withSpec = (spec) => ({ ...geoClass, spec: { ...geoClass.spec, ...spec } });
const withRegion = (name, spec) =>
  regions.map((region) => (region.metadata.name === name ? { ...region, spec: { ...region.spec, ...spec } } : region));

test('the same resources, in any order, leave a stored plan exactly as it is', () => {
  const decision = reviewPlan(unseal(seal(newRecord())).running, geoClass, regions.toReversed(), bound);
  expect(decision.running).toStrictEqual(running);
  expect(decision.planned.holds).toBe(true);
});

test('looser goals keep the layout, which is no longer called optimal until they are undone', () => {
  const loosened = reviewPlan(running, withSpec({ slo: {} }), regions, bound).running;
  expect(loosened.plan).toEqual({ ...running.plan, optimal: false });
  expect(reviewPlan(loosened, geoClass, regions, bound).running).toStrictEqual(running);
});

test('a new access region gets a front end and latencies, and a removed one loses them', () => {
  const wider = reviewPlan(
    running,
    withSpec({ slo: {}, accessRegions: ['eastus', 'westus2'] }),
    regions,
    bound,
  ).running;
  expect(wider.plan.frontEnds.map(({ region }) => region).sort()).toEqual(['eastus', 'westus2']);
  expect(wider.plan.sites).toEqual(running.plan.sites);
  expect(wider.oneWayMs).toHaveLength(6);
  expect(reviewPlan(wider, geoClass, regions, bound).running.regions).toEqual(running.regions);
});

test.each([
  ['tighter goals', withSpec({ slo: { readLatency: '10ms' } }), regions, 'NeedsOtherSites'],
  ['more fault tolerance', withSpec({ faultTolerance: 2 }), regions, 'NeedsOtherSites'],
  [
    'a placement without a site',
    withSpec({ placement: { maxSites: 12, regions: ['eastus'] } }),
    regions,
    'NeedsOtherSites',
  ],
  ['an unknown region', withSpec({ accessRegions: ['mars'] }), regions, 'InvalidSpec'],
  ["a smaller size for a site's volume", geoClass, withRegion('eastus', { volume: { size: '10G' } }), 'RegionInUse'],
  ['other nodes for a site', geoClass, withRegion('eastus', { nodeSelector: { pool: 'b' } }), 'RegionInUse'],
])('%s change nothing', (_, editedClass, editedRegions, reason) => {
  const decision = reviewPlan(running, editedClass, editedRegions, bound);
  expect(decision.running).toStrictEqual(running);
  expect(decision.planned).toMatchObject({ holds: false, reason });
});

test('a Region edit that parts no site from its volume is taken', () => {
  const specOf = (edited, volumes) =>
    reviewPlan(running, geoClass, edited, volumes).running.regions.find(({ name }) => name === 'eastus').spec;
  const moved = withRegion('eastus', { nodeSelector: { pool: 'b' } });
  expect(specOf(moved, { ...bound, isReachable: () => true }).nodeSelector).toEqual({ pool: 'b' });
  const resized = withRegion('eastus', { volume: { size: '1Ti' } });
  expect(specOf(resized, bound).volume.size).toBe('1Ti');
  const shrunk = withRegion('eastus', { volume: { size: '1Gi' } });
  expect(specOf(shrunk, { ...bound, largestBytes: () => undefined }).volume.size).toBe('1Gi');
});

test('an edited record is not believed, and one of a newer format is not taken for damage', () => {
  expect(unseal(seal(newRecord()).replace('"dataSplits":2', '"dataSplits":3'))).toBeUndefined();
  for (const text of [undefined, '', 'null', '{}', '[1']) expect(unseal(text)).toBeUndefined();
  expect(() => unseal('{"formatVersion":99}')).toThrow(/newer Ramet/);
});
