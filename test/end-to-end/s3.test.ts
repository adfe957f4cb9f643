import { createHash, randomBytes } from 'node:crypto';
import * as S3 from '@aws-sdk/client-s3';
import { beforeAll, beforeEach, describe, expect, onTestFailed, test } from 'vitest';
import type { Dev } from './support/dev.js';
import { account, bucket, geoClass, manifest, REGIONS, statusOf, workspace } from './support/fixtures.js';

const MIB = 1024 * 1024;
const BODY = randomBytes(10 * MIB + 5);
const PARTS = [BODY.subarray(0, 5 * MIB), BODY.subarray(5 * MIB, 10 * MIB), BODY.subarray(10 * MIB)];
const GATEWAYS = ['eastus', 'centralus'];

const md5 = (bytes) => createHash('md5').update(bytes).digest();
const bytesOf = async (reply) => Buffer.from(await (await reply).Body.transformToByteArray());
const space = workspace();
let dev: Dev;

beforeAll(async () => {
  const code = { dataFragments: 2, totalFragments: 4, regions: REGIONS };
  space.save(
    manifest(
      geoClass({}, 'linearizable'),
      geoClass({ consistency: 'Eventual', code }, 'eventual'),
      bucket('linearizable', 'linearizable'),
      bucket('eventual', 'eventual'),
      account('alice', 'linearizable', {}, { maxBuckets: 2 }),
      account('bob', 'linearizable'),
    ),
  );
  dev = await space.start({ delay: true });
});

beforeEach(() => onTestFailed(() => console.error(dev.log.slice(-2000))));

