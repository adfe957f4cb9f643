import { describe, expect, test } from 'vitest';
import { repairSchema } from '../../../crds/repair.js';
import { ChangeDecider } from '../../../operator/decisions/change-decider.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { ConvergenceDecider } from '../../../operator/decisions/convergence.js';
import { judgeLoss } from '../../../operator/decisions/data-loss.js';
import { DisruptionDecider } from '../../../operator/decisions/disruptions.js';
import { judgeUpgrade } from '../../../operator/decisions/feature-level.js';
import { LossDecider } from '../../../operator/decisions/loss-decider.js';
import { judgeEpochs, sitesNeeded } from '../../../operator/decisions/readiness.js';
import { isKeeper, serversOf } from '../../../operator/decisions/servers.js';
import { toleratedFailuresOf } from '../../../operator/decisions/tolerated-failures.js';
import {
  buildDeploymentPlans,
  buildRecordSecret,
  readDeploymentPlan,
  readRecordSecret,
} from '../../../operator/objects/record-objects.js';
import { eventualClass, newRecord, running, runningOf, sites, step, viewOf } from './fixtures.js';

const SILENCE = { pods: [], reports: [] };
const isFragments = (role) => role === 'fragment-server';
const anyRole = (role) => role !== 'gateway';

/** A class that has served, and the volumes that a story then gives its servers. */
function story(plan = running) {
  const decider = new LossDecider();
  const changes = new Map();
  const it = {
    record: newRecord(plan),
    news: [],
    scrub: undefined,
    view() {
      const view = viewOf({ epochs: [plan], revision: it.record.revision });
      const reports = view.reports.map((report) => ({
        ...report,
        ...(report.serverId && { refill: { id: `first ${report.serverId}`, wasRewound: false, isComplete: true } }),
        ...(isKeeper(report.role) && { objectScrub: it.scrub }),
        ...changes.get(report.serverId),
      }));
      return { ...view, reports };
    },
    look(offered = undefined, view = it.view()) {
      const { record, news } = decider.advance(it.record, view, offered);
      it.record = record;
      it.news.push(...news);
      return judgeLoss(record, offered);
    },
    /** With no refill, the first volumes are back. */
    attach(regions, isOfRole, refill = undefined, more = {}) {
      for (const { id, role, region, replica } of serversOf(plan)) {
        if (!regions.includes(region) || !isOfRole(role, replica)) continue;
        const serving = isFragments(role) || refill?.isComplete === true;
        const own = { wasRewound: false, isComplete: false, ...refill, id: `${refill?.id} ${id}` };
        changes.set(id, refill && { refill: own, serving, reason: serving ? '' : 'Rebuilding', ...more });
      }
    },
    endScrub(lostObjects) {
      const lostIn = lostObjects > 0 ? [{ bucket: 'shop/photos', objects: lostObjects }] : [];
      it.scrub = { hasCounted: true, lostObjects, lostIn, finishedCount: it.epoch().repair.scrubCount ?? 0 };
    },
    epoch: () => buildConfiguration(it.record).epochs[0],
    convergence: () => new ConvergenceDecider().observe(it.record, repairSchema.parse({}), it.view(), 0),
  };
  it.look();
  return it;
}

const tokenIn = ({ message }) => /accept-data-loss=(\S+)/.exec(message)[1];

