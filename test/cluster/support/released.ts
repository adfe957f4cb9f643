// Installs the last release with classes of its own, and moves between it and the working tree.
import { expect } from 'vitest';
import { loadImages } from '../../../scripts/cluster/load.js';
import { runningTestbed } from '../../../scripts/cluster/state.js';
import { buildRelease, buildReleasedImage, RELEASED_VERSION } from '../../../scripts/released.js';
import { environmentOf, s3, useApp } from './app.js';
import { apply, helm, kubectl, on, regionLabel, waitFor } from './cluster.js';
import { installOnce } from './installation.js';
import { underLoad } from './load.js';
import { conditionOf, operatorRegion, resource, system } from './ramet.js';

export const releasedImage = `ramet:${RELEASED_VERSION}`;
const sites = ['eastus', 'northeurope', 'westeurope', 'japanwest'];
const cluster = on();

/** Its only gateway is beside the app, in a region that is no site. */
export const onSites = (count) => ({ accessRegions: [operatorRegion], placement: { regions: sites.slice(0, count) } });

const readAll = async (path) => (await cluster.read(path)).items;
export const readClasses = () => readAll('/apis/ramet.dev/v1alpha1/geostorageclasses');
export const readPods = (selector = 'app.kubernetes.io/name=ramet') =>
  readAll(`/api/v1/namespaces/${system}/pods?labelSelector=${selector}`);
const runs = (pod, image) =>
  pod.spec.containers[0].image === image &&
  !pod.metadata.deletionTimestamp &&
  conditionOf(pod, 'Ready')?.status === 'True';

export const inRelease = (...args) => helm([...args, '-n', system]);
/** With the working tree's chart. */
export const upgradeTo = (image) =>
  inRelease('upgrade', 'ramet', 'charts/ramet', '--reuse-values', '--set', `image.tag=${image.split(':')[1]}`);

export function untilAllRun(image, selector?) {
  const allRun = async () => (await readPods(selector)).every((pod) => runs(pod, image));
  return waitFor(`every pod to run ${image}`, allRun, 400_000);
}

export function untilClasses(what, holds) {
  return waitFor(`every class to ${what}`, async () => {
    const classes = await readClasses();
    if (classes.every(holds)) return classes;
    throw new Error(JSON.stringify(classes.map(({ status }) => status?.conditions)));
  });
}

export const untilWhole = () =>
  untilClasses('be whole', (it) => ['Ready', 'Converged'].every((type) => conditionOf(it, type)?.status === 'True'));

/** So that the next `installOnce` does not take this installation for its own. */
export const disown = () =>
  kubectl(['label', '--overwrite', 'namespaces', '--field-selector', `metadata.name=${system}`, 'test-run=other']);

/** What an app does with the Buckets of all the classes. */
class Apps {
  readonly #buckets;
  readonly #written = [];

  constructor(buckets) {
    this.#buckets = buckets;
  }

  async write(prefix) {
    const objects = [1000, 200_000, 3_000_000].map((sizeBytes) => ({ key: `${prefix}-${sizeBytes}`, sizeBytes }));
    const puts = objects.map(({ key, sizeBytes }) => ({ put: key, sizeBytes }));
    for (const { environment } of this.#buckets) expect(await s3(puts, environment)).toEqual(puts.map(() => 'stored'));
    this.#written.push(...objects);
  }

  async expectAllWhole() {
    const gets = this.#written.map(({ key, sizeBytes }) => ({ get: key, sizeBytes }));
    for (const { environment, hasEdges } of this.#buckets) {
      const steps = hasEdges ? [...gets, ...gets.map((it) => ({ ...it, committed: true }))] : gets;
      expect(await s3(steps, environment)).toEqual(steps.map(() => 'whole'));
    }
  }

  underLoad(change) {
    const wrap =
      (inner, { environment }) =>
      () =>
        underLoad(environment, inner);
    return this.#buckets.reduce(wrap, change)();
  }
}

/** `specs` has each class's by its name, which its Bucket has too. The app's pod needs one that is called `photos`. */
export async function installReleased(specs) {
  const release = await buildRelease();
  await loadImages(runningTestbed().clusters, [await buildReleasedImage(release)]);
  await disown();
  await installOnce([cluster], async () => {
    const nodeSelector = `operator.nodeSelector=${JSON.stringify({ [regionLabel]: operatorRegion })}`;
    await inRelease('install', 'ramet', release.chart, '--wait', '--set-json', nodeSelector);
    await apply(
      ...[operatorRegion, ...sites].map((name) => resource('Region', name, {})),
      ...Object.entries(specs).map(([name, spec]) => resource('GeoStorageClass', name, spec)),
      ...Object.keys(specs).map((name) => resource('Bucket', name, { className: name })),
    );
  });
  await kubectl(['wait', '--for=condition=Ready', '--timeout=4m', 'gsc,buckets', '--all']);
  await untilAllRun(releasedImage);
  await useApp();
  const buckets = Object.entries(specs).map(async ([name, { consistency, replicationPolicy }]) => ({
    environment: { ...(await environmentOf(name)), ...(consistency === 'Eventual' && { MAY_BE_STALE: 'true' }) },
    hasEdges: replicationPolicy !== undefined,
  }));
  const apps = new Apps(await Promise.all(buckets));
  await apps.write('released');
  return apps;
}
