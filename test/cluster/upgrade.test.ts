// From the last release to the working tree. The tests follow on from each other.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { HOLD_ANNOTATION } from '../../operator/decisions/feature-level.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { loadImages } from '../../scripts/cluster/load.js';
import { runningTestbed } from '../../scripts/cluster/state.js';
import { buildRelease, buildReleasedImage, RELEASED_VERSION } from '../../scripts/released.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, helm, image, kubectl, on, regionLabel, waitFor } from './support/cluster.js';
import { faultsAvailable } from './support/faults.js';
import { installOnce } from './support/installation.js';
import { underLoad } from './support/load.js';
import { conditionOf, eventsOf, operatorRegion, resource, system, waitForReason } from './support/ramet.js';

const releasedImage = `ramet:${RELEASED_VERSION}`;
const sites = ['eastus', 'northeurope', 'westeurope', 'japanwest'];
const onSites = (count) => ({ accessRegions: [operatorRegion], placement: { regions: sites.slice(0, count) } });
/** By the name of its Bucket. The app's pod takes its variables from `photos`. */
const classes = {
  photos: { name: 'coded', spec: onSites(4) },
  notes: { name: 'edgy', spec: { ...onSites(3), replicationPolicy: 'tentative' } },
  scans: { name: 'loose', spec: { ...onSites(3), consistency: 'Eventual' }, variables: { MAY_BE_STALE: 'true' } },
};
const classNames = Object.values(classes).map(({ name }) => name);
const cluster = on();
const environments = [];
const written = [];

const readAll = async (path) => (await cluster.read(path)).items;
const readClasses = () => readAll('/apis/ramet.dev/v1alpha1/geostorageclasses');
const readPods = (selector) => readAll(`/api/v1/namespaces/${system}/pods?labelSelector=${selector}`);
const classPods = () => readPods('ramet.dev/class');
const runs = (pod, wanted) =>
  pod.spec.containers[0].image === wanted &&
  !pod.metadata.deletionTimestamp &&
  conditionOf(pod, 'Ready')?.status === 'True';

const inRelease = (...args) => helm([...args, '-n', system]);
const upgradeTo = (wanted) =>
  inRelease('upgrade', 'ramet', 'charts/ramet', '--reuse-values', '--set', `image.tag=${wanted.split(':')[1]}`);
const lastRevision = async () => JSON.parse(await inRelease('history', 'ramet', '-o', 'json')).at(-1).revision;

/** So that the next `installOnce` does not take this installation for its own. */
const disown = () =>
  kubectl(['label', '--overwrite', 'namespaces', '--field-selector', `metadata.name=${system}`, 'test-run=other']);

async function untilAllRun(wanted, selector = 'app.kubernetes.io/name=ramet') {
  await waitFor(
    `every pod to run ${wanted}`,
    async () => (await readPods(selector)).every((it) => runs(it, wanted)),
    400_000,
  );
}

function untilClasses(what, holds) {
  return waitFor(`every class to ${what}`, async () => {
    const found = await readClasses();
    if (found.every(holds)) return found;
    throw new Error(JSON.stringify(found.map(({ status }) => status?.conditions)));
  });
}

const untilWhole = () =>
  untilClasses('be whole', (it) => ['Ready', 'Converged'].every((type) => conditionOf(it, type)?.status === 'True'));

function underAllLoads(change) {
  return environments.reduce((inner, environment) => () => underLoad(environment, inner), change)();
}

async function writeObjects(prefix) {
  const objects = [1000, 200_000, 3_000_000].map((sizeBytes) => ({ key: `${prefix}-${sizeBytes}`, sizeBytes }));
  const puts = objects.map(({ key, sizeBytes }) => ({ put: key, sizeBytes }));
  for (const environment of environments) expect(await s3(puts, environment)).toEqual(puts.map(() => 'stored'));
  written.push(...objects);
}

async function expectObjectsWhole() {
  const gets = written.map(({ key, sizeBytes }) => ({ get: key, sizeBytes }));
  for (const environment of environments) {
    const committed = environment.BUCKET_NAME === 'notes' ? gets.map((it) => ({ ...it, committed: true })) : [];
    const steps = [...gets, ...committed];
    expect(await s3(steps, environment)).toEqual(steps.map(() => 'whole'));
  }
}

/** What a rollback would replace, and the pods. An object's generation changes with its spec, and not with its status. */
async function snapshot() {
  const manifest = await inRelease('get', 'manifest', 'ramet', '--revision', String(upgradedRevision));
  const objects = parseAllDocuments(manifest).flatMap((it) => it.toJS()?.items ?? it.toJS() ?? []);
  // No admission policy can guard another. The older chart's one is no weaker without the label that it lacks.
  const guarded = objects.filter(
    ({ metadata, kind }) => !(kind.startsWith('Validating') && metadata.name === 'ramet-operator'),
  );
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: guarded });
  const { items } = JSON.parse(await kubectl(['get', '-f', '-', '-o', 'json'], { input }));
  const pods = await readPods('app.kubernetes.io/name=ramet');
  return {
    objects: items.map(({ kind, metadata: { name, uid, generation, labels }, rules }) => [
      kind,
      name,
      uid,
      generation,
      labels,
      rules,
    ]),
    pods: pods.map(({ metadata, status }) => [metadata.uid, status.containerStatuses[0].restartCount]),
  };
}

