import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import type { Dev } from './support/dev.js';
import { bucket, DELETED, geoClass, manifest, objects, statusOf, workspace } from './support/fixtures.js';

const space = workspace();
const main = (spec = {}) => geoClass({ reclaimPolicy: 'Delete', ...spec });
let dev: Dev;

const bucketNames = () => dev.ready.buckets.map(({ name }) => name).join();

async function saveAndHear(text, pattern) {
  const heard = dev.log.length;
  writeFileSync(space.file, text);
  await dev.until(() => pattern.test(dev.log.slice(heard)));
}

beforeAll(async () => {
  space.save(manifest(main(), bucket('photos')));
  dev = await space.start();
  await objects(dev, 'eastus').put('kept', 'kept');
});

test('access regions come and go, and a gateway keeps its endpoint', async () => {
  const { gateways } = dev.ready;
  space.save(manifest(main({ accessRegions: ['eastus', 'eastus2'] }), bucket('photos')));
  await dev.until(() => dev.ready.gateways.some(({ region }) => region === 'eastus2'));
  expect(await objects(dev, 'eastus2').text('kept')).toBe('kept');
  await expect(fetch(gateways.find(({ region }) => region === 'centralus').endpoint)).rejects.toThrow();

  space.save(manifest(main(), bucket('photos')));
  await dev.until(() => dev.ready.gateways.some(({ region }) => region === 'centralus'));
  expect(dev.ready.gateways).toEqual(gateways);
});

test.each([
  ['an empty file', '', /hold no GeoStorageClass/],
  ['a misspelt field', manifest(main({ faultTolerence: 1 }), bucket('photos')), /faultTolerence/],
  ['a misspelt region', manifest(main({ accessRegions: ['eastsu'] }), bucket('photos')), /Did you mean "eastus"/],
  ['a need for other sites', manifest(main({ faultTolerance: 2 }), bucket('photos')), /running plan is left alone/],
  ['a change of class', manifest(main(), geoClass({}, 'other'), bucket('photos', 'other')), /cannot be changed/],
])('%s is reported, and what runs is left alone', async (_, text, pattern) => {
  const before = dev.ready;
  await saveAndHear(text, pattern);
  expect(await objects(dev, 'centralus').text('kept')).toBe('kept');
  expect(dev.ready).toEqual(before);
});

test("a typo in a bucket's name closes it and loses nothing, even under Delete", async () => {
  const before = objects(dev, 'eastus');
  space.save(manifest(main(), bucket('fotos')));
  await dev.until(() => bucketNames() === 'fotos');
  expect(await statusOf(before.get('kept'))).toBe(403);
  expect(await objects(dev, 'centralus').keys()).toEqual([]);

  space.save(manifest(main(), bucket('photos')));
  await dev.until(() => bucketNames() === 'photos');
  expect(await before.text('kept')).toBe('kept');
});

test('a class comes, goes with its data kept, and is destroyed only when deleted', async () => {
  const spec = { accessRegions: ['eastus'], faultTolerance: 0, placement: { regions: ['eastus'] } };
  const withSolo = (metadata = {}) =>
    manifest(
      main(),
      bucket('photos'),
      geoClass({ ...spec, reclaimPolicy: 'Delete' }, 'solo', metadata),
      bucket('logs', 'solo', metadata),
    );
  const saveAndSee = async (text, names) => {
    space.save(text);
    await dev.until(() => bucketNames() === names);
  };
  await saveAndSee(withSolo(), 'photos,logs');
  await objects(dev, 'eastus', 'logs').put('line', 'one');
  await saveAndSee(manifest(main(), bucket('photos')), 'photos');
  await saveAndSee(withSolo(), 'photos,logs');
  expect(await objects(dev, 'eastus', 'logs').text('line')).toBe('one');

  const volume = join(dev.process('eastus').dataDir, 'solo');
  expect(existsSync(volume)).toBe(true);
  await saveAndSee(withSolo(DELETED), 'photos');
  expect(existsSync(volume)).toBe(false);
  expect(await objects(dev, 'eastus').text('kept')).toBe('kept');
});

test('a deleted bucket is kept under Retain and purged under Delete, alone', async () => {
  space.save(manifest(main(), bucket('photos'), bucket('photos2')));
  await dev.until(() => bucketNames() === 'photos,photos2');
  await objects(dev, 'eastus', 'photos2').put('neighbour', 'safe');
  const { accessKeyId } = dev.bucket('photos');

  const deleted = [bucket('photos', 'main', DELETED), bucket('photos2')];
  await saveAndHear(manifest(main({ reclaimPolicy: 'Retain' }), ...deleted), /photos" is closed. Its objects are kept/);
  await saveAndHear(manifest(main(), ...deleted), /photos" is deleted, with its objects/);
  await dev.until(() => bucketNames() === 'photos2');

  space.save(manifest(main(), bucket('photos'), bucket('photos2')));
  await dev.until(() => bucketNames() === 'photos,photos2');
  expect(dev.bucket('photos').accessKeyId).not.toBe(accessKeyId);
  expect(await objects(dev, 'centralus', 'photos').keys()).toEqual([]);
  expect(await objects(dev, 'centralus', 'photos2').text('neighbour')).toBe('safe');
});
