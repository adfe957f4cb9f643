import { randomBytes } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { deploymentPlanSchema } from '../../crds/deployment-plan.js';
import type { Dev } from './support/dev.js';
import { bucket, geoClass, isAlive, manifest, objects, REGIONS, statusOf, workspace } from './support/fixtures.js';

const space = workspace();
let dev: Dev;
let everywhere: ReturnType<typeof objects>[];

beforeAll(async () => {
  space.save(manifest(geoClass({ accessRegions: REGIONS }), bucket('photos'), bucket('photos2')));
  dev = await space.start({ delay: true, dataDir: undefined });
  everywhere = REGIONS.map((region) => objects(dev, region));
});

test('the ready file names all that runs, for its owner alone', () => {
  const { plans, gateways, buckets, accounts, processes } = dev.ready;
  expect(deploymentPlanSchema.parse(plans[0]).spec).toMatchObject({ dataSplits: 2, paritySplits: 2, sites: REGIONS });
  expect(gateways.map(({ region }) => region).sort()).toEqual(REGIONS);
  expect(buckets.map(({ bucketName }) => bucketName)).toEqual(['photos', 'photos2']);
  expect(accounts).toEqual([]);
  expect(processes.filter(({ pid }) => isAlive(pid)).map(({ region }) => region)).toEqual(REGIONS);
  expect(statSync(dev.readyFile).mode & 0o777).toBe(0o600);
});

test.each([0, 1, 3, 4097, 100 * 1024, 256 * 1024])('%i bytes from one region are read in all', async (size) => {
  const body = randomBytes(size);
  await everywhere[size % REGIONS.length].put(`size/${size}`, body);
  for (const reply of await Promise.all(everywhere.map(({ get }) => get(`size/${size}`)))) {
    expect(body.equals(await reply.Body.transformToByteArray())).toBe(true);
  }
});

test('the links are delayed', async () => {
  const { region, writeLatencyMs } = dev.ready.plans[0].spec.frontEnds[0];
  const startMs = performance.now();
  await objects(dev, region).put('delayed', 'x');
  expect(performance.now() - startMs).toBeGreaterThan(writeLatencyMs - 3);
});

test('conditions are judged against the latest write of any region', async () => {
  const [one, other] = everywhere;
  const { ETag } = await one.put('lock', 'first', { IfNoneMatch: '*' });
  expect(await statusOf(other.put('lock', 'second', { IfNoneMatch: '*' }))).toBe(412);
  await other.put('lock', 'third', { IfMatch: ETag });
  expect(await statusOf(one.put('lock', 'fourth', { IfMatch: ETag }))).toBe(412);
  expect(await one.text('lock')).toBe('third');
});

test('a race of If-None-Match from all regions has one winner', async () => {
  const racers = [...everywhere, ...everywhere];
  for (const key of ['race/1', 'race/2', 'race/3']) {
    const statuses = await Promise.all(racers.map(({ put }, at) => statusOf(put(key, `${at}`, { IfNoneMatch: '*' }))));
    expect(statuses.toSorted()).toEqual([200, ...racers.slice(1).map(() => 412)]);
    for (const { text } of everywhere) expect(await text(key)).toBe(`${statuses.indexOf(200)}`);
  }
});

test('a listing has every acknowledged key and no deleted one', async () => {
  const keys = Array.from({ length: 12 }, (_, index) => `list/${10 + index}`);
  await Promise.all(keys.map((key, index) => everywhere[index % 4].put(key, key)));
  const remove = (Key, index) =>
    everywhere[(index + 1) % 4].client.send(new DeleteObjectCommand({ Bucket: 'photos', Key }));
  await Promise.all(keys.slice(0, 5).map(remove));
  for (const region of everywhere) expect(await region.keys('list/')).toEqual(keys.slice(5));
  expect(await statusOf(everywhere[0].get(keys[0]))).toBe(404);
});

test("a bucket's keys open that bucket alone", async () => {
  await everywhere[0].put('private', 'secret');
  const neighbour = objects(dev, 'eastus', 'photos2');
  const object = { Bucket: 'photos', Key: 'private' };
  expect(await statusOf(neighbour.client.send(new GetObjectCommand(object)))).toBe(403);
  expect(await statusOf(neighbour.client.send(new PutObjectCommand({ ...object, Body: 'mine' })))).toBe(403);
  expect(await neighbour.keys()).toEqual([]);
  expect(await everywhere[0].text('private')).toBe('secret');
});

test('an interrupt leaves no process, ready file or temporary directory', async () => {
  const { processes } = dev.ready;
  expect(await dev.stop('SIGINT')).toBe(0);
  expect(processes.filter(({ pid }) => isAlive(pid))).toEqual([]);
  expect(existsSync(dirname(dirname(processes[0].dataDir)))).toBe(false);
  expect(existsSync(dev.readyFile)).toBe(false);
});
