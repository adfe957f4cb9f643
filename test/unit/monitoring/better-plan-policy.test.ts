import { expect, test, vi } from 'vitest';
import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';
import { regionSchema } from '../../../crds/region.js';
import { BetterPlanController } from '../../../operator/controllers/better-plan-controller.js';
import { planningRegions } from '../../../operator/controllers/planning-regions.js';
import { decideFirstPlan } from '../../../operator/decisions/decide-plan.js';
import { NO_VOLUMES } from '../../../operator/decisions/follow-regions.js';
import { reviewClass } from '../../../operator/decisions/review-class.js';
import { planClass } from '../../../optimizer/plan-class.js';
import { HOUR_MS, newRecord } from '../operator/fixtures.js';

const resource = (kind, name, spec) => ({ apiVersion: 'ramet.dev/v1alpha1', kind, metadata: { name }, spec });
const solve = (geoClass, regions) => planClass(geoClass, regions, { timeLimitMs: 100_000 });

/** The real controller on a clock of the test's own. By the table, eastus2 is much nearer to eastus than westus is. */
function start(betterPlanPolicy, { epoch = 1, movedAgoMs = 0 } = {}) {
  const placement = { regions: ['eastus2', 'westus'] };
  const spec = { accessRegions: ['eastus'], faultTolerance: 0, minimize: 'ReadLatency', placement, betterPlanPolicy };
  const geoClass = geoStorageClassSchema.parse(resource('GeoStorageClass', 'own', spec));
  const reasons = { Planned: 'Planned', Degraded: 'Healthy', Converged: 'FullRedundancy' };
  const regions = ['eastus', 'eastus2', 'westus'].map((name) => ({
    ...regionSchema.parse(resource('Region', name, {})),
    status: { conditions: [{ type: 'Ready', status: 'True' }] },
  }));
  const { running } = decideFirstPlan(geoClass, regions, solve(geoClass, regions));
  const it = { record: newRecord({ ...running, plan: { ...running.plan, epoch } }), reasons, regions, nowMs: 0 };
  vi.spyOn(performance, 'now').mockImplementation(() => it.nowMs);
  const withStatus = () => ({
    ...geoClass,
    status: { conditions: Object.entries(reasons).map(([type, reason]) => ({ type, reason })) },
  });
  const plan = { metadata: { creationTimestamp: new Date(Date.now() - movedAgoMs).toISOString() } };
  const context = {
    settings: {},
    betterPlans: new Map(),
    events: { record: async () => {} },
    solver: { solveWhenIdle: async (...question) => solve(...question) },
    records: {
      classNames: () => ['own'],
      get: () => it.record,
      update: async (_, change) => (it.record = change(it.record)),
    },
    cluster: {
      classes: { get: withStatus, list: () => [] },
      statefulSets: { list: () => [] },
      deployments: { list: () => [] },
      regions: { list: () => regions, get: (name) => regions.find(({ metadata }) => metadata.name === name) },
      plans: { get: () => plan, list: () => [], ensure: async () => {} },
    },
  };
  const controller = new BetterPlanController(context, 0);
  /** Gives the sites that the data is moving to, if any. */
  it.run = async (minutes, roundTripMs = regions[0].status.roundTripMs) => {
    regions[0].status.roundTripMs = roundTripMs;
    for (let minute = 0; minute < minutes; minute++, it.nowMs += 60_000) await controller.reconcile('own');
    return it.record.migration?.target.plan.sites;
  };
  it.message = () => context.betterPlans.get('own').plan?.message;
  it.review = () => {
    return reviewClass(it.record, {
      geoClass,
      regions: planningRegions(context, geoClass),
      source: {},
      policies: new Map(),
      volumesOf: () => NO_VOLUMES,
    });
  };
  return it;
}

const slow = { eastus2: 200, westus: 60 };

test('a class that has not opted in is told of a better plan, and stays', async () => {
  const it = start(undefined);
  expect(await it.run(90, slow)).toBeUndefined();
  expect(it.message()).toMatch(/over westus .* unless spec.betterPlanPolicy is Apply/);
  expect(it.review().planned.reason).toBe('Planned');
});

test('one that has moves after half an hour, and is then judged by the figures that it moved for', async () => {
  const it = start('Apply');
  expect(await it.run(29, slow)).toBeUndefined();
  expect(await it.run(4)).toEqual(['westus']);
  await it.run(2, { eastus2: 200, westus: 90 });
  const { record, planned } = it.review();
  expect([planned.reason, record.migration.target.plan.predicted.readLatencyMs]).toEqual(['Migrating', 60]);
});

test('a move takes its Regions as they are when it starts', async () => {
  const it = start('Apply');
  await it.run(20, slow);
  const edit = { cluster: 'west', replicas: 3, volume: { size: '2Ti', storageClassName: 'encrypted' } };
  Object.assign(it.regions[2].spec, edit);
  expect(await it.run(15)).toEqual(['westus']);
  expect(it.record.migration.target.regions.find(({ name }) => name === 'westus').spec).toMatchObject(edit);
});

test('a link that recovers, or an outage, starts the wait again', async () => {
  const it = start('Apply');
  await it.run(25, slow);
  await it.run(3, { eastus2: 8, westus: 60 });
  expect(await it.run(25, slow)).toBeUndefined();
  it.reasons.Degraded = 'SiteDown';
  await it.run(1);
  it.reasons.Degraded = 'Healthy';
  expect(await it.run(25)).toBeUndefined();
  expect(await it.run(10)).toEqual(['westus']);
});

test('no move for a small gain, during repair, to a Region with no node, or soon after another', async () => {
  const small = start('Apply');
  expect(await small.run(90, { eastus2: 64, westus: 60 })).toBeUndefined();
  expect(small.message()).toContain('gains under 10%');
  const repairing = start('Apply');
  repairing.reasons.Converged = 'Repairing';
  expect(await repairing.run(90, slow)).toBeUndefined();
  const empty = start('Apply');
  empty.regions[2].status.conditions = [];
  expect(await empty.run(90, slow)).toBeUndefined();
  expect(await start('Apply', { epoch: 2, movedAgoMs: 23 * HOUR_MS }).run(90, slow)).toBeUndefined();
  expect(await start('Apply', { epoch: 2, movedAgoMs: 25 * HOUR_MS }).run(90, slow)).toEqual(['westus']);
});