describe('founding', () => {
  const isFounded = (record) => buildConfiguration(record).epochs[0].isFounded === true;

  test('an epoch is founded from its first vote, in the Secret and in the plan alike', () => {
    const view = viewOf();
    const votesIn = (regions) =>
      view.reports.map((it) => ({ ...it, serving: !isKeeper(it.role) || regions.includes(it.region) }));
    const advance = (regions) =>
      new LossDecider().advance(newRecord(), { ...view, reports: votesIn(regions) }, undefined).record;
    expect(isFounded(advance([]))).toBe(false);
    const record = advance([sites[0]]);
    expect(isFounded(readRecordSecret(buildRecordSecret(record, 'ramet')))).toBe(true);
    expect(isFounded({ ...newRecord(), ...readDeploymentPlan(buildDeploymentPlans(record)[0]) })).toBe(true);
  });

  test('a record that never noted it is founded once a bucket has been active, before any pod is heard', () => {
    expect(isFounded(step(step(step(newRecord()))))).toBe(true);
  });

  test("a new class's first volumes are no loss, and an idle class costs no write", () => {
    const view = viewOf();
    const refill = { id: 'first', wasRewound: false, isComplete: false };
    const reports = view.reports.map((it) => (isFragments(it.role) ? { ...it, refill } : it));
    const decider = new LossDecider();
    const { record } = decider.advance(newRecord(), { ...view, reports }, undefined);
    expect(judgeLoss(record, undefined).holds).toBe(false);
    expect(decider.advance(record, { ...view, reports }, undefined).record).toBe(record);
  });
});

test('as many sites as can be rebuilt are no loss, and a rewind is told of once', () => {
  const it = story();
  const spare = sites.slice(0, sites.length - sitesNeeded(running.plan));
  it.attach(spare, isKeeper, { id: 'old', wasRewound: true });
  for (const view of [it.view(), SILENCE, it.view()]) expect(it.look(undefined, view).holds).toBe(false);
  it.attach(spare, isKeeper, { id: 'old', wasRewound: true, isComplete: true });
  it.look();
  it.look();
  expect(it.news.map(({ type, reason }) => [type, reason])).toEqual(spare.map(() => ['Warning', 'VolumeRewound']));
  expect(it.epoch().repair.scrubCount).toBe(1);
  expect(it.record.refills.volumes.filter(({ gap }) => gap)).toEqual([]);
});

test.each([
  ['other partitions at each site', (index) => index, false],
  ['the same partitions', () => 1, true],
])('replicas that are emptied at every site, and hold %s, are judged by partition', (_, replicaAt, isLoss) => {
  const count = sites.length;
  const rings = sites.map((region) => ({ region, podCount: count, usedCount: count, spread: count, revision: 1 }));
  const it = story({ ...running, rings });
  for (const [index, site] of sites.entries())
    it.attach([site], (_, replica) => replica === replicaAt(index), { id: 'empty' });
  expect(it.look().holds).toBe(isLoss);
});

