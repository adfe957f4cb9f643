import { describe, expect, test } from 'vitest';
import { ChangeDecider, describeChanges } from '../../../operator/decisions/change-decider.js';
import { ChangeGauge } from '../../../operator/decisions/change-gauge.js';
import { revise } from '../../../operator/decisions/class-record.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { epochsOf, gatewayRegionsOf } from '../../../operator/decisions/epochs.js';
import { seal, unsealRecord } from '../../../operator/decisions/record-format.js';
import { needsSearch, reviewClass } from '../../../operator/decisions/review-class.js';
import { planClass } from '../../../optimizer/plan-class.js';
import { MigrationProgress } from '../../../proto/generated/ramet/v1/control.js';
import { changeReport, geoClass, HOUR_MS, newRecord, regions, runningOf, viewOf, withAddresses } from './fixtures.js';

const withSpec = (spec) => ({ ...geoClass, spec: { ...geoClass.spec, ...spec } });
const loose = withSpec({ slo: {} });
const inEurope = withSpec({
  slo: {},
  accessRegions: ['northeurope'],
  placement: { maxSites: 12, regions: ['eastus', 'northeurope', 'westeurope'] },
});
const cordon = (name) =>
  regions.map((it) => (it.metadata.name === name ? { ...it, spec: { ...it.spec, cordoned: true } } : it));
const without = (name) => regions.filter((it) => it.metadata.name !== name);
/** Each step is stored and read back, as by an operator that crashes after every one. */
const store = (before, after) => unsealRecord(seal(revise(before, withAddresses(after))));

function review(record, edited, editedRegions = regions) {
  const volumesOf = () => ({ largestBytes: () => 1, isReachable: () => true });
  const inputs = { geoClass: edited, regions: editedRegions, source: {}, policies: new Map(), volumesOf };
  const result = needsSearch(record, inputs) ? planClass(edited, editedRegions, { timeLimitMs: 100_000 }) : undefined;
  const { record: next, planned } = reviewClass(record, inputs, result);
  return { record: store(record, next), reason: planned.reason };
}

function settle(record, { spoil = (view) => view, lost = [], fromMs = 0, stepMs = 0 } = {}) {
  const decider = new ChangeDecider();
  for (let step = 0; step < 5; step++) {
    const view = spoil(viewOf({ epochs: epochsOf(record), revision: record.revision, lost }));
    record = store(record, decider.advance(record, view, fromMs + step * stepMs));
  }
  return record;
}

const reporting = (progress) => (view) =>
  changeReport(view, 'eastus-acceptor-e2', { migration: MigrationProgress.fromJSON({ epoch: 2, ...progress }) });
const verified = reporting({ stage: 'VERIFIED', forgottenUpTo: 77 });
const onlyInNewEpoch = (view) => ({
  ...view,
  reports: view.reports.map((it) => (it.role === 'gateway' ? { ...it, epoch: 2 } : it)),
});
const preparing = review(newRecord(), inEurope).record;
const moving = settle(preparing);

describe('what makes a new epoch', () => {
  const wide = newRecord(runningOf(loose));
  test.each([
    ['other fault tolerance', withSpec({ slo: {}, faultTolerance: 2 }), regions],
    ['another objective', withSpec({ slo: {}, minimize: 'ReadLatency' }), regions],
    ['tighter goals', geoClass, regions],
    ['a cordon', loose, cordon('japanwest')],
    ['a removed Region', loose, without('japanwest')],
  ])('%s does', (_, edited, editedRegions) => {
    const { record, reason } = review(wide, edited, editedRegions);
    expect([reason, record.migration?.target.plan.epoch, record.running.plan]).toEqual([
      'Migrating',
      2,
      wide.running.plan,
    ]);
  });

  test.each([
    [
      'the same goals in another order',
      withSpec({ accessRegions: geoClass.spec.accessRegions.toReversed() }),
      regions,
      'Planned',
    ],
    [
      'goals whose best plan is the same',
      withSpec({ slo: { ...geoClass.spec.slo, writeLatency: '251ms' } }),
      regions,
      'Planned',
    ],
    ['a cordon of a Region with no data', geoClass, cordon('westus2'), 'Planned'],
    ['goals that no plan meets', withSpec({ slo: { readLatency: '1ms' } }), regions, 'NoPlan'],
    ['the loss of every Region', geoClass, [], 'InvalidSpec'],
    ['another consistency', withSpec({ consistency: 'Eventual', slo: {} }), regions, 'InvalidSpec'],
  ])('%s does not', (_, edited, editedRegions, expected) => {
    const { record, reason } = review(newRecord(), edited, editedRegions);
    expect([reason, record.migration]).toEqual([expected, undefined]);
  });

  test('a Region that would make a better plan does not', () => {
    const { record } = review(newRecord(), loose, without('westus2'));
    const narrow = newRecord(record.migration?.target ?? record.running);
    expect(review(narrow, loose, regions)).toMatchObject({
      reason: 'Planned',
      record: { lastEpoch: narrow.lastEpoch },
    });
  });
});

