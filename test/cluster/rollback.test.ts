// The last release, run again after the working tree. The tests follow on from each other.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { HOLD_ANNOTATION } from '../../operator/decisions/feature-level.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { image, kubectl, waitFor } from './support/cluster.js';
import { faultsAvailable } from './support/faults.js';
import { conditionOf, get, podUids, waitForReason } from './support/ramet.js';
import {
  disown,
  inRelease,
  installReleased,
  onSites,
  releasedImage,
  untilAllRun,
  untilClasses,
  untilWhole,
  upgradeTo,
} from './support/released.js';

const name = 'photos';
const operators = 'app.kubernetes.io/component=operator';
const levelOfClass = async () => (await get('gsc', name)).status.featureLevel;

// The released image is put on the nodes directly, which only the test cluster allows.
describe.runIf(faultsAvailable)('the last release', () => {
  let apps = null;
  beforeAll(async () => {
    apps = await installReleased({ [name]: { ...onSites(3), replicationPolicy: 'tentative' } });
  });
  afterAll(disown);

  test('takes over again from an upgrade whose feature level is held, and no request fails', async () => {
    await kubectl(['annotate', 'gsc', name, `${HOLD_ANNOTATION}=true`]);
    await apps.underLoad(async () => {
      await upgradeTo(image);
      await untilAllRun(image);
      await waitForReason('gsc', name, 'Upgraded', 'Held');
      expect(await levelOfClass()).toBe(0);
      await apps.write('held');
      await inRelease('rollback', 'ramet', '1');
      await untilAllRun(releasedImage);
    });
    await untilWhole();
    await apps.expectAllWhole();
  });

  test('is upgraded once more', async () => {
    await kubectl(['annotate', 'gsc', name, `${HOLD_ANNOTATION}-`]);
    await upgradeTo(image);
    await untilAllRun(image);
    await waitFor('the feature level to rise', async () => (await levelOfClass()) === FEATURE_LEVEL);
    await untilWhole();
  });

  test('leaves the class as it is if its operator is then run all the same, and the pods serve on', async () => {
    const readRecord = async () => (await get('secret', `${name}-config`)).data;
    const pods = await podUids(name);
    await apps.underLoad(async () => {
      await upgradeTo(releasedImage);
      await untilClasses('say why', (it) => conditionOf(it, 'Applied').message.includes('from a newer Ramet'));
      const record = await readRecord();
      await apps.write('unattended');
      expect(await readRecord()).toEqual(record);
      await upgradeTo(image);
      await untilAllRun(image, operators);
      await waitForReason('gsc', name, 'Applied', 'Applied');
    });
    await untilWhole();
    expect(await podUids(name)).toEqual(pods);
    await apps.expectAllWhole();
  });
});
