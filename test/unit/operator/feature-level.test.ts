import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { Members } from '../../../operator/clusters/members.js';
import { reopen } from '../../../operator/clusters/reopen.js';
import { packReport } from '../../../operator/clusters/report.js';
import { isRolledOut, upgradeInputsOf, withFirstLevel } from '../../../operator/controllers/upgrade.js';
import { catchUp } from '../../../operator/decisions/catch-up.js';
import { revise } from '../../../operator/decisions/class-record.js';
import { nameClusters } from '../../../operator/decisions/clusters.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { advanceFeatureLevel, HOLD_ANNOTATION, judgeUpgrade } from '../../../operator/decisions/feature-level.js';
import { positionOf, stamp } from '../../../operator/decisions/lineage.js';
import { seal } from '../../../operator/decisions/record-format.js';
import { shareRecord } from '../../../operator/decisions/record-reach.js';
import { labelsFor } from '../../../operator/objects/names.js';
import { buildDeploymentPlans, buildRecordSecret, sealEpochs } from '../../../operator/objects/record-objects.js';
import { FEATURE_LEVEL } from '../../../proto/feature-level.js';
import { hubWith } from './fake-hub.js';
import { changeReport, geoClass, newRecord, running, sites, viewOf } from './fixtures.js';

const NOTHING_ELSE = { annotations: undefined, awaited: [] };
const old = stamp(nameClusters({ ...newRecord(), featureLevel: undefined }, 'hub'), 'term');
const raised = stamp(revise(old, { ...old, featureLevel: FEATURE_LEVEL }), 'term');
const [site] = sites;
const acceptor = `${site}-acceptor`;

function upgradedView(options?) {
  const { pods, reports } = viewOf(options);
  return { pods, reports: reports.map((report) => ({ ...report, featureLevel: FEATURE_LEVEL })) };
}
const view = upgradedView();
const without = (isGone) => ({
  pods: view.pods.filter((pod) => !isGone(pod)),
  reports: view.reports.filter((report) => !isGone(report)),
});
const withRegion = (record, change) => ({
  ...record,
  running: {
    ...record.running,
    regions: record.running.regions.map((it) => (it.name === site ? { ...it, spec: { ...it.spec, ...change } } : it)),
  },
});
const levelAfter = (record, seen, inputs = NOTHING_ELSE) => advanceFeatureLevel(record, seen, inputs).featureLevel ?? 0;

describe('the level', () => {
  const unheard = (isExcused) => ({
    ...without(({ region }) => region === site),
    unheard: [{ region: site, isExcused }],
  });
  const onLostNode = {
    ...changeReport(view, acceptor, undefined),
    pods: view.pods.map((pod) => (pod.podName === acceptor ? { ...pod, trouble: { reason: 'NodeNotReady' } } : pod)),
  };
  const stopping = { role: 'gateway', region: site, podName: 'leaving', trouble: { reason: 'Stopping' } };
  const target = { ...running, plan: { ...running.plan, epoch: 2 } };
  const migrating = { ...old, migration: { target, phase: 'Preparing', names: [], oneWayMs: [] } };

  test('rises once every pod reports that it can, and takes the formats with it', () => {
    const formatsOf = (record) => [
      ...[seal(record), seal(shareRecord(record)), sealEpochs(record)].map((text) => JSON.parse(text).formatVersion),
      buildConfiguration(record).formatVersion,
    ];
    const next = revise(old, advanceFeatureLevel(old, view, NOTHING_ELSE));
    expect(buildConfiguration(next)).toMatchObject({ featureLevel: FEATURE_LEVEL, revision: old.revision + 1 });
    expect(formatsOf(old)).toEqual([3, 3, 3, 2]);
    expect(formatsOf(next)).toEqual([3, 3, 3, 2].map((format) => format + FEATURE_LEVEL));
  });

  test.each([
    ['an older server', old, changeReport(view, acceptor, { featureLevel: undefined }), `pod ${acceptor}.`],
    ['a silent server', old, changeReport(view, acceptor, undefined), `pod ${acceptor} (silent)`],
    ['a server on a lost node', old, onLostNode, `pod ${acceptor} (silent)`],
    ['a server with no pod', old, without(({ podName }) => podName === acceptor), `the acceptor in ${site}`],
    ['a region with no gateway', old, without(({ role }) => role === 'gateway'), 'the gateway in'],
    ['a gateway that is still stopping', old, { ...view, pods: [...view.pods, stopping] }, 'pod leaving'],
    ['an edge', { ...old, edge: { replicas: [{ name: site }] } }, view, `the edge in ${site}`],
    ['the servers of the next epoch', migrating, view, `the acceptor in ${site}`],
    ['an unheard cluster', old, unheard(false), `region ${site} (unheard)`],
    ['a first report', old, { pods: [], reports: [] }, 'more'],
  ])('waits for %s, and says so', (_, record, seen, words) => {
    expect(levelAfter(record, seen)).toBe(0);
    expect(judgeUpgrade(record, seen, NOTHING_ELSE).message).toContain(words);
  });

  test('does not wait for a cordoned region that is gone, but does while an older pod runs there', () => {
    const cordoned = withRegion(old, { cordoned: true });
    for (const gone of [unheard(true), onLostNode, without(({ region }) => region === site)])
      expect(levelAfter(cordoned, gone)).toBe(FEATURE_LEVEL);
    for (const change of [{ featureLevel: undefined }, undefined])
      expect(levelAfter(cordoned, changeReport(view, acceptor, change))).toBe(0);
  });

  test.each([
    ['true', 0],
    ['yes', 0],
    ['', 0],
    ['false', FEATURE_LEVEL],
  ])('with the hold set to "%s" is %i', (value, level) => {
    expect(levelAfter(old, view, { annotations: { [HOLD_ANNOTATION]: value }, awaited: [] })).toBe(level);
  });

  test('never falls: not for an older pod, a Secret out of a backup, or a hub that has gone on by itself', async () => {
    expect(levelAfter(raised, viewOf())).toBe(FEATURE_LEVEL);
    for (const secrets of [[buildRecordSecret(old, 'system')], []]) {
      const hub = hubWith({ secrets, plans: buildDeploymentPlans(raised) });
      await reopen(hub, 'global');
      expect(hub.records.get('global').featureLevel).toBe(FEATURE_LEVEL);
    }
    expect(catchUp(stamp({ ...old, revision: 99 }, 'restored'), raised).featureLevel).toBe(FEATURE_LEVEL);
  });

  test('does not rise because the Secret was lost', async () => {
    const hub = hubWith({ plans: buildDeploymentPlans(old) });
    await reopen(hub, 'global');
    expect(hub.records.get('global').featureLevel).toBe(0);
  });
});

