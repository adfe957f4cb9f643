// From the last release to the working tree. The second test follows on from the first.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { image, kubectl, waitFor } from './support/cluster.js';
import { faultsAvailable } from './support/faults.js';
import { eventsOf, system, waitForReason } from './support/ramet.js';
import {
  disown,
  inRelease,
  installReleased,
  onSites,
  readClasses,
  readPods,
  untilAllRun,
  untilWhole,
  upgradeTo,
} from './support/released.js';

const UPGRADED_REVISION = '2';
const specs = {
  photos: onSites(4),
  notes: { ...onSites(3), replicationPolicy: 'tentative' },
  scans: { ...onSites(3), consistency: 'Eventual' },
};

/** Gives the older pods that were seen in a class whose level had risen. */
async function untilAllHaveRisen() {
  const late = new Set();
  const allHaveRisen = async () => {
    const risen = (await readClasses()).filter(({ status }) => status.featureLevel === FEATURE_LEVEL);
    for (const { metadata } of risen) {
      const pods = await readPods(`ramet.dev/class=${metadata.name}`);
      for (const pod of pods) if (pod.spec.containers[0].image !== image) late.add(pod.metadata.name);
    }
    return risen.length === Object.keys(specs).length;
  };
  await waitFor("every class's feature level to rise", allHaveRisen, 400_000);
  return [...late];
}

/** What a rollback would replace, and the pods. A Deployment's or a CRD's generation changes with its spec. */
async function snapshot() {
  const manifest = await inRelease('get', 'manifest', 'ramet', '--revision', UPGRADED_REVISION);
  const objects = parseAllDocuments(manifest).flatMap((it) => it.toJS()?.items ?? it.toJS() ?? []);
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects });
  const { items } = JSON.parse(await kubectl(['get', '-f', '-', '-o', 'json'], { input }));
  return {
    objects: items.map(({ kind, metadata: { name, uid, generation, labels }, rules }) => {
      // No admission policy can guard another, so the one that both charts have does lose a label.
      return [kind, name, uid, generation, rules, kind.startsWith('ValidatingAdmissionPolicy') || labels];
    }),
    pods: (await readPods()).map(({ metadata, status }) => [metadata.uid, status.containerStatuses[0].restartCount]),
  };
}

// The released image is put on the nodes directly, which only the test cluster allows.
describe.runIf(faultsAvailable)('the last release', () => {
  let apps = null;
  beforeAll(async () => {
    apps = await installReleased(specs);
  });
  afterAll(disown);

  test('is upgraded with no failed request, and the feature level rises once no older pod is left', async () => {
    await apps.underLoad(async () => {
      await upgradeTo(image);
      expect(await untilAllHaveRisen()).toEqual([]);
      await untilAllRun(image);
      await apps.write('upgraded');
    });
    await untilWhole();
    await apps.expectAllWhole();
    for (const name of Object.keys(specs)) {
      await waitForReason('gsc', name, 'Upgraded', 'Upgraded');
      expect((await eventsOf('GeoStorageClass', name)).map(({ reason }) => reason)).toContain('FeatureLevelRaised');
    }
    // The last release put an edge in an access region that placement leaves out, and a running class keeps it.
    await waitForReason('gsc', 'notes', 'EdgesReady', 'OutsidePlacement');
    expect(await readPods('app.kubernetes.io/component=edge')).toHaveLength(1);
  });

  test('is then refused by `helm rollback` and `kubectl rollout undo`, which say why and change nothing', async () => {
    const before = await snapshot();
    const reason = new RegExp(`Ramet cannot be rolled back. Class "\\w+" is at feature level ${FEATURE_LEVEL}`);
    await expect(inRelease('rollback', 'ramet', '1')).rejects.toThrow(reason);
    await expect(kubectl(['rollout', 'undo', '-n', system, 'deployment/ramet-operator'])).rejects.toThrow(reason);
    await apps.expectAllWhole();
    expect(await snapshot()).toEqual(before);
    // As the manual advises, so that Helm takes its values from the release that runs.
    await inRelease('rollback', 'ramet', UPGRADED_REVISION);
    expect(await snapshot()).toEqual(before);
  });
});
