import { expect, test } from 'vitest';
import { localRegionsOf } from '../../../operator/decisions/clusters.js';
import { DisruptionDecider } from '../../../operator/decisions/disruptions.js';
import { buildServerBudget } from '../../../operator/objects/budgets.js';
import { changeReport, eventualClass, newRecord, running, runningOf, viewOf } from './fixtures.js';

const ring = { region: 'eastus', podCount: 2, usedCount: 2, spread: 2, revision: 1 };
const target = { ...running, plan: { ...running.plan, epoch: 2 }, rings: [ring] };
const record = { ...newRecord(), migration: { target, phase: 'Moving' } };
const whole = viewOf({ epochs: [running, target] });
const without = (...podNames) => ({ ...whole, pods: whole.pods.filter(({ podName }) => !podNames.includes(podName)) });
const behind = changeReport(whole, 'westeurope-acceptor', { backlog: { objects: 3, lostObjects: 0 } });

/** Shows each view for five seconds, and gives the last decision. */
function play(views, { of = record, isOutdated = (_server) => false, isRepaired = true } = {}) {
  const decider = new DisruptionDecider(isRepaired);
  return views
    .flatMap((view, index) => [0, 5000].map((ms) => decider.observe(of, view, isOutdated, index * 5000 + ms)))
    .at(-1);
}

test('a whole class spares one pod, whatever its role, replica or epoch', () => {
  const { spec } = buildServerBudget(record, play([whole]), 'system', localRegionsOf(record, { clusterName: 'hub' }));
  expect(spec.minAvailable).toBe(21);
  expect(spec.selector.matchExpressions).toEqual([{ key: 'ramet.dev/epoch', operator: 'In', values: ['1', '2'] }]);
});

test('a pod that is away opens its own site and closes all others, and two close all', () => {
  const { spec } = buildServerBudget(
    record,
    play([without('eastus#1-acceptor-e2')]),
    'system',
    localRegionsOf(record, { clusterName: 'hub' }),
  );
  expect([spec.minAvailable, spec.selector.matchExpressions[1].values]).toEqual([16, ['eastus']]);
  const two = play([without('eastus#1-acceptor-e2', 'japanwest/fragments-0-fragment-server')]);
  expect(two).toEqual({ openSite: undefined, sparePods: 0, restarts: [] });
});

test('the next site waits for repair, and not for the writes of the moment or for a new operator', () => {
  expect(play([without('eastus-acceptor'), behind]).sparePods).toBe(0);
  expect(play([without('eastus-acceptor'), behind, whole, behind]).sparePods).toBe(1);
  expect(play([{ ...whole, reports: [] }]).sparePods).toBe(1);
  expect(play([{ ...whole, reports: [] }], { isRepaired: false }).sparePods).toBe(0);
});

test.each(['eastus-acceptor', 'eastus/fragments-0-fragment-server'])(
  '%s counts as away once it has been silent for long, though Kubernetes finds it ready',
  (podName) => {
    const lost = podName.endsWith('acceptor') ? ['eastus'] : [];
    const [of, silent] = [newRecord(), changeReport(viewOf({ lost }), podName, undefined)];
    expect(play([silent, viewOf(), silent], { of }).sparePods).toBe(1);
    expect(play([silent, silent], { of })).toEqual({ openSite: 'eastus', sparePods: 0, restarts: [] });
  },
);

test('an upgrade takes all of one site, with evictions shut out, and only from a repaired class', () => {
  const isOutdated = () => true;
  const { openSite, sparePods, restarts } = play([whole], { isOutdated });
  expect([openSite, sparePods, restarts.map(({ region }) => region)]).toEqual(['eastus', 0, Array(6).fill('eastus')]);
  expect(play([without('japanwest-acceptor')], { isOutdated }).restarts).toEqual([]);
  expect(play([without('eastus-acceptor'), behind], { isOutdated }).restarts).toEqual([]);
});

test.each([
  ["the paper's code", {}, 1, 1],
  ['a code that waits for all but one', { fragmentsToAcknowledge: 11 }, 1, 0],
  ['a class that tolerates nothing', { fragmentsToAcknowledge: 4 }, 0, 0],
])('%s cannot spare a site, and is upgraded pod by pod', (_, change, faultTolerance, sparePods) => {
  const { spec } = eventualClass;
  const pinned = runningOf({ ...eventualClass, spec: { ...spec, faultTolerance, code: { ...spec.code, ...change } } });
  const [of, view] = [newRecord(pinned), viewOf({ epochs: [pinned] })];
  expect(play([view], { of }).sparePods).toBe(sparePods);
  expect(play([{ ...view, pods: view.pods.slice(1) }], { of }).openSite).toBeUndefined();
  expect(play([view], { of, isOutdated: () => true }).restarts).toHaveLength(1);
});
