import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { type Dev, RAMET } from '../end-to-end/support/dev.js';
import { bucket, geoClass, manifest, objects, REGIONS, statusOf, workspace } from '../end-to-end/support/fixtures.js';

// HERE has a gateway and no site, so that its process can be stopped, or left alone, apart from the core.
const [HERE, THERE] = ['eastus', 'centralus'];
const SITES = REGIONS.filter((region) => region !== HERE);
const space = workspace();
const volume = join(space.dataDir, 'regions', HERE, 'main', 'edge-0');
let dev: Dev;

const place = (more = {}) =>
  space.save(
    manifest(geoClass({ replicationPolicy: 'tentative', placement: { regions: SITES, ...more } }), bucket('notes')),
  );
const edgeRegions = () => dev.ready.edges.map(({ region }) => region).sort();
const keysOf = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}/${index}`);

async function edgeStatus() {
  const reply = await fetch(dev.ready.edges.find(({ region }) => region === HERE).traceUrl).catch(() => undefined);
  return reply?.ok ? (await reply.json()).status : undefined;
}

const untilCommitted = () => dev.until(async () => (await edgeStatus())?.uncommittedUpdates === 0);

async function putAll(keys, text) {
  const { put } = objects(dev, HERE);
  for (const key of keys) await put(key, text);
}

/** The text of each key in the core, or the status of a read that fails. */
function readCommitted(keys) {
  const client = dev.s3(THERE);
  const addHeader = (next) => (args) =>
    Object.assign(args.request.headers, { 'x-ramet-consistency': 'committed' }) && next(args);
  client.middlewareStack.add(addHeader, { step: 'build' });
  const read = (Key) =>
    client.send(new GetObjectCommand({ Bucket: dev.bucket().bucketName, Key })).then(
      ({ Body }) => Body.transformToString(),
      (error) => error.$metadata.httpStatusCode,
    );
  return Promise.all(keys.map(read));
}

async function whileFrozen(regions, action) {
  const pids = regions.map((region) => dev.process(region).pid);
  for (const pid of pids) process.kill(pid, 'SIGSTOP');
  try {
    await action();
  } finally {
    for (const pid of pids.filter((it) => regions.some((region) => dev.process(region).pid === it)))
      process.kill(pid, 'SIGCONT');
  }
}

beforeAll(async () => {
  place();
  dev = await space.start();
});

test('the core serves an access region outside the placement, and no byte is stored there', async () => {
  expect(edgeRegions()).toEqual([THERE]);
  const table = execFileSync(process.execPath, [RAMET, 'plan', '-f', space.file], { encoding: 'utf8' });
  expect(table).toMatch(new RegExp(`Edges +${THERE}\\n +the core serves ${HERE}`));

  await objects(dev, THERE).put('from-inside', 'inside');
  await objects(dev, HERE).put('from-outside', 'outside');
  await dev.until(
    async () =>
      (await objects(dev, HERE)
        .text('from-inside')
        .catch(() => undefined)) === 'inside',
  );
  expect(await readCommitted(['from-outside'])).toEqual(['outside']);
  expect(existsSync(join(space.dataDir, 'regions', HERE, 'main'))).toBe(false);
});

test('allowEdgesOutside gives it an edge', async () => {
  place({ allowEdgesOutside: true });
  await dev.until(async () => edgeRegions().length === 2 && (await edgeStatus())?.position >= 0);
  await dev.until(async () => {
    await objects(dev, HERE).put('probe', 'text');
    return (await edgeStatus()).uncommittedUpdates > 0;
  });
  expect(existsSync(volume)).toBe(true);
});

test('a large put stands over the small writes that the edge acknowledged while it was under way', async () => {
  const keys = keysOf('large', 12);
  const text = randomBytes(192 * 1024).toString('hex');
  const client = dev.s3(HERE, dev.bucket(), { requestChecksumCalculation: 'WHEN_REQUIRED' });
  const Bucket = dev.bucket().bucketName;
  for (const [index, Key] of keys.entries()) {
    const Body = new PassThrough();
    Body.write(text.slice(0, -1));
    const large = statusOf(client.send(new PutObjectCommand({ Bucket, Key, Body, ContentLength: text.length })));
    await sleep(200);
    await client.send(
      index % 2 ? new DeleteObjectCommand({ Bucket, Key }) : new PutObjectCommand({ Bucket, Key, Body: 'small' }),
    );
    Body.end(text.slice(-1));
    expect(await large).toBe(200);
  }
  await untilCommitted();
  expect((await readCommitted(keys)).map((it) => it === text)).toEqual(keys.map(() => true));
});

test('an edge that is put back to a snapshot while it is cut off loses no later write, and repeats none', async () => {
  const [pending, missed, later] = [keysOf('pending', 10), keysOf('missed', 60), keysOf('later', 60)];
  const snapshot = join(space.root, 'snapshot');
  await whileFrozen(SITES, async () => {
    await putAll(pending, 'in the snapshot');
    await whileFrozen([HERE], () => cpSync(volume, snapshot, { recursive: true }));
  });
  await putAll([...pending, ...missed], 'after the snapshot');
  await untilCommitted();

  await whileFrozen(SITES, async () => {
    await whileFrozen([HERE], async () => {
      rmSync(volume, { recursive: true });
      cpSync(snapshot, volume, { recursive: true });
      await dev.restart(HERE);
    });
    await dev.until(async () => (await edgeStatus())?.uncommittedUpdates === pending.length);
    await putAll(later, 'after the rewind');
  });
  await dev.until(async () => (await edgeStatus())?.refill?.isComplete);
  await untilCommitted();

  expect((await edgeStatus()).refill).toMatchObject({ wasRewound: true });
  await dev.until(() => dev.log.includes(`The volume of the edge in ${HERE} has gone back in time`));
  expect(await readCommitted(later)).toEqual(later.map(() => 'after the rewind'));
  const earlier = [...pending, ...missed];
  const expected = earlier.map(() => 'after the snapshot');
  expect(await readCommitted(earlier)).toEqual(expected);
  expect(await Promise.all(earlier.map(objects(dev, HERE).text))).toEqual(expected);
});

test('without allowEdgesOutside the edge commits its last writes, and its volume is deleted', async () => {
  const keys = keysOf('last', 10);
  await putAll(keys, 'last');
  place();
  await dev.until(() => edgeRegions().length === 1 && !existsSync(volume));
  expect(await readCommitted(keys)).toEqual(keys.map(() => 'last'));
});
