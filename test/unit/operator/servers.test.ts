import { expect, test } from 'vitest';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { placementsOf } from '../../../operator/decisions/epochs.js';
import { judgeClass } from '../../../operator/decisions/readiness.js';
import { buildServices } from '../../../operator/objects/services.js';
import { buildStatefulSets } from '../../../operator/objects/workloads.js';
import { changeReport, eventualClass, newRecord, runningOf, viewOf } from './fixtures.js';

const paper = runningOf(eventualClass);

test('an Eventual class is configured with key-lookup servers, and an address for each fragment server', () => {
  const [configuration] = buildConfiguration(newRecord(paper)).epochs;
  expect(configuration).toMatchObject({
    eventual: true,
    fragmentsToAcknowledge: 6,
    quorums: { phase1a: 1, phase1b: 1, phase2: 1 },
  });
  expect(configuration.leaderOrder.toSorted()).toEqual(['eastus', 'westeurope']);
  expect(configuration.fragmentServers[4]).toEqual({
    id: 'westeurope/fragments-1',
    region: 'westeurope',
    addresses: ['westeurope/fragments-1#0:7443'],
    fragments: [8, 9],
  });
});

test('each pod of each StatefulSet has a Service that selects it alone', () => {
  const settings = { namespace: 'system', workloads: { keyLookup: {}, fragmentServer: {} } };
  const sets = placementsOf(newRecord(paper)).flatMap((it) => buildStatefulSets(newRecord(paper), it, settings));
  const pods = sets.flatMap(({ metadata, spec }) =>
    Array.from({ length: spec.replicas }, (_, ordinal) => `${metadata.name}-${ordinal}`),
  );
  const selected = buildServices(newRecord(paper), 'system').flatMap(
    ({ spec }) => spec.selector['statefulset.kubernetes.io/pod-name'] ?? [],
  );
  expect(pods).toHaveLength(8);
  expect(selected).toEqual(pods);
});

test('a fragment server that is down degrades its site, and too many make the class unavailable', () => {
  const judge = (...down) => {
    const view = down.reduce(
      (it, id) => changeReport(it, id, { serving: false, reason: 'DiskFailed' }),
      viewOf({ epochs: [paper], lost: ['eastus'] }),
    );
    return judgeClass(paper, view, true);
  };
  expect([judge().ready.holds, judge().degraded.reason]).toEqual([true, 'SiteDown']);
  const { ready, sites } = judge('westeurope/fragments-2-fragment-server');
  expect(ready.message).toContain('4 of 12 fragments can be stored, and a write needs 6');
  expect([ready.reason, sites[1].reason]).toEqual(['Unavailable', 'DiskFailed']);
});