describe.each([
  ['Linearizable', running],
  ['Eventual', runningOf(eventualClass)],
])('a class that is %s and has lost every volume', (_, plan) => {
  const all = plan.plan.sites;
  function emptied() {
    const it = story(plan);
    it.attach(all, isKeeper, { id: 'empty' });
    it.attach(all, isFragments, { id: 'empty', isComplete: true });
    return { it, verdict: it.look() };
  }

  test('says so, also while its pods are silent, and lets nothing be restarted, moved or deleted', () => {
    const { it, verdict } = emptied();
    expect(verdict).toMatchObject({ holds: true, reason: 'VolumesLost', message: expect.stringContaining('attach') });
    expect(it.look(undefined, SILENCE)).toEqual(verdict);
    expect(buildConfiguration(it.record).areKeysLost).toBe(true);
    expect(judgeEpochs(it.record, it.view(), true).ready).toMatchObject({ holds: false, reason: 'DataLost' });
    expect(it.convergence().converged).toMatchObject({ holds: false, reason: 'DataLost' });
    const healthy = viewOf({ epochs: [plan], revision: it.record.revision });
    expect(toleratedFailuresOf(it.record, healthy)).toBe(0);
    const disruptions = new DisruptionDecider(true);
    expect(disruptions.observe(it.record, healthy, () => true, 0)).toEqual({ sparePods: 0, restarts: [] });
    expect(disruptions.replaceable(it.record, it.view())).toEqual([]);
    const upgraded = { ...healthy, reports: healthy.reports.map((report) => ({ ...report, featureLevel: 1 })) };
    const upgrade = judgeUpgrade({ ...it.record, featureLevel: 0 }, upgraded, { annotations: {}, awaited: [] });
    expect(upgrade).toMatchObject({ holds: false, message: expect.stringContaining('DataLost') });
    const retiring = { ...it.record, retired: [{ ...serversOf(plan)[0], epoch: 7, awaitedRevision: 1 }] };
    expect(new ChangeDecider().advance(retiring, healthy, 0)).toBe(retiring);
  });

  test('goes on when its own volumes are back', () => {
    const { it } = emptied();
    it.attach(all, anyRole);
    expect(it.look().holds).toBe(false);
    it.endScrub(0);
    it.look();
    expect(it.convergence().converged.reason).toBe('FullRedundancy');
    expect(it.epoch().salvage).toBeUndefined();
  });

  test('salvages on the right token alone, and that token fits no later loss', () => {
    const { it, verdict } = emptied();
    const token = tokenIn(verdict);
    expect(it.look('true')).toMatchObject({ reason: 'WrongToken', message: expect.stringContaining(token) });
    expect(it.epoch().salvage).toBeUndefined();
    expect(it.look(token)).toMatchObject({ holds: true, reason: 'Salvaging' });
    expect(it.epoch().salvage.refillIds).toEqual(all.map((site) => `empty ${site}#0`));

    it.attach(all.slice(1), isKeeper, { id: 'empty', isComplete: true });
    expect(it.look(token).reason).toBe('Salvaging');
    expect(it.epoch().salvage.refillIds).toEqual([`empty ${all[0]}#0`]);
    it.attach(all, isKeeper, { id: 'empty', isComplete: true });
    expect(it.look(token)).toMatchObject({ holds: false, message: expect.stringContaining('can be removed') });
    expect(it.epoch().salvage).toBeUndefined();
    expect(it.convergence().converged.reason).toBe('Scrubbing');
    it.endScrub(3);
    it.look(token);
    expect(it.convergence()).toMatchObject({
      backlog: { objects: 3, lostObjects: 3, lostIn: [{ bucket: 'shop/photos', objects: 3 }] },
      converged: { reason: 'ObjectsLost' },
    });

    it.attach(all, anyRole, { id: 'again' });
    expect(it.look(token).reason).toBe('WrongToken');
    expect(it.epoch().salvage).toBeUndefined();
  });
});

describe('fragment servers, which refill by themselves', () => {
  const done = { id: 'empty', isComplete: true };

  test('are a loss though no refill was seen under way, until that is accepted', () => {
    const it = story();
    it.attach(sites, isFragments, done);
    const token = tokenIn(it.look());
    expect(buildConfiguration(it.record).areKeysLost).toBeUndefined();
    it.endScrub(2);
    expect(tokenIn(it.look())).toBe(token);
    expect(it.look(token).holds).toBe(false);
  });

  test('are a loss though a new operator hears of them one by one', () => {
    const it = story();
    it.attach(sites, isFragments, done);
    const verdicts = sites.flatMap((_, index) => {
      const view = { ...it.view(), reports: it.view().reports.filter(({ region }) => sites.indexOf(region) <= index) };
      return [it.look(undefined, view), it.look(undefined, view)];
    });
    expect(verdicts.at(-1).holds).toBe(true);
  });

  test('are none once a scrub that began after their refills has found every object', () => {
    const it = story();
    it.endScrub(0);
    it.attach(sites, isFragments, done);
    expect([it.look().holds, it.look().holds]).toEqual([true, true]);
    it.endScrub(0);
    expect(it.look().holds).toBe(false);
  });

  test.each([
    [0, false],
    [5, true],
  ])('that are emptied in turn, each with %d objects left to repair, are a loss: %s', (objects, isLoss) => {
    const it = story();
    const verdicts = sites.map((site) => {
      it.attach([site], isFragments, done, { backlog: { objects, lostObjects: 0 } });
      it.look();
      return it.look().holds;
    });
    expect(verdicts.includes(true)).toBe(isLoss);
  });
});