describe('an older pod can still appear', () => {
  const workload = ({ image = 'new', status = {} } = {}) => ({
    metadata: { name: randomUUID(), generation: 2, labels: labelsFor('global', 'gateway', site) },
    spec: { template: { spec: { containers: [{ image }] } } },
    status: { observedGeneration: 2, replicas: 1, updatedReplicas: 1, ...status },
  });
  const hubOf = (objects) => {
    const hub = hubWith(objects);
    return { ...hub, settings: { ...hub.settings, workloads: { image: 'new' } } };
  };

  test.each([
    ['a template that has the older image', { statefulSets: [workload({ image: 'old' })] }],
    ['a template that Kubernetes has yet to see', { statefulSets: [workload({ status: { observedGeneration: 1 } })] }],
    ['an older ReplicaSet', { deployments: [workload({ status: { replicas: 2 } })] }],
  ])('from %s, unless its region is cordoned', (_, objects) => {
    expect(isRolledOut(hubOf({ statefulSets: [workload()], deployments: [workload()] }), old)).toBe(true);
    expect(upgradeInputsOf(hubOf(objects), geoClass, old).awaited).toEqual(['the workloads of cluster hub']);
    expect(isRolledOut(hubOf(objects), withRegion(old, { cordoned: true }))).toBe(true);
  });
});

describe('a member', () => {
  const spanning = withRegion(old, { cluster: 'eu' });
  function hubHearing(featureLevel, isRolledOut) {
    const classes = [{ className: 'global', position: positionOf(spanning.lineage), isRolledOut, reports: [] }];
    const report = packReport({ formatVersion: 1, featureLevel, term: 'now', beat: '1', regions: [], classes });
    const resource = { metadata: { name: 'eu' }, status: { report } };
    const resources = { get: () => resource, list: () => [resource], onChange: (listen) => (hear = listen) };
    let hear = (_) => {};
    const members = new Members(resources, 'system', 'now');
    hear(resource);
    return { ...hubWith({}), members };
  }

  test.each([
    ['that is not heard', () => hubWith({}), ['cluster eu (unheard)'], 0],
    ['of the older release', () => hubHearing(undefined, undefined), ['the operator of cluster eu'], 0],
    ['in a rollout', () => hubHearing(FEATURE_LEVEL, false), ['the workloads of cluster eu'], FEATURE_LEVEL],
    ['that is upgraded', () => hubHearing(FEATURE_LEVEL, true), [], FEATURE_LEVEL],
  ])('%s decides whether a class rises, and where a new one starts', (_, hubOf, awaited, firstLevel) => {
    expect(upgradeInputsOf(hubOf(), geoClass, spanning).awaited).toEqual(awaited);
    expect(withFirstLevel(hubOf(), spanning).featureLevel).toBe(firstLevel);
  });
});