describe.each(['linearizable', 'eventual'])('a class that is %s', (Bucket) => {
  let clients: S3.S3Client[];
  let s3: S3.S3Client;
  beforeAll(() => {
    clients = GATEWAYS.map((region) => dev.s3(region, dev.bucket(Bucket)));
    [s3] = clients;
  });

  test('joins parts that came through different gateways, and copies the result', async () => {
    const at = { Bucket, Key: 'joined' };
    const checksum = { ChecksumAlgorithm: 'CRC32', ChecksumType: 'FULL_OBJECT' };
    const { UploadId } = await clients[1].send(
      new S3.CreateMultipartUploadCommand({ ...at, ...checksum, Tagging: 'a=b' }),
    );
    const Parts = [];
    for (const [index, Body] of PARTS.entries()) {
      const command = new S3.UploadPartCommand({ ...at, UploadId, PartNumber: index + 1, Body });
      Parts.push({ PartNumber: index + 1, ETag: (await clients[index % 2].send(command)).ETag });
    }
    const complete = () =>
      clients[1].send(new S3.CompleteMultipartUploadCommand({ ...at, UploadId, MultipartUpload: { Parts } }));
    const { ETag } = await complete();
    expect(ETag).toBe(`"${md5(Buffer.concat(PARTS.map(md5))).toString('hex')}-3"`);
    expect((await complete()).ETag).toBe(ETag);

    await dev.until(async () => (await statusOf(s3.send(new S3.HeadObjectCommand(at)))) === 200);
    // The SDK checks the body against the CRC that was joined from the parts'.
    const whole = await s3.send(new S3.GetObjectCommand(at));
    expect(whole).toMatchObject({ ETag, TagCount: 1, ChecksumCRC32: expect.any(String) });
    expect((await bytesOf(whole)).equals(BODY)).toBe(true);
    const across = await bytesOf(
      s3.send(new S3.GetObjectCommand({ ...at, Range: `bytes=${5 * MIB - 2}-${10 * MIB + 1}` })),
    );
    expect(across.equals(BODY.subarray(5 * MIB - 2, 10 * MIB + 2))).toBe(true);
    expect(await bytesOf(s3.send(new S3.GetObjectCommand({ ...at, PartNumber: 3 })))).toEqual(PARTS[2]);

    await s3.send(new S3.CopyObjectCommand({ Bucket, Key: 'copy', CopySource: `${Bucket}/joined` }));
    expect((await bytesOf(s3.send(new S3.GetObjectCommand({ Bucket, Key: 'copy' })))).equals(BODY)).toBe(true);
  });

  test.each([10, MIB])('replaces the metadata of %i bytes by a copy onto itself', async (size) => {
    const at = { Bucket, Key: `in place/${size}` };
    await s3.send(new S3.PutObjectCommand({ ...at, Body: BODY.subarray(0, size), Tagging: 'a=b' }));
    const change = { CopySource: `${Bucket}/in+place/${size}`, MetadataDirective: 'REPLACE', Metadata: { a: 'new' } };
    await s3.send(new S3.CopyObjectCommand({ ...at, ...change }));
    const copy = await s3.send(new S3.GetObjectCommand(at));
    expect(copy).toMatchObject({ Metadata: { a: 'new' }, TagCount: 1 });
    expect((await bytesOf(copy)).equals(BODY.subarray(0, size))).toBe(true);
  });

  test.each([10, MIB])('replaces the tags of %i bytes and keeps the bytes', async (size) => {
    const at = { Bucket, Key: `tagged/${size}` };
    const TagSet = [{ Key: 'colour', Value: '<grün>' }];
    const tags = async () => (await s3.send(new S3.GetObjectTaggingCommand(at))).TagSet;
    const put = () => s3.send(new S3.PutObjectCommand({ ...at, Body: BODY.subarray(0, size) }));
    await put();
    await s3.send(new S3.PutObjectTaggingCommand({ ...at, Tagging: { TagSet } }));
    expect(await tags()).toEqual(TagSet);
    expect((await bytesOf(s3.send(new S3.GetObjectCommand(at)))).equals(BODY.subarray(0, size))).toBe(true);
    await put();
    expect(await tags()).toEqual([]);
  });

  test('lists by folder, and expires what a lifecycle rule names', async () => {
    const keys = ['tree/a/1', 'tree/a/2', 'tree/b', 'tree/old/1', 'tree/old/2', 'tree/z/1', 'tree/z/2'];
    await Promise.all(keys.map((Key) => s3.send(new S3.PutObjectCommand({ Bucket, Key, Body: Key }))));
    await s3.send(new S3.DeleteObjectsCommand({ Bucket, Delete: { Objects: [{ Key: 'tree/z/1' }] } }));
    const list = async () => {
      const page = await s3.send(new S3.ListObjectsCommand({ Bucket, Prefix: 'tree/', Delimiter: '/' }));
      return [...page.CommonPrefixes.map(({ Prefix }) => Prefix), ...page.Contents.map(({ Key }) => Key)].join(' ');
    };
    expect(await list()).toBe('tree/a/ tree/old/ tree/z/ tree/b');
    const Rules = [{ Status: 'Enabled', Filter: { Prefix: 'tree/old/' }, Expiration: { Date: new Date(0) } }];
    await s3.send(new S3.PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }));
    await dev.until(async () => (await list()) === 'tree/a/ tree/z/ tree/b');
  });
});

test("a bucket's name goes to one account, wherever they ask", async () => {
  const [alice, bob] = ['alice', 'bob'].map((name, index) => dev.s3(GATEWAYS[index], dev.account(name)));
  const Bucket = 'wanted';
  const statuses = await Promise.all(
    [alice, bob].map((s3) => statusOf(s3.send(new S3.CreateBucketCommand({ Bucket })))),
  );
  expect(statuses.toSorted()).toEqual([200, 409]);
  const [winner, loser] = statuses[0] === 200 ? [alice, bob] : [bob, alice];
  await winner.send(new S3.PutObjectCommand({ Bucket, Key: 'a', Body: 'a' }));
  expect(await statusOf(loser.send(new S3.GetObjectCommand({ Bucket, Key: 'a' })))).toBe(403);
  expect(await statusOf(winner.send(new S3.DeleteBucketCommand({ Bucket })))).toBe(409);
  await winner.send(new S3.DeleteObjectCommand({ Bucket, Key: 'a' }));
  await winner.send(new S3.DeleteBucketCommand({ Bucket }));
  await loser.send(new S3.CreateBucketCommand({ Bucket }));
  expect((await loser.send(new S3.ListBucketsCommand({}))).Buckets).toMatchObject([{ Name: Bucket }]);
  expect((await winner.send(new S3.ListBucketsCommand({}))).Buckets).toEqual([]);
});
