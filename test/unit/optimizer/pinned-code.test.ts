import fc from 'fast-check';
import { expect, it } from 'vitest';
import { describeTradeOffs, findFragmentFaults, judgeSurvival } from '../../../optimizer/fragment-safety.js';
import { judgePlan } from '../../../optimizer/judge-plan.js';
import { pinnedLayout } from '../../../optimizer/layout.js';
import { describeProblem } from '../../../optimizer/problem.js';
import { geoClass, messagesOf, planOf, region, solve } from './resources.js';

const declared = [region('a', { roundTripMs: { b: 80, c: 10 } }), region('b', { roundTripMs: { c: 90 } }), region('c')];
const code = { dataFragments: 4, totalFragments: 12, regions: ['b', 'a'], maxFragmentsPerServer: 2 };
const specOf = (change = {}, rest = {}) => ({
  consistency: 'Eventual',
  accessRegions: ['a', 'c'],
  code: { ...code, ...change },
  ...rest,
});
const paper = planOf(solve(specOf({ fragmentsToAcknowledge: 6 }), declared));

it("lays out the paper's default, with the data fragments in the first region", () => {
  expect(paper.fragmentServers.map(({ region, fragments }) => `${region}:${fragments}`).join(' ')).toBe(
    'b:0,1 b:2,3 b:4,5 a:6,7 a:8,9 a:10,11',
  );
  expect(paper.frontEnds).toEqual([
    { region: 'a', readLatencyMs: 0, writeLatencyMs: 0 },
    { region: 'c', readLatencyMs: 20, writeLatencyMs: 20 },
  ]);
  expect(paper.predicted.storageOverhead).toBe(3);
  expect(describeTradeOffs(paper, 1)).toEqual([expect.stringContaining('can be lost with a region')]);
});

it('waits by default for enough fragments to outlive a region, and says what that costs', () => {
  const plan = planOf(solve(specOf(), declared));
  expect([plan.fragmentsToAcknowledge, plan.predicted.writeLatencyMs]).toEqual([10, 100]);
  expect(describeTradeOffs(plan, 1)).toEqual([expect.stringContaining('writes can stop')]);
  expect(describeTradeOffs(planOf(solve(specOf({ regions: ['a', 'b', 'c'] }), declared)), 1)).toEqual([]);
});

it.each([
  [specOf({ dataFragments: 7, fragmentsToAcknowledge: 7 }), 'no-plan', 'can leave 6 fragments, and 7 are needed'],
  [specOf({}, { faultTolerance: 2 }), 'no-plan', 'can leave 0 fragments'],
  [specOf({}, { slo: { writeLatency: '50ms' } }), 'no-plan', 'The pinned code reaches only 100ms'],
  [specOf({}, { slo: { storageOverhead: 2 } }), 'no-plan', 'reaches only 3'],
  [specOf({}, { placement: { regions: ['a', 'c'] } }), 'no-plan', 'has data in b'],
  [specOf({ regions: ['a', 'nowhere'] }), 'bad-input', 'spec.code.regions[1]: There is no Region'],
])('refuses %j', (spec, kind, message) => {
  const result = solve(spec, declared);
  expect([result.kind, ...messagesOf(result)]).toEqual([kind, expect.stringContaining(message)]);
});

it.each([
  [specOf({}, { consistency: 'Linearizable' }), 'needs consistency: Eventual'],
  [specOf({ totalFragments: 3 }), 'at least dataFragments'],
  [specOf({ dataFragments: 1, totalFragments: 1 }), 'at least the number of regions'],
  [specOf({ fragmentsToAcknowledge: 3 }), 'at least dataFragments and at most'],
  [specOf({ fragmentsToAcknowledge: 13 }), 'at least dataFragments and at most'],
])('has a schema that refuses %j', (spec, message) => {
  expect(() => geoClass(spec)).toThrow(message);
});

it.each([
  [specOf({ fragmentsToAcknowledge: 8 }), 'spec.code: The running plan has another.'],
  [specOf({ fragmentsToAcknowledge: 6, maxFragmentsPerServer: 3 }), '"maxFragmentsPerServer":2'],
  [specOf(), 'can destroy a write that was just acknowledged'],
  [{ consistency: 'Eventual', accessRegions: ['a'] }, 'can destroy a write that was just acknowledged'],
  [{ accessRegions: ['a'] }, 'spec.consistency: It cannot be changed'],
])('does not take the edit %j for the running plan', (spec, message) => {
  const judgement = judgePlan(paper, geoClass(spec), declared);
  expect((judgement.unmet ?? judgement.problems).map(describeProblem)).toEqual([expect.stringContaining(message)]);
});

it.each([
  [{ fragmentServers: paper.fragmentServers.with(0, { region: 'b', fragments: [1, 1] }) }, 'each fragment once'],
  [{ sites: ['a', 'c'] }, 'not the regions'],
  [{ fragmentsToAcknowledge: 3 }, 'too few fragments to decode'],
  [{ fragmentsToAcknowledge: 13 }, 'more fragments than there are'],
])('has a safety check that refuses %j', (change, fault) => {
  expect(findFragmentFaults({ ...paper, ...change }, 0)).toContainEqual(expect.stringContaining(fault));
});

it('keeps any code within its limit for a server, and by default keeps every write that it can', () => {
  const counts = fc.tuple(fc.integer({ min: 1, max: 12 }), fc.nat(20), fc.integer({ min: 1, max: 5 }), fc.nat(2));
  fc.assert(
    fc.property(counts, fc.subarray([...'abcde'], { minLength: 1 }), ([k, extra, limit, f], regions) => {
      const totalFragments = Math.max(k, regions.length) + extra;
      const layout = pinnedLayout({ dataFragments: k, totalFragments, regions, maxFragmentsPerServer: limit }, f);
      expect(findFragmentFaults(layout, 0)).toEqual([]);
      expect(layout.fragmentServers.every(({ fragments }) => fragments.length <= limit)).toBe(true);
      const { keepsData, keepsNewWrites } = judgeSurvival(layout, f);
      expect(keepsNewWrites).toBe(keepsData);
    }),
    { seed: 1, numRuns: 300 },
  );
});