test('both epochs are linked to every gateway, and the old one to the new sites', () => {
  const { epochs, isMoving } = buildConfiguration(preparing);
  const gateways = gatewayRegionsOf(preparing).map(({ name }) => name);
  expect([isMoving, gateways.toSorted()]).toEqual([false, ['eastus', 'japaneast', 'northeurope', 'westeurope']]);
  for (const { sites, links } of epochs) {
    const linked = links.map(({ from, to }) => `${from} ${to}`);
    for (const { region: site } of sites) {
      const others = [...gateways, ...preparing.migration.target.plan.sites].filter((other) => other !== site);
      expect(linked).toEqual(
        expect.arrayContaining(others.flatMap((other) => [`${site} ${other}`, `${other} ${site}`])),
      );
    }
  }
});

test('the move waits for every new pod and every gateway, and not for an old site', () => {
  const phaseWith = (podName, change) =>
    settle(preparing, { spoil: (view) => changeReport(view, podName, change) }).migration.phase;
  expect(phaseWith('eastus-acceptor-e2', { serving: false })).toBe('Preparing');
  expect(phaseWith('japaneast-gateway', { revision: 1 })).toBe('Preparing');
  expect(phaseWith('japaneast-gateway', undefined)).toBe('Preparing');
  const cordoned = review(preparing, inEurope, cordon('japanwest')).record;
  expect(buildConfiguration(settle(cordoned, { lost: ['japanwest'] })).isMoving).toBe(true);
});

test('another edit gives up an epoch that is still empty, whose number is not used again', () => {
  const undone = review(preparing, geoClass);
  expect([undone.reason, undone.record.migration]).toEqual(['Planned', undefined]);
  expect(new Set(undone.record.retired.map(({ epoch }) => epoch))).toEqual(new Set([2]));
  expect(describeChanges(preparing, undone.record)).toMatchObject([{ reason: 'MigrationAbandoned' }]);
  expect(review(undone.record, inEurope).reason).toBe('Planning');
  expect(review(settle(undone.record), inEurope).record.migration.target.plan.epoch).toBe(3);
});

test('a move waits until the pods of an epoch that was given up have stopped, unless they are dead', () => {
  const again = review(settle(review(preparing, geoClass).record), inEurope).record;
  const [stray] = viewOf({ epochs: [preparing.migration.target] }).pods;
  const phaseWith = (reason) =>
    settle(again, { spoil: (view) => ({ ...view, pods: [...view.pods, { ...stray, trouble: { reason } }] }) }).migration
      .phase;
  expect([phaseWith('Stopping'), phaseWith('NodeNotReady')]).toEqual(['Preparing', 'Moving']);
});

test('once the pods may have been told to move, an edit waits its turn', () => {
  const committed = { ...preparing, migration: { ...preparing.migration, phase: 'Committed' } };
  for (const record of [committed, moving]) expect(review(record, geoClass)).toEqual({ reason: 'Queued', record });
  const moved = settle(moving, { spoil: (view) => onlyInNewEpoch(verified(view)) });
  expect(review(moved, geoClass).record.migration.target.plan.epoch).toBe(3);
});

test('the old volumes go only after the move is verified, its transfers have ended and the pods have heard', () => {
  expect(settle(moving, { spoil: reporting({ stage: 'VERIFYING' }), stepMs: HOUR_MS })).toEqual(moving);
  const finishing = settle(moving, { spoil: verified });
  expect([finishing.migration.phase, finishing.retired]).toEqual(['Verified', []]);
  expect(settle(finishing, { fromMs: HOUR_MS + 1 }).migration).toBeUndefined();

  const behind = (view) => changeReport(onlyInNewEpoch(view), 'eastus-acceptor-e2', { revision: finishing.revision });
  const ended = settle(finishing, { spoil: behind });
  expect(buildConfiguration(ended)).toMatchObject({ isMoving: false, epochs: [{ number: 2, forgottenUpTo: 77 }] });
  const due = (record) => record.retired.filter(({ awaitedRevision }) => awaitedRevision === undefined).length;
  expect([due(ended), due(settle(ended))]).toEqual([0, 10]);
});

test('a site is abandoned only when it is both removed and down for a while', () => {
  const removed = review(moving, inEurope, without('japanwest')).record;
  const abandoned = (record, options) => buildConfiguration(settle(record, options)).epochs[0].abandonedSites;
  expect(abandoned(removed, { lost: ['japanwest'], stepMs: 10_000 })).toEqual(['japanwest']);
  expect(abandoned(removed, { lost: ['japanwest'], stepMs: 1000 })).toEqual([]);
  expect(abandoned(removed, { stepMs: 10_000 })).toEqual([]);
  expect(abandoned(moving, { lost: ['japanwest'], stepMs: 10_000 })).toEqual([]);
});

test("progress is held against the old epoch's totals, and timed by its own pace", () => {
  const gauge = new ChangeGauge();
  const whole = changeReport(viewOf({ epochs: epochsOf(moving) }), 'eastus-acceptor', {
    share: { objects: 1000, bytes: 1e6 },
  });
  const at = (seconds, progress) => gauge.observe(moving, reporting(progress)(whole), seconds * 1000).migration;
  expect(at(0, {})).toEqual({
    plan: 'global-2',
    phase: 'Moving',
    objects: 0,
    totalObjects: 1000,
    bytes: 0,
    totalBytes: 1e6,
    percent: 0,
  });
  expect(at(10, { objects: 500, bytes: 250_000 })).toMatchObject({ percent: 25, secondsLeft: 30 });
  expect(at(11, { stage: 'VERIFYING', stuckObjects: 2 })).toMatchObject({
    phase: 'Verifying',
    percent: 99,
    stuckObjects: 2,
  });
});
