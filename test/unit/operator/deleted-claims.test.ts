import { expect, test } from 'vitest';
import { judgeClaims } from '../../../operator/decisions/deleted-claims.js';
import { DisruptionDecider } from '../../../operator/decisions/disruptions.js';
import { toleratedFailuresOf } from '../../../operator/decisions/tolerated-failures.js';
import { changeReport, newRecord, viewOf } from './fixtures.js';

const record = newRecord();
const whole = viewOf();
const changePod = (view, podName, change) => ({
  ...view,
  pods: view.pods.map((pod) => (pod.podName === podName ? { ...pod, ...change } : pod)),
});
const losing = changePod(whole, 'eastus-acceptor', { isClaimDeleted: true });
const down = (podName, view = whole) => changePod(view, podName, { ready: false });

/** Shows each view for five seconds, and gives the ids of the servers whose claims may then be deleted. */
function replaceableAfter(views, isRepaired = true) {
  const decider = new DisruptionDecider(isRepaired);
  for (const [index, view] of views.entries())
    for (const ms of [0, 5000]) decider.observe(record, view, () => false, index * 5000 + ms);
  return decider.replaceable(record, views.at(-1)).map(({ id }) => id);
}

test('a site whose claim is being deleted is named, and counts as lost', () => {
  expect(judgeClaims(losing)).toMatchObject({ holds: false, message: expect.stringContaining('eastus-acceptor') });
  expect([whole, losing].map((view) => toleratedFailuresOf(record, view))).toEqual([1, 0]);
});

test.each([
  ['with every pod up', losing],
  ['with another site down', down('westeurope-acceptor', losing)],
])('a claim that is being deleted stops every eviction and restart, %s', (_, view) => {
  const decided = new DisruptionDecider(true).observe(record, view, () => true, 0);
  expect(decided).toEqual({ openSite: undefined, sparePods: 0, restarts: [] });
});

test('only the claim of a server that is down may be deleted, and only if the other sites have all its data', () => {
  const lost = down('westeurope-acceptor');
  const unrepaired = changeReport(whole, 'eastus-acceptor', { backlog: { objects: 3, lostObjects: 0 } });
  expect(replaceableAfter([whole])).toEqual([]);
  expect(replaceableAfter([lost])).toEqual(['westeurope#0']);
  expect(replaceableAfter([down('eastus-acceptor'), whole, lost])).toEqual(['westeurope#0']);
  expect(replaceableAfter([down('eastus-acceptor'), unrepaired, lost])).toEqual([]);
  expect(replaceableAfter([down('eastus-acceptor', lost)])).toEqual([]);
  expect(replaceableAfter([down('westeurope-acceptor', losing)])).toEqual([]);
  expect(replaceableAfter([changeReport(lost, 'eastus-acceptor', undefined)])).toEqual([]);
  expect(replaceableAfter([lost], false)).toEqual([]);
});
