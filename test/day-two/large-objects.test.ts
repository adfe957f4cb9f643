import { createHash, randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, beforeEach, describe, expect, onTestFailed, test } from 'vitest';
import type { Dev } from '../end-to-end/support/dev.js';
import { bucket, geoClass, manifest, objects, REGIONS, statusOf, workspace } from '../end-to-end/support/fixtures.js';

const KIB = 1024;
const MIB = 1024 * KIB;
/** More than the sockets and the gateway's read-ahead hold together, so that a paused read has stripes to fetch. */
const LARGE = randomBytes(40 * MIB + 3);
/** The nearest other region to the gateway in eastus, and so one that it reads from. */
const NEIGHBOUR = 'eastus2';

const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');
const space = workspace();
let dev: Dev;

beforeAll(async () => {
  const code = { dataFragments: 2, totalFragments: 4, regions: REGIONS };
  space.save(
    manifest(
      geoClass({ accessRegions: ['eastus'] }, 'linearizable'),
      geoClass({ accessRegions: ['eastus'], consistency: 'Eventual', code }, 'eventual'),
      bucket('linearizable', 'linearizable'),
      bucket('eventual', 'eventual'),
    ),
  );
  dev = await space.start();
  for (const { spec } of dev.ready.plans) expect([spec.dataSplits, spec.paritySplits]).toEqual([2, 2]);
});

beforeEach(() => onTestFailed(() => console.error(dev.log.slice(-2000))));