let upgradedRevision = 0;

// The released image is put on the nodes directly, which only the test cluster allows.
describe.runIf(faultsAvailable)(`release ${RELEASED_VERSION}`, () => {
  beforeAll(async () => {
    const release = await buildRelease();
    await loadImages(runningTestbed().clusters, [await buildReleasedImage(release)]);
    await disown();
    await installOnce([cluster], async () => {
      const nodeSelector = `operator.nodeSelector=${JSON.stringify({ [regionLabel]: operatorRegion })}`;
      await inRelease('install', 'ramet', release.chart, '--wait', '--set-json', nodeSelector);
      await apply(
        ...[operatorRegion, ...sites].map((name) => resource('Region', name, {})),
        ...Object.values(classes).map(({ name, spec }) => resource('GeoStorageClass', name, spec)),
        ...Object.entries(classes).map(([bucket, { name }]) => resource('Bucket', bucket, { className: name })),
      );
    });
    await kubectl(['wait', '--for=condition=Ready', '--timeout=4m', 'gsc,buckets', '--all']);
    await untilAllRun(releasedImage);
    await useApp();
    for (const [bucket, { variables }] of Object.entries(classes))
      environments.push({ ...(await environmentOf(bucket)), ...variables });
    await writeObjects('released');
  });
  afterAll(disown);

  test('takes over again from an upgrade that is rolled back halfway, and no request fails', async () => {
    await kubectl(['annotate', 'gsc', '--all', `${HOLD_ANNOTATION}=true`]);
    await underAllLoads(async () => {
      await upgradeTo(image);
      await waitFor('a new server in every class', async () => {
        const servers = (await readPods('ramet.dev/epoch')).filter((pod) => runs(pod, image));
        return classNames.every((name) => servers.some((pod) => pod.metadata.labels['ramet.dev/class'] === name));
      });
      for (const geoClass of await readClasses()) {
        expect(geoClass.status.featureLevel).toBe(0);
        expect(conditionOf(geoClass, 'Upgraded').message).toContain('can still be rolled back');
      }
      await writeObjects('halfway');
      await inRelease('rollback', 'ramet', '1');
      await untilAllRun(releasedImage);
      await untilWhole();
    });
    await expectObjectsWhole();
  });

  test('is upgraded with no failed request, and the feature level rises once no old pod is left', async () => {
    await kubectl(['annotate', 'gsc', '--all', `${HOLD_ANNOTATION}-`]);
    await underAllLoads(async () => {
      await upgradeTo(image);
      upgradedRevision = await lastRevision();
      const early = new Set();
      await waitFor(
        'every class to rise',
        async () => {
          const risen = (await readClasses()).filter(({ status }) => status.featureLevel === FEATURE_LEVEL);
          for (const { metadata, spec } of await classPods()) {
            const hasRisen = risen.some((it) => it.metadata.name === metadata.labels['ramet.dev/class']);
            if (hasRisen && spec.containers[0].image !== image) early.add(metadata.name);
          }
          return risen.length === classNames.length;
        },
        400_000,
      );
      expect([...early]).toEqual([]);
      await untilAllRun(image);
      await untilWhole();
      await writeObjects('upgraded');
    });
    await expectObjectsWhole();
    for (const name of classNames) {
      await waitForReason('gsc', name, 'Upgraded', 'Upgraded');
      expect((await eventsOf('GeoStorageClass', name)).map(({ reason }) => reason)).toContain('FeatureLevelRaised');
    }
  });

  test('is then refused by `helm rollback` and `kubectl rollout undo`, which say why and change nothing', async () => {
    const before = await snapshot();
    const reason = new RegExp(`Ramet cannot be rolled back. Class "\\w+" is at feature level ${FEATURE_LEVEL}`);
    await expect(inRelease('rollback', 'ramet', '1')).rejects.toThrow(reason);
    await expect(kubectl(['rollout', 'undo', '-n', system, 'deployment/ramet-operator'])).rejects.toThrow(reason);
    expect(await snapshot()).toEqual(before);
    // As the docs advise, so that Helm takes its values from the release that runs.
    await inRelease('rollback', 'ramet', String(upgradedRevision));
    expect(await snapshot()).toEqual(before);
  });

  test('leaves every class as it is if its operator is run all the same, and the pods serve on', async () => {
    const podUids = async () => (await classPods()).map(({ metadata }) => metadata.uid);
    const readRecords = async () =>
      (await readAll(`/api/v1/namespaces/${system}/secrets?labelSelector=ramet.dev/feature-level`)).map(
        ({ data }) => data,
      );
    const operators = 'app.kubernetes.io/component=operator';
    const pods = await podUids();
    await underAllLoads(async () => {
      await upgradeTo(releasedImage);
      await untilClasses('say why', (it) => conditionOf(it, 'Applied').message.includes('from a newer Ramet'));
      const records = await readRecords();
      await writeObjects('unattended');
      expect(await readRecords()).toEqual(records);
      await upgradeTo(image);
      await untilAllRun(image, operators);
      await untilClasses('be run again', (it) => conditionOf(it, 'Applied').status === 'True');
      await untilWhole();
    });
    expect(await podUids()).toEqual(pods);
    await expectObjectsWhole();
  });
});
