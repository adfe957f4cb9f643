import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { loadRecord } from '../../cli/dev/stored-records.js';
import { DEFAULT_TUNING } from '../../dataplane/membership/tuning.js';
import type { Dev } from '../end-to-end/support/dev.js';
import { bucket, geoClass, manifest, objects, statusOf, workspace } from '../end-to-end/support/fixtures.js';
import { freeze, putBack, snapshot } from '../end-to-end/support/snapshots.js';

// Three sites keep a whole copy each, so a write needs only two of them. Each site has a gateway.
const REGIONS = ['centralus', 'eastus', 'eastus2'];
const [REWOUND, AWAY, STEADY] = REGIONS;
const space = workspace();
const names = (stem, count) => Array.from({ length: count }, (_, index) => `${stem}-${index}`);
let dev: Dev;

/** Resolves once the site has been found rewound and the class is whole again. `meanwhile` runs as the site starts. */
async function rewind(copy: string, meanwhile = async () => {}) {
  const [start, { pid }] = [dev.log.length, dev.process(REWOUND)];
  await putBack(dev, { [REWOUND]: copy });
  await meanwhile();
  const said = new RegExp(`VolumeRewound: The volume of acceptor ${REWOUND} `);
  await dev.until(() => said.test(dev.log.slice(start)) && dev.process(REWOUND).pid !== pid);
  const hasGap = async () =>
    (await loadRecord(join(space.dataDir, 'classes', 'main'))).refills.volumes.some(({ gap }) => gap);
  await dev.until(async () => !(await hasGap()));
  // With another site frozen, only the rewound one can make a quorum.
  const thaw = await freeze(dev, AWAY);
  const answers = async (key) => (await statusOf(objects(dev, STEADY).put(key, 'probe'))) === 200;
  await dev.until(async () => (await Promise.all(names('probe', 50).map(answers))).every(Boolean)).finally(thaw);
  expect(dev.log.slice(start).split(said)).toHaveLength(2);
  expect(dev.log).not.toContain('DataLost');
}

beforeAll(async () => {
  space.save(manifest(geoClass({ accessRegions: REGIONS, placement: { regions: REGIONS } }), bucket('photos')));
  dev = await space.start();
  expect(dev.ready.plans[0].spec).toMatchObject({ dataSplits: 1, paritySplits: 2 });
});

test('a site from a snapshot undoes no write and no lock that only it and one other had', async () => {
  const [keys, locks] = [names('key', 20), names('lock', 20)];
  const { put } = objects(dev, STEADY);
  await Promise.all(keys.map((key) => put(key, 'old')));
  const copy = await snapshot(dev, REWOUND);
  await freeze(dev, AWAY);
  await Promise.all(keys.map((key) => put(key, 'new')));
  await Promise.all(locks.map((key) => put(key, 'first', { IfNoneMatch: '*' })));

  await rewind(copy, async () => {
    // The two sites that know nothing of those writes are then alone, and would make a quorum.
    const thaw = await freeze(dev, STEADY);
    process.kill(dev.process(AWAY).pid, 'SIGKILL');
    const rival = objects(dev, AWAY);
    await dev.until(async () => typeof (await statusOf(rival.client.send(remove('probe')))) === 'number');
    const attempts = [...locks.map((key) => rival.put(key, 'second', { IfNoneMatch: '*' })), ...keys.map(rival.get)];
    const statuses = await Promise.all(attempts.map(statusOf)).finally(thaw);
    expect(statuses.filter((status) => status < 500)).toEqual([]);
  });
  for (const region of REGIONS) {
    const { text } = objects(dev, region);
    expect(await Promise.all(keys.map(text))).toEqual(keys.map(() => 'new'));
    expect(await Promise.all(locks.map(text))).toEqual(locks.map(() => 'first'));
  }
});

const remove = (Key) => new DeleteObjectCommand({ Bucket: dev.bucket().bucketName, Key });

test('a site from a snapshot brings back no object whose delete has since been swept', async () => {
  const doomed = names('doomed', 100);
  const { put, client } = objects(dev, STEADY);
  await Promise.all(doomed.map((key) => put(key, 'old')));
  const copy = await snapshot(dev, REWOUND);
  await Promise.all(doomed.map((key) => client.send(remove(key))));
  const endMs = performance.now() + DEFAULT_TUNING.retentionMs + 2 * DEFAULT_TUNING.sweepIntervalMs;
  for (let round = 0; performance.now() < endMs; round++) {
    await put(`other-${round}`, 'brief');
    await client.send(remove(`other-${round}`));
    await sleep(50);
  }
  await rewind(copy);
  // The next sweep is what would make the old copies count.
  await sleep(DEFAULT_TUNING.sweepIntervalMs);
  for (const region of REGIONS) {
    const { get, keys } = objects(dev, region);
    expect(await keys('doomed')).toEqual([]);
    expect(new Set(await Promise.all(doomed.map((key) => statusOf(get(key)))))).toEqual(new Set([404]));
  }
}, 240_000);
