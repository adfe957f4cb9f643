import { expect, test } from 'vitest';
import { CommitWatermark } from '../../../dataplane/pod/commit-watermark.js';
import { ChangeDecider, describeChanges } from '../../../operator/decisions/change-decider.js';
import { revise } from '../../../operator/decisions/class-record.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { judgeEdgeTier } from '../../../operator/decisions/edge-health.js';
import { judgeEpochs } from '../../../operator/decisions/readiness.js';
import { seal, unsealRecord } from '../../../operator/decisions/record-format.js';
import { reviewPolicy } from '../../../operator/decisions/review-policy.js';
import { bundledPolicy } from '../../../policy/bundled.js';
import { PodReport } from '../../../proto/generated/ramet/v1/control.js';
import { claim, geoClass, newRecord, regions, step, viewOf, withAddresses } from './fixtures.js';

const { accessRegions } = geoClass.spec;
const store = (before, after) => unsealRecord(seal(revise(before, withAddresses(after))));
const edgesOf = (record) => buildConfiguration(record).edge?.replicas.map(({ region }) => region);

function review(record, spec, { policies = {}, known = regions } = {}) {
  const edited = { ...geoClass, spec: { ...geoClass.spec, ...spec } };
  const inputs = { geoClass: edited, regions: known, source: {}, policies: new Map(Object.entries(policies)) };
  const { record: next, policyRefusal } = reviewPolicy(record, inputs);
  return { record: store(record, next), policyRefusal };
}

/** `edges` gives, by region, what to change in an edge's report, or null for one that is silent. */
function viewWith(record, edges = {}, revision = record.revision) {
  const { pods, reports } = viewOf({ revision });
  const up = (record.edge?.replicas ?? []).filter(({ name }) => edges[name] !== null);
  const facts = up.map(({ name }) => ({ role: 'edge', region: name, podName: `${name}-edge`, epoch: 0, ready: true }));
  const said = facts.map((pod) =>
    PodReport.fromJSON({
      ...pod,
      epoch: 1,
      revision,
      serving: true,
      edge: { committedRevision: revision },
      ...edges[pod.region],
    }),
  );
  return { pods: [...pods, ...facts], reports: [...reports, ...said] };
}

function settle(record, edges = {}, stepMs = 0) {
  const decider = new ChangeDecider();
  for (let turn = 0; turn < 5; turn++)
    record = store(record, decider.advance(record, viewWith(record, edges), turn * stepMs));
  return record;
}

const named = review(newRecord(), { replicationPolicy: 'tentative' }).record;
const running = settle(named);
const draining = review(running, {}).record;

test('a class with no policy has no edge tier', () => {
  const { record } = review(newRecord(), {});
  expect(buildConfiguration(settle(record)).edge).toBeUndefined();
  expect(judgeEdgeTier(record, viewOf(), undefined)).toBeUndefined();
});

test('edges start only when every server notes changes for them, and a new class waits for them', () => {
  const behind = viewWith(named, {}, named.revision - 1);
  expect(edgesOf(store(named, new ChangeDecider().advance(named, behind, 0)))).toEqual([]);
  expect(judgeEpochs(named, viewWith(named), false).ready.holds).toBe(false);
  expect(edgesOf(running)).toEqual(accessRegions);
  expect(buildConfiguration(running).edge).toMatchObject({ rules: bundledPolicy('tentative'), capacityBytes: 2 ** 30 });
  expect(judgeEpochs(running, viewWith(running), false).ready.holds).toBe(true);
});

test('gateways use an edge only once it has served, and one that never has goes with no drain', () => {
  const record = settle(named, { eastus: null });
  const starting = buildConfiguration(record).edge.replicas.filter(({ isStarting }) => isStarting);
  expect(starting.map(({ region }) => region)).toEqual(['eastus']);
  expect(judgeEpochs(record, viewWith(record, { eastus: null }), true).degraded.holds).toBe(false);
  expect(settle(review(record, {}).record, { eastus: null }).edge).toBeUndefined();
  expect(settle(running, { eastus: null })).toEqual(running);
});

