import { join } from 'node:path';
import { CreateBucketCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { loadRecord, saveRecord } from '../../cli/dev/stored-records.js';
import { account, bucket, DELETED, geoClass, manifest, objects, workspace } from '../end-to-end/support/fixtures.js';

const retainedBucket = ({ name }, spec = {}, metadata = {}) => ({
  apiVersion: 'ramet.dev/v1alpha1',
  kind: 'RetainedBucket',
  metadata: { name, ...metadata },
  spec: { className: 'main', ...spec },
});

async function counted(dev, count) {
  await dev.until(() => dev.ready.retainedBuckets.filter(({ usage }) => usage).length === count);
  return Object.fromEntries(dev.ready.retainedBuckets.map((it) => [it.leftBy.name, it]));
}

/** As release 0.1.0 stored it in Kubernetes: with nothing on the Buckets that have gone. */
async function forgetRetained({ dataDir }) {
  const directory = join(dataDir, 'classes', 'main');
  const { retained: _, isSearched: __, ...record } = await loadRecord(directory);
  await saveRecord(directory, record);
}

const [linearizable, eventual] = [workspace(), workspace()];

test('data that the record does not know is found, counted, given away and purged', async () => {
  const space = linearizable;
  space.save(manifest(geoClass(), bucket('photos'), bucket('photos2'), account('team')));
  let dev = await space.start();
  for (const key of ['a', 'b/c']) await objects(dev, 'eastus', 'photos').put(key, 'four');
  await objects(dev, 'eastus', 'photos2').put('large', Buffer.alloc(300_000));
  const owner = dev.s3('eastus', dev.account());
  await owner.send(new CreateBucketCommand({ Bucket: 'made' }));
  await owner.send(new PutObjectCommand({ Bucket: 'made', Key: 'a', Body: 'one' }));
  space.save(manifest(geoClass()));
  const before = await counted(dev, 3);
  expect([before.photos.usage, before.photos2.usage, before.team.usage]).toEqual([
    { objects: 2, bytes: 8 },
    { objects: 1, bytes: 300_000 },
    { objects: 1, bytes: 3 },
  ]);
  await dev.stop();

  await forgetRetained(space);
  dev = await space.start();
  const found = await counted(dev, 3);
  for (const [name, { leftBy, bucketName, usage }] of Object.entries(before))
    expect([found[name].leftBy, found[name].bucketName, found[name].usage]).toEqual([leftBy, bucketName, usage]);

  const gift = retainedBucket(found.photos, { giveTo: { namespace: 'default', name: 'album' } });
  const purge = retainedBucket(found.photos2, {}, DELETED);
  space.save(manifest(geoClass(), gift, purge, ...['album', 'photos', 'photos2'].map((name) => bucket(name))));
  await dev.until(() => dev.ready.buckets.length === 3);
  const keysOf = (name) => objects(dev, 'centralus', name).keys();
  expect([await keysOf('album'), await keysOf('photos'), await keysOf('photos2')]).toEqual([['a', 'b/c'], [], []]);
  expect([dev.bucket('album').bucketName, dev.ready.retainedBuckets]).toEqual(['photos', [found.team]]);
  await dev.stop();
});

test('an Eventual class finds such data too', async () => {
  const main = geoClass({ consistency: 'Eventual' });
  eventual.save(manifest(main, bucket('photos')));
  let dev = await eventual.start();
  await objects(dev, 'eastus').put('a', 'four');
  eventual.save(manifest(main));
  await counted(dev, 1);
  await dev.stop();
  await forgetRetained(eventual);
  dev = await eventual.start();
  expect((await counted(dev, 1)).photos.usage).toEqual({ objects: 1, bytes: 4 });
});
