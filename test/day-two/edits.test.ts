import { existsSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { CreateBucketCommand, GetObjectCommand, ListBucketsCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { makeCertificate, tlsSecret } from '../end-to-end/support/certificate.js';
import type { Dev } from '../end-to-end/support/dev.js';
import {
  account,
  bucket,
  DELETED,
  geoClass,
  manifest,
  objects,
  statusOf,
  workspace,
} from '../end-to-end/support/fixtures.js';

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
  [
    'a need for more sites than there are',
    manifest(main({ faultTolerance: 2 }), bucket('photos')),
    /running plan is left alone/,
  ],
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

test('a namespace that is not allowed is shut out and loses nothing, even if its Bucket goes meanwhile', async () => {
  const before = objects(dev, 'eastus');
  const closed = main({ allowedNamespaces: ['shop'] });
  await saveAndHear(manifest(closed, bucket('photos')), /does not allow namespace "default"/);
  await dev.until(async () => bucketNames() === '' && (await statusOf(before.get('kept'))) === 403);
  await saveAndHear(manifest(main()), /edit is in effect/);
  await saveAndHear(manifest(closed, bucket('photos', 'main', DELETED)), /edit is in effect/);

  space.save(manifest(main({ allowedNamespaces: ['shop', 'default'] }), bucket('photos')));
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

const madeByAccount = async () =>
  ((await dev.s3('centralus', dev.account()).send(new ListBucketsCommand())).Buckets ?? []).map(({ Name }) => Name);

test('a deleted Bucket or Account is kept under Retain and purged under Delete, alone', async () => {
  const all = (metadata = {}) => [
    bucket('photos', 'main', metadata),
    bucket('photos2'),
    account('backups', 'main', metadata),
  ];
  const grantAll = async () => {
    space.save(manifest(main(), ...all()));
    await dev.until(() => bucketNames() === 'photos,photos2' && dev.ready.accounts.length === 1);
  };
  await grantAll();
  await objects(dev, 'eastus', 'photos2').put('neighbour', 'safe');
  const { accessKeyId } = dev.bucket('photos');
  const owner = dev.s3('eastus', dev.account());
  await owner.send(new CreateBucketCommand({ Bucket: 'made' }));
  await owner.send(new PutObjectCommand({ Bucket: 'made', Key: 'a', Body: 'a' }));

  await saveAndHear(
    manifest(main({ reclaimPolicy: 'Retain' }), ...all(DELETED)),
    /photos" is closed. Its objects are kept/,
  );
  await dev.until(() => bucketNames() === 'photos2');
  expect(await statusOf(owner.send(new ListBucketsCommand()))).toBe(403);
  space.save(manifest(main({ reclaimPolicy: 'Retain' }), ...all(DELETED).slice(0, 2), account('backups')));
  await dev.until(() => dev.ready.accounts.length === 1);
  expect(await madeByAccount()).toEqual(['made']);

  await saveAndHear(manifest(main(), ...all(DELETED)), /photos" is deleted, with its objects/);
  await dev.until(() => bucketNames() === 'photos2');
  await dev.until(() => dev.log.includes('Account "default/backups" is deleted, with its objects'));
  await grantAll();
  expect(dev.bucket('photos').accessKeyId).not.toBe(accessKeyId);
  expect(await objects(dev, 'centralus', 'photos').keys()).toEqual([]);
  expect(await madeByAccount()).toEqual([]);
  expect(await objects(dev, 'centralus', 'photos2').text('neighbour')).toBe('safe');
});

const kept = { Bucket: 'photos2', Key: 'neighbour' };
const readWith = (keys, overrides = {}) =>
  statusOf(dev.s3('eastus', { className: 'main', ...keys }, overrides).send(new GetObjectCommand(kept)));
const withKeys = (keys) => manifest(main(), bucket('photos2', 'main', {}, { readOnlySecretName: 'reader', keys }));

test('keys rotate with no failed request, and a zero overlap revokes all earlier ones', async () => {
  space.save(withKeys({}));
  await dev.until(() => dev.bucket('photos2').readOnly);
  const first = dev.bucket('photos2');
  const reader = dev.s3('centralus', { ...first, ...first.readOnly });
  expect(await statusOf(reader.send(new PutObjectCommand({ ...kept, Body: 'no' })))).toBe(403);

  const statuses = new Set();
  for (const generation of [2, 3]) {
    space.save(withKeys({ generation }));
    await dev.until(async () => {
      const now = dev.bucket('photos2');
      for (const keys of [first, first.readOnly, now, now.readOnly]) statuses.add(await readWith(keys));
      return now.keys.generation === generation;
    });
  }
  expect([...statuses]).toEqual([200]);
  await dev.until(() => dev.bucket('photos2').keys.previous.filter(({ validUntil }) => validUntil).length === 2);

  const third = dev.bucket('photos2');
  space.save(withKeys({ generation: 4, overlap: '0s' }));
  await dev.until(() => dev.bucket('photos2').keys.generation === 4);
  const holders = [first, first.readOnly, third, third.readOnly, dev.bucket('photos2')];
  expect(await Promise.all(holders.map((keys) => readWith(keys)))).toEqual([403, 403, 403, 403, 200]);
  await saveAndHear(withKeys({ generation: 3 }), /generation: It can only rise.*Set it to 4/);
});

const neighbour = bucket('photos2', 'main', {}, { keys: { generation: 4 } });

test('HTTPS follows its Secret on one endpoint, and a bad Secret leaves the last good one', async () => {
  const withSecret = (...secrets) => manifest(main({ s3: { tlsSecretName: 'tls' } }), neighbour, ...secrets);
  const [first, second] = [makeCertificate(), makeCertificate()];
  await saveAndHear(withSecret(), /There is no Secret "tls"/);
  space.save(withSecret(tlsSecret('tls', first)));
  const gateway = () => dev.ready.gateways.find(({ region }) => region === 'eastus');
  await dev.until(() => gateway().httpsEndpoint);
  const { httpsEndpoint: endpoint } = gateway();
  const readTrusting = ({ cert }) =>
    readWith(dev.bucket('photos2'), { endpoint, requestHandler: { httpsAgent: new Agent({ ca: cert }) } });
  expect(await readTrusting(first)).toBe(200);

  space.save(withSecret(tlsSecret('tls', second)));
  await dev.until(async () => (await readTrusting(second)) === 200);
  await saveAndHear(withSecret(tlsSecret('tls', { ...first, key: second.key })), /does not belong/);
  expect(await readTrusting(second)).toBe(200);
  expect(dev.log).not.toContain('PRIVATE KEY');
});

const own = workspace();

test('an own latency table is followed, and a bad edit of it changes nothing', async () => {
  const latencies = join(own.root, 'round-trips.csv');
  const saveTable = (figure) => writeFileSync(latencies, `from,to,ms\nOffice,Basement,${figure}\n`);
  const spec = { accessRegions: ['office'], faultTolerance: 0, placement: { regions: ['basement'] } };
  own.save(JSON.stringify(geoClass(spec)));
  saveTable(4);
  const other = await own.start({ latencies });
  const readMs = () => other.ready.plans[0].spec.predicted.readLatencyMs;
  expect(readMs()).toBe(4);
  saveTable('6x');
  await other.until(() => /round-trips\.csv:2: .*\nThe edit is not taken/.test(other.log));
  expect(readMs()).toBe(4);
  saveTable(6);
  await other.until(() => readMs() === 6);
});
