import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  CreateBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadBucketCommand,
  ListBucketsCommand,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { Dev, RAMET } from '../end-to-end/support/dev.js';
import {
  account,
  bucket,
  geoClass,
  manifest,
  objects,
  REGIONS,
  statusOf,
  workspace,
} from '../end-to-end/support/fixtures.js';
import { putBack, snapshot } from '../end-to-end/support/snapshots.js';

const GATEWAYS = ['eastus', 'centralus'];
const SPECS = {
  Linearizable: {},
  Eventual: { consistency: 'Eventual' },
  'Linearizable with edges': { replicationPolicy: 'tentative' },
};
const LARGE_BYTES = 300 * 1024;

function classOn(spec) {
  const space = workspace();
  const users = [bucket('photos'), ...(spec.consistency ? [] : [account('backups')])];
  const save = (token = undefined) => {
    const metadata = token && { annotations: { 'ramet.dev/accept-data-loss': token } };
    space.save(manifest(geoClass(spec, 'main', metadata), ...users));
  };
  save();
  return { ...space, save };
}

/** Resolves to the last match in what is logged from the call on. */
function listen(dev: Dev) {
  const start = dev.log.length;
  return async (pattern: RegExp) => {
    await dev.until(() => pattern.test(dev.log.slice(start)));
    return [...dev.log.slice(start).matchAll(new RegExp(pattern, 'g'))].at(-1);
  };
}

/** The token changes for as long as servers come up, so this goes on as a person would. */
async function accept(dev: Dev, save): Promise<void> {
  const start = dev.log.length;
  let offered: string | undefined;
  await dev.until(() => {
    const token = [...dev.log.matchAll(/accept-data-loss=(loss-\w+)/g)].at(-1)?.[1];
    if (token !== offered) save(token);
    offered = token;
    return /The loss is over/.test(dev.log.slice(start));
  });
}

function listLost(dev: Dev, region: string): string[] {
  const { bucketName, accessKeyId, secretAccessKey } = dev.bucket();
  const { endpoint } = dev.ready.gateways.find((it) => it.region === region);
  const env = { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey };
  const words = [RAMET, 'lost', '--bucket', bucketName, '--endpoint', endpoint, '-o', 'json'];
  return JSON.parse(execFileSync(process.execPath, words, { env, encoding: 'utf8' })).map(({ key }) => key);
}

const read = (client, key) =>
  client.get(key).then(
    async ({ Body }) => Buffer.from(await Body.transformToByteArray()).toString('hex'),
    (error) => error.$metadata?.httpStatusCode,
  );

/** Resolves once the core has it, whether or not the class has edges. */
const putCommitted = (dev: Dev, spec, key, body) =>
  objects(dev, 'eastus').put(key, body, spec.consistency ? {} : { IfNoneMatch: '*' });