test.each([
  ['is down', () => null],
  ['is behind', (record) => ({ edge: { committedRevision: record.revision - 1 } })],
])('a deleted Bucket is not purged while an edge %s, whose writes would bring objects back', (_, reportOf) => {
  let record = step(step(running));
  const claims = [{ ...claim, deleting: true }];
  for (let turn = 0; turn < 5; turn++)
    record = step(record, { claims, view: viewWith(record, { eastus: reportOf(record) }) });
  expect(record.buckets[0].phase).toBe('Flushing');
  expect(step(record, { claims, view: viewWith(record) }).buckets[0].phase).toBe('Purging');
});

test('an edge vouches for a revision once all that it took before is committed, however busy it is', () => {
  const watermark = new CommitWatermark();
  const observations = [
    [7, 5, 10],
    [7, 10, 20],
    [8, 15, 30],
    [8, 25, 40],
    [8, 35, 50],
  ];
  expect(observations.map((it) => watermark.observe(...it))).toEqual([0, 0, 7, 7, 8]);
});

test('a lost edge degrades the class, which stays ready', () => {
  const { ready, degraded } = judgeEpochs(running, viewWith(running, { eastus: null }), true);
  expect([ready.holds, degraded.reason]).toEqual([true, 'EdgeDown']);
});

test.each([
  ['has writes that are not committed', { edge: { committedRevision: running.revision } }],
  ['has not opened its volume', { edge: undefined }],
  ['is down', null],
])('an edge that %s keeps its volume when the policy goes', (_, report) => {
  const record = settle(draining, { eastus: report }, 3_600_000);
  expect(buildConfiguration(record).edge).toMatchObject({ isDraining: true, replicas: [{ region: 'eastus' }] });
  expect(record.retired.map(({ region }) => region).sort()).toEqual(['japaneast', 'westeurope']);
  expect(judgeEdgeTier(record, viewWith(record, { eastus: report }), undefined).message).toContain('edge in eastus');
  expect(settle(record).edge).toBeUndefined();
});

test('an edge that is down is given up only with its Region, after a while, and with a warning', () => {
  const { record } = review(draining, {}, { known: regions.filter(({ metadata }) => metadata.name !== 'eastus') });
  const removed = (it) => (it.name === 'eastus' ? { ...it, isRemoved: true } : it);
  const before = { ...record, running: { ...record.running, regions: record.running.regions.map(removed) } };
  expect(edgesOf(settle(before, { eastus: null }, 1000))).toEqual(['eastus']);
  const after = settle(before, { eastus: null }, 20_000);
  expect(after.edge).toBeUndefined();
  expect(describeChanges(before, after)).toContainEqual(expect.objectContaining({ reason: 'EdgeAbandoned' }));
});

test('an edge does not come back on a volume that is still to be deleted', () => {
  const again = settle(review(settle(draining), { replicationPolicy: 'tentative' }).record);
  expect(edgesOf(again)).toEqual([]);
  expect(buildConfiguration(again).edge.sinceRevision).toBeGreaterThan(buildConfiguration(running).edge.sinceRevision);
  expect(edgesOf(settle({ ...again, retired: [] }))).toEqual(accessRegions);
});

test.each([
  ['is missing', 'tentativ', {}, 'PolicyNotFound', 'Did you mean "tentative"?'],
  ['has errors', 'tentative', { tentative: { rules: 'older', fault: 'Line 3.' } }, 'PolicyInvalid', 'Line 3.'],
  ['has never been free of errors', 'mine', { mine: { fault: 'Line 1.' } }, 'PolicyInvalid', 'Line 1.'],
])('a policy that %s leaves the running rules in place', (_, replicationPolicy, policies, reason, words) => {
  const { record, policyRefusal } = review(running, { replicationPolicy }, { policies });
  expect(record).toEqual(running);
  expect(policyRefusal).toMatchObject({ reason, message: expect.stringContaining(words) });
});

test('a resource comes before the bundled policy of its name', () => {
  const policies = { tentative: { rules: 'mine' } };
  expect(review(running, { replicationPolicy: 'tentative' }, { policies }).record.edge.rules).toBe('mine');
});

test('no edge stays in a region that the selector leaves out', () => {
  const placement = { regionSelector: { matchLabels: { nowhere: 'true' } } };
  const { record, policyRefusal } = review(running, { replicationPolicy: 'tentative', placement });
  expect(policyRefusal.reason).toBe('OutsidePlacement');
  expect(settle(record).edge).toBeUndefined();
});