describe.each(['linearizable', 'eventual'])('a class that is %s', (name) => {
  let s3: ReturnType<typeof objects>;
  let Bucket: string;
  beforeAll(async () => {
    s3 = objects(dev, 'eastus', name);
    Bucket = dev.bucket(name).bucketName;
  });

  const bytesOf = async (reply) => (await reply).Body.transformToByteArray();
  const expectObject = async (key, body) => expect(md5(await bytesOf(s3.get(key)))).toBe(md5(body));

  function fragmentFiles(region) {
    const root = join(dev.process(region).dataDir, name, 'fragment-server-0', 'fragments');
    if (!existsSync(root)) return [];
    const entries = readdirSync(root, { recursive: true, withFileTypes: true });
    return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  }

  /** Gives a function that waits for a file that the region does not have now to reach a size, and gives its path. */
  function watchForFile(region) {
    const known = new Set(fragmentFiles(region));
    return async (sizeBytes) => {
      const find = () =>
        fragmentFiles(region).find(
          (path) => !known.has(path) && statSync(path, { throwIfNoEntry: false })?.size >= sizeBytes,
        );
      await dev.until(find);
      return find();
    };
  }

  /** Resolves when some stripes of `body` are on disk, and the rest has yet to be sent. */
  async function beginUpload(Key, body, options = {}) {
    const untilFile = watchForFile(NEIGHBOUR);
    const Body = new PassThrough();
    const command = new PutObjectCommand({ Bucket, Key, Body, ContentLength: body.length });
    const status = statusOf(s3.client.send(command, options));
    Body.write(body.subarray(0, 4 * MIB));
    await untilFile(MIB);
    return { status, finish: () => Body.end(body.subarray(4 * MIB)) };
  }

  test('stores sizes on each side of the inline limit and of a stripe', async () => {
    for (const size of [0, 1, 256 * KIB, 256 * KIB + 1, MIB - 1, MIB, MIB + 1, 2 * MIB]) {
      const body = LARGE.subarray(size, 2 * size);
      expect((await s3.put(`size/${size}`, body)).ETag).toBe(`"${md5(body)}"`);
      await expectObject(`size/${size}`, body);
    }
  });

  test.each([100, 256 * KIB + 1, 3 * MIB + 1])('stores %i bytes whose length is not declared', async (size) => {
    const body = LARGE.subarray(0, size);
    const command = new PutObjectCommand({ Bucket, Key: 'unknown', Body: Readable.from([body]), ContentLength: size });
    let sent = {};
    const dropLength = (next) => (call) => {
      sent = call.request.headers;
      delete sent['x-amz-decoded-content-length'];
      return next(call);
    };
    command.middlewareStack.addRelativeTo(dropLength, { relation: 'before', toMiddleware: 'httpSigningMiddleware' });
    await s3.client.send(command);
    expect(sent['content-encoding']).toBe('aws-chunked');
    expect(Object.keys(sent).filter((header) => header.endsWith('content-length'))).toEqual([]);
    await expectObject('unknown', body);
  });

  test('keeps the old object when an upload is cut short or fails its checksum', async () => {
    const old = LARGE.subarray(1, 2 * MIB);
    await s3.put('kept', old);
    const cut = new AbortController();
    const { status } = await beginUpload('kept', LARGE, { abortSignal: cut.signal });
    cut.abort();
    expect(await status).not.toBe(200);
    for (const size of [MIB / 2, 3 * MIB]) {
      const wrong = s3.put('kept', LARGE.subarray(0, size), { ChecksumCRC32: 'AAAAAQ==' });
      await expect(wrong).rejects.toMatchObject({ name: 'BadDigest' });
    }
    await expectObject('kept', old);
  });

  test('takes a conditional write only if it is linearizable', async () => {
    const create = (body) => statusOf(s3.put('once', body, { IfNoneMatch: '*' }));
    const statuses = [await create(LARGE.subarray(0, 2 * MIB)), await create(LARGE.subarray(1, 2 * MIB))];
    expect(statuses).toEqual(name === 'linearizable' ? [200, 412] : [501, 501]);
    if (name === 'linearizable') await expectObject('once', LARGE.subarray(0, 2 * MIB));
  });

  test('gives the right bytes from flipped, truncated and missing files, and repairs them', async () => {
    const body = LARGE.subarray(0, 3 * MIB);
    const flip = (path) => {
      const bytes = readFileSync(path);
      bytes[MIB] ^= 1;
      writeFileSync(path, bytes);
    };
    for (const damage of [flip, (path) => truncateSync(path, MIB), (path) => rmSync(path)]) {
      const untilFile = watchForFile('eastus');
      await s3.put('damaged', body);
      // Three halves of a stripe, each behind a header of 8 bytes.
      const path = await untilFile(3 * (MIB / 2 + 8));
      await expectObject('damaged', body);
      const sound = md5(readFileSync(path));
      damage(path);
      await expectObject('damaged', body);
      await dev.until(() => existsSync(path) && md5(readFileSync(path)) === sound);
    }
  });

  test('serves ranges within and across stripes', async () => {
    await s3.put('large', LARGE);
    for (const [Range, start, end] of [
      ['bytes=5-5', 5, 6],
      [`bytes=${MIB - 1}-${MIB}`, MIB - 1, MIB + 1],
      [`bytes=${MIB}-${2 * MIB - 1}`, MIB, 2 * MIB],
      [`bytes=${7 * MIB + 9}-${10 * MIB + 9}`, 7 * MIB + 9, 10 * MIB + 10],
      ['bytes=-5', LARGE.length - 5, LARGE.length],
    ]) {
      const bytes = await bytesOf(s3.client.send(new GetObjectCommand({ Bucket, Key: 'large', Range })));
      expect(md5(bytes), Range).toBe(md5(LARGE.subarray(start, end)));
    }
  });

  test('finishes a slow read with the old bytes after an overwrite', async () => {
    await s3.put('replaced', LARGE);
    const paused = await s3.get('replaced');
    const fresh = LARGE.subarray(1, 2 * MIB);
    await s3.put('replaced', fresh);
    await expectObject('replaced', fresh);
    expect(md5(await bytesOf(paused))).toBe(md5(LARGE));
  });

  test('serves small objects while stalled uploads take all the room for large ones', async () => {
    const cut = new AbortController();
    // In any region: on a busy machine a server may count as down for a moment, and is then sent nothing.
    const blobs = () => new Set(REGIONS.flatMap(fragmentFiles).map((path) => basename(path)));
    const known = blobs();
    setMaxListeners(0, cut.signal);
    const stalled = Array.from({ length: 24 }, async (_, index) => {
      const Body = new PassThrough();
      Body.write(LARGE.subarray(0, MIB + 1));
      const command = new PutObjectCommand({ Bucket, Key: `stalled/${index}`, Body, ContentLength: 2 * MIB });
      await statusOf(s3.client.send(command, { abortSignal: cut.signal }));
    });
    try {
      await dev.until(() => [...blobs()].filter((blob) => !known.has(blob)).length >= stalled.length);
      await s3.put('small', 'small');
      expect(await s3.text('small')).toBe('small');
    } finally {
      cut.abort();
      await Promise.all(stalled);
    }
  });

  test('finishes an upload and a download when a region is killed in the middle of them', async () => {
    const body = LARGE.subarray(1, 12 * MIB);
    const upload = await beginUpload('survivor', body);
    const paused = await s3.get('large');
    const restarted = dev.restart(NEIGHBOUR);
    upload.finish();
    expect(md5(await bytesOf(paused))).toBe(md5(LARGE));
    expect(await upload.status).toBe(200);
    await expectObject('survivor', body);
    await restarted;
  });
});