describe.each(Object.entries(SPECS))('a class that is %s', (_, spec) => {
  const spaces = [classOn(spec), classOn(spec)];
  test('answers 503 with every volume lost, and goes on from the retained ones, or from nothing if told to', async ({
    onTestFinished,
  }) => {
    const [space] = spaces;
    const first = await space.start();
    const bodies = { small: randomBytes(100), large: randomBytes(LARGE_BYTES) };
    for (const [key, body] of Object.entries(bodies)) await putCommitted(first, spec, key, body);
    const clients = GATEWAYS.map((region) => objects(first, region));
    const owner = spec.consistency ? undefined : first.s3('eastus', first.account());
    await owner?.send(new CreateBucketCommand({ Bucket: 'made' }));
    await owner?.send(new PutObjectCommand({ Bucket: 'made', Key: 'key', Body: 'kept' }));
    const endpoints = first.ready.gateways.map(({ endpoint }) => endpoint);
    await first.stop();

    const [regions, retained] = ['regions', 'retained'].map((name) => join(space.dataDir, name));
    renameSync(regions, retained);
    const dev = new Dev(space);
    onTestFinished(() => dev.stop().then(() => undefined));
    await listen(dev)(/DataLost: .*none is left.*attach them again.*accept-data-loss=loss-/);
    for (const url of endpoints) await dev.until(() => fetch(url).then(Boolean, () => false));
    const requests = [
      ...clients.flatMap(({ get, keys, put }) => [
        get('small'),
        get('never written'),
        keys().then(() => ({ $metadata: { httpStatusCode: 200 } })),
        ...(owner ? [put('small', 'again', { IfNoneMatch: '*' })] : []),
      ]),
      ...[
        new ListBucketsCommand(),
        new HeadBucketCommand({ Bucket: 'made' }),
        new GetObjectCommand({ Bucket: 'made', Key: 'key' }),
        new CreateBucketCommand({ Bucket: 'made' }),
      ].flatMap((command) => owner?.send(command) ?? []),
    ];
    expect(await Promise.all(requests.map(statusOf))).toEqual(requests.map(() => 503));
    space.save('yes');
    await listen(dev)(/Nothing is accepted, since "yes" is not the token/);
    expect(dev.log).not.toContain('at full redundancy');
    await dev.stop();

    rmSync(regions, { recursive: true });
    renameSync(retained, regions);
    space.save();
    const again = await space.start();
    for (const client of clients) {
      for (const [key, body] of Object.entries(bodies)) expect(await read(client, key)).toBe(body.toString('hex'));
    }

    const heard = listen(again);
    await putBack(again, Object.fromEntries(REGIONS.map((region) => [region, undefined])));
    await heard(/DataLost: /);
    await accept(again, space.save);
    await again.until(async () => (await statusOf(putCommitted(again, spec, 'fresh', 'start'))) === 200);
    for (const { keys } of clients) await again.until(async () => (await keys().catch(() => [])).join() === 'fresh');
    await again.stop();
  }, 300_000);

  test('that is restored from snapshots taken in turn salvages what it can, and lists the rest', async ({ expect }) => {
    const [, space] = spaces;
    const dev = await space.start();
    const keys = Array.from({ length: 30 }, (_, index) => `key-${index}`);
    const written = new Map(keys.map((key) => [key, new Set()]));
    const overwrite = (some) =>
      Promise.all(
        some.map((key) => {
          const body = randomBytes(keys.indexOf(key) % 3 === 0 ? LARGE_BYTES : 100);
          written.get(key).add(body.toString('hex'));
          const { client } = objects(dev, 'eastus');
          const command = new PutObjectCommand({ Bucket: dev.bucket().bucketName, Key: key, Body: body });
          const askForCore = (next) => (args) => {
            if (spec.replicationPolicy) args.request.headers['x-ramet-consistency'] = 'committed';
            return next(args);
          };
          command.middlewareStack.add(askForCore, { step: 'build' });
          return client.send(command);
        }),
      );
    await overwrite(keys);
    // No two snapshots share a version of the first ten keys, so those cannot be decoded.
    const hot = keys.slice(0, 10);
    const snapshots = {};
    for (const region of REGIONS) {
      await overwrite(hot);
      snapshots[region] = await snapshot(dev, region);
    }
    await overwrite(hot);

    const heard = listen(dev);
    await putBack(dev, snapshots);
    await heard(/DataLost: .*rewound in .*Every request gets 503/);
    // Whatever looks sound, be it an edge or the last snapshot, knows nothing of the writes that followed it.
    for (const region of GATEWAYS) await dev.until(async () => (await read(objects(dev, region), 'unknown')) === 503);
    await accept(dev, space.save);
    await heard(/objects? (are|is) lost.* default\/photos \(/);
    // A write that had not reached a site by the time of its snapshot leaves the one before it decodable.
    const statuses = await Promise.all(hot.map((key) => read(objects(dev, 'eastus'), key)));
    const lost = hot.filter((_, index) => statuses[index] === 503);
    expect(lost.length).toBeGreaterThan(0);
    for (const region of GATEWAYS) {
      await expect.poll(() => listLost(dev, region), { timeout: 60_000, interval: 1000 }).toEqual(lost);
      const client = objects(dev, region);
      await dev.until(async () => typeof (await read(client, keys.at(-1))) === 'string');
      const found = await Promise.all(keys.map((key) => read(client, key)));
      const fates = keys.map((key, index) => (written.get(key).has(found[index]) ? 'whole' : found[index]));
      expect(fates).toEqual(keys.map((key) => (lost.includes(key) ? 503 : 'whole')));
    }

    const heardLater = listen(dev);
    await overwrite(hot.slice(0, 5));
    const { client } = objects(dev, 'centralus');
    for (const Key of hot.slice(5))
      await client.send(new DeleteObjectCommand({ Bucket: dev.bucket().bucketName, Key }));
    await heardLater(/Every object is at full redundancy/);
    expect(listLost(dev, 'eastus')).toEqual([]);
    await dev.stop();
  }, 300_000);
});

const eventualSpace = classOn(SPECS.Eventual);

test('an Eventual class that has lost its key-lookup volumes alone gets every object back', async ({
  onTestFinished,
}) => {
  const space = eventualSpace;
  const first = await space.start();
  const keys = Array.from({ length: 40 }, (_, index) => `key-${index + 10}`);
  const { put, client } = objects(first, 'eastus');
  for (const round of ['old', 'new']) await Promise.all([...keys, 'deleted'].map((key) => put(key, `${round} ${key}`)));
  await client.send(new DeleteObjectCommand({ Bucket: first.bucket().bucketName, Key: 'deleted' }));
  await first.stop();
  const regions = join(space.dataDir, 'regions');
  for (const region of readdirSync(regions))
    rmSync(join(regions, region, 'main', 'key-lookup-0'), { recursive: true, force: true });

  const dev = new Dev(space);
  onTestFinished(() => dev.stop().then(() => undefined));
  await listen(dev)(/DataLost: .*fragment servers' volumes are all left/);
  await accept(dev, space.save);
  await dev.untilReady();
  for (const region of GATEWAYS) {
    const { text, keys: list } = objects(dev, region);
    expect(await list()).toEqual(keys);
    expect(await Promise.all(keys.map(text))).toEqual(keys.map((key) => `new ${key}`));
  }
}, 300_000);