const NOT_EASTUS = { regions: regions.map(({ metadata }) => metadata.name).filter((name) => name !== 'eastus') };
const OTHER_EDGES = accessRegions.filter((name) => name !== 'eastus');
const withEastus = (edit) => regions.map((it) => (it.metadata.name === 'eastus' ? edit(it) : it));
const cordoned = withEastus((it) => ({ ...it, spec: { ...it.spec, cordoned: true } }));
const labelled = withEastus((it) => ({ ...it, metadata: { ...it.metadata, labels: { foreign: 'yes' } } }));
const NOT_FOREIGN = { regionSelector: { matchExpressions: [{ key: 'foreign', operator: 'DoesNotExist' }] } };
const place = (record, placement, known = regions) =>
  review(record, { replicationPolicy: 'tentative', placement }, { known }).record;
const conditionOf = (record) => judgeEdgeTier(record, viewWith(record), undefined);
/** As release 0.1.0 wrote it. */
const released = { ...running, edge: { ...running.edge, residency: undefined } };

test.each([
  ['placement.regions', NOT_EASTUS, regions],
  ['the selector', NOT_FOREIGN, labelled],
  ['a cordon', {}, cordoned],
  ['a cordon, whatever the class allows', { allowEdgesOutside: true }, cordoned],
])('the core serves a region that is left out by %s', (_, placement, known) => {
  const fresh = settle(place(newRecord(), placement, known));
  expect([edgesOf(fresh), fresh.retired]).toEqual([OTHER_EDGES, []]);
  expect(judgeEpochs(fresh, viewWith(fresh), false).ready.holds).toBe(true);
  expect(conditionOf(fresh)).toMatchObject({ holds: true, message: expect.stringContaining('core serves eastus') });

  const edited = place(running, placement, known);
  expect(edgesOf(settle(edited, { eastus: null }))).toContain('eastus');
  expect(settle(edited).retired).toMatchObject([{ role: 'edge', region: 'eastus' }]);
});

test('allowEdgesOutside waives both the list and the selector', () => {
  const placement = { ...NOT_EASTUS, ...NOT_FOREIGN, allowEdgesOutside: true };
  expect(edgesOf(settle(place(newRecord(), placement, labelled)))).toEqual(accessRegions);
});

test('deleting a Region that the selector left out does not give it an edge', () => {
  const known = regions.filter(({ metadata }) => metadata.name !== 'eastus');
  expect(edgesOf(settle(place(settle(place(newRecord(), NOT_FOREIGN, labelled)), NOT_FOREIGN, known)))).toEqual(
    OTHER_EDGES,
  );
});

test.each([
  ['outside placement.regions', NOT_EASTUS, regions],
  ['in a cordoned Region', {}, cordoned],
])('an edge %s outlasts the upgrade, and shows until the class decides', (_, placement, known) => {
  expect(edgesOf(settle(released))).toEqual(accessRegions);
  const upgraded = settle(place(settle(place(released, placement, known)), placement, known));
  expect(edgesOf(upgraded)).toEqual(accessRegions);
  expect(conditionOf(upgraded)).toMatchObject({
    holds: false,
    reason: 'OutsidePlacement',
    message: expect.stringMatching(/eastus.*allowEdgesOutside/),
  });
  const refused = settle(place(upgraded, { ...placement, allowEdgesOutside: false }, known));
  expect([edgesOf(refused), conditionOf(refused).holds]).toEqual([OTHER_EDGES, true]);
});

test('an edge that outlasted the upgrade is held to every later edit', () => {
  const upgraded = settle(place(released, NOT_EASTUS));
  const allowed = settle(place(upgraded, { ...NOT_EASTUS, allowEdgesOutside: true }));
  expect([edgesOf(allowed), conditionOf(allowed).holds]).toEqual([accessRegions, true]);
  expect(edgesOf(settle(place(allowed, NOT_EASTUS)))).toEqual(OTHER_EDGES);
  expect(edgesOf(settle(place(upgraded, NOT_EASTUS, cordoned)))).toEqual(OTHER_EDGES);
  expect(edgesOf(settle(place(upgraded, { regions: ['westeurope'] })))).toEqual(['eastus', 'westeurope']);
});
