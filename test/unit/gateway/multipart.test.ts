import { randomBytes } from 'node:crypto';
import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { MultipartUpload } from '../../../dataplane/uploads/multipart-upload.js';
import { completion, digest, failure, startGateway, texts } from './harness.js';

const at = { Bucket: 'photos', Key: 'a' };
const SMALL_PARTS = { partMinBytes: 2 };

test('an upload keeps its headers and tags, takes the last of each part, and may leave parts out', async () => {
  const { upload, send, outcome } = await startGateway(SMALL_PARTS);
  const headers = { 'content-type': 'text/plain', 'x-amz-meta-a': 'b', 'x-amz-tagging': 'c=d' };
  const { target } = await upload('/photos/a', ['old', 'unused', 'end'], { headers });
  await send('PUT', `${target}&partNumber=1`, { body: 'start ' });
  expect(await outcome('GET', '/photos/a')).toBe('404 NoSuchKey');
  const body = completion([1, 'start '], [3, 'end']);
  const etag = `"${digest('md5', Buffer.from(digest('md5', 'start ') + digest('md5', 'end'), 'hex'))}-2"`;
  for (const _ of ['first', 'retry']) {
    expect(texts((await send('POST', target, { body })).body, 'ETag')).toEqual([etag.replaceAll('"', '&quot;')]);
  }
  expect(await send('GET', '/photos/a')).toMatchObject({
    body: 'start end',
    headers: { etag, 'content-type': 'text/plain', 'x-amz-meta-a': 'b', 'x-amz-tagging-count': '1' },
  });
  expect((await send('GET', '/photos')).body).toContain(etag.slice(1, -1));
  expect((await send('GET', '/photos/a', { headers: { range: 'bytes=4-6' } })).body).toBe('t e');
  expect(await send('GET', '/photos/a?partNumber=2')).toMatchObject({
    status: 206,
    body: 'end',
    headers: { etag, 'content-range': 'bytes 6-8/9', 'x-amz-mp-parts-count': '2' },
  });
  expect(await outcome('GET', '/photos/a?partNumber=3')).toBe('416 InvalidPartNumber');
  expect(await outcome('GET', '/photos/a?partNumber=1', { headers: { range: 'bytes=0-0' } })).toBe(
    '400 InvalidRequest',
  );
  expect(await outcome('POST', target, { body: completion([3, 'end']) })).toBe('404 NoSuchUpload');
});

test('a refused completion leaves the upload open', async () => {
  const { upload, outcome } = await startGateway(SMALL_PARTS);
  const { target } = await upload('/photos/a', ['one', '2', 'three']);
  const whole = completion([1, 'one'], [3, 'three']);
  for (const [body, expected, headers] of [
    ['', '400 MalformedXML'],
    [completion(), '400 MalformedXML'],
    [completion(...Array.from({ length: 10_001 }, (_, index) => [index + 1, ''])), '400 MalformedXML'],
    [whole.replace('>1<', '>one<'), '400 MalformedXML'],
    [completion([3, 'three'], [1, 'one']), '400 InvalidPartOrder'],
    [completion([1, 'one'], [1, 'one']), '400 InvalidPartOrder'],
    [completion([1, 'other']), '400 InvalidPart'],
    [completion([4, 'one']), '400 InvalidPart'],
    [whole.replace('</ETag>', '</ETag><ChecksumCRC32>AAAAAA==</ChecksumCRC32>'), '400 InvalidPart'],
    [completion([2, '2'], [3, 'three']), '400 EntityTooSmall'],
    [whole, '400 InvalidRequest', { 'x-amz-mp-object-size': '9' }],
    [whole, '400 InvalidRequest', { 'x-amz-checksum-crc32': 'AAAAAA==' }],
    [whole, '400 InvalidRequest', { 'x-amz-checksum-algorithm': 'SHA1' }],
    [whole, '400 BadDigest', { 'content-md5': digest('md5', '', 'base64') }],
    [whole, '200', { 'x-amz-mp-object-size': '8' }],
  ]) {
    expect(await outcome('POST', target, { body, headers }), body.slice(0, 200)).toBe(expected);
  }
});

test('parts have 5 MiB to 5 GiB and numbers to 10,000, and an object up to 5 TiB', async () => {
  const { upload, outcome, store } = await startGateway();
  const { target, body, id } = await upload('/photos/a', [Buffer.alloc(5 * 2 ** 20 - 1), 'end']);
  expect(await outcome('POST', target, { body })).toBe('400 EntityTooSmall');
  for (const number of ['0', '10001', '-1', '1.5', '']) {
    expect(await outcome('PUT', `${target}&partNumber=${number}`)).toBe('400 InvalidArgument');
  }
  expect(await outcome('PUT', `${target}&partNumber=10000`)).toBe('200');
  const headers = { expect: '100-continue', 'content-length': `${5 * 2 ** 30 + 1}` };
  expect(await outcome('PUT', `${target}&partNumber=1`, { headers })).toBe('400 EntityTooLarge');

  // Parts that are only said to be of 5 GiB.
  const stored = await MultipartUpload.open(store, { bucketId: 'shop/photos', key: 'a', uploadId: id });
  const parts = Array.from({ length: 1025 }, (_, index) => [index + 3, '']);
  const describe = async () => ({ tag: digest('md5', ''), attributes: Uint8Array.of(8, 1) });
  for (const [number] of parts) await stored.putPart(number, { chunks: [], describe });
  for (const { description } of store.items.values()) description.sizeBytes ||= 5 * 2 ** 30;
  expect(await outcome('POST', target, { body: completion(...parts) })).toBe('400 EntityTooLarge');
  expect(await outcome('POST', target, { body: completion(...parts.slice(1)) })).toBe('200');
});

test("an upload's id serves its own key, until it is aborted", async () => {
  const { upload, outcome } = await startGateway();
  const { target, body } = await upload('/photos/a', ['one']);
  const tryAll = async (address) => [
    await outcome('PUT', `${address}&partNumber=1`, { body: 'x' }),
    await outcome('GET', address),
    await outcome('POST', address, { body }),
    await outcome('DELETE', address),
  ];
  for (const address of [target.replace('/a', '/b'), '/photos/a?uploadId=', '/photos/a?uploadId=../x']) {
    expect(await tryAll(address)).toEqual(Array(4).fill('404 NoSuchUpload'));
  }
  expect(await outcome('DELETE', target)).toBe('204');
  expect(await tryAll(target)).toEqual(Array(4).fill('404 NoSuchUpload'));
});

test.each([
  ...['CRC32', 'CRC32C', 'SHA1', 'SHA256'].map((name) => [name, 'COMPOSITE']),
  ...['CRC32', 'CRC32C', 'CRC64NVME'].map((name) => [name, 'FULL_OBJECT']),
])('joins the parts’ %s into a checksum that is %s', async (ChecksumAlgorithm, ChecksumType) => {
  const { s3 } = await startGateway(SMALL_PARTS);
  const field = `Checksum${ChecksumAlgorithm}`;
  // The SDK computes it, and the gateway only agrees.
  const sumOf = async (Body) => (await s3.send(new S3.PutObjectCommand({ ...at, Body, ChecksumAlgorithm })))[field];
  const bodies = [randomBytes(1000), randomBytes(33), randomBytes(1)];
  const { UploadId } = await s3.send(new S3.CreateMultipartUploadCommand({ ...at, ChecksumAlgorithm, ChecksumType }));
  const Parts = [];
  for (const Body of bodies) {
    const PartNumber = Parts.length + 1;
    const part = await s3.send(new S3.UploadPartCommand({ ...at, UploadId, PartNumber, Body, ChecksumAlgorithm }));
    Parts.push({ PartNumber, ETag: part.ETag, [field]: part[field] });
  }
  const bare = await sumOf(
    Buffer.concat(ChecksumType === 'COMPOSITE' ? Parts.map((part) => Buffer.from(part[field], 'base64')) : bodies),
  );
  const expected = { [field]: ChecksumType === 'COMPOSITE' ? `${bare}-3` : bare, ChecksumType };
  const complete = (sum) =>
    s3.send(new S3.CompleteMultipartUploadCommand({ ...at, UploadId, MultipartUpload: { Parts }, [field]: sum }));
  expect(await failure(complete(Parts[0][field]))).toBe('400 BadDigest');
  expect(await complete(bare)).toMatchObject(expected);

  const read = await s3.send(new S3.GetObjectCommand(at));
  expect(read).toMatchObject(expected);
  expect(Buffer.concat(bodies).equals(await read.Body.transformToByteArray())).toBe(true);
  const part = await s3.send(new S3.HeadObjectCommand({ ...at, PartNumber: 2, ChecksumMode: 'ENABLED' }));
  expect(part).toMatchObject({ [field]: Parts[1][field], ContentLength: 33, PartsCount: 3 });
  const ObjectAttributes = ['ETag', 'Checksum', 'ObjectParts', 'ObjectSize'];
  const page = { ObjectAttributes, MaxParts: 1, PartNumberMarker: '1' };
  expect(await s3.send(new S3.GetObjectAttributesCommand({ ...at, ...page }))).toMatchObject({
    ETag: read.ETag.slice(1, -1),
    ObjectSize: 1034,
    Checksum: { [field]: bare, ChecksumType },
    ObjectParts: {
      TotalPartsCount: 3,
      IsTruncated: true,
      NextPartNumberMarker: '2',
      Parts: [{ PartNumber: 2, Size: 33, [field]: Parts[1][field] }],
    },
  });
});

test('refuses checksums that cannot be joined, or that the upload was not created with', async () => {
  const { upload, outcome, send } = await startGateway();
  const named = (algorithm, type) => ({
    headers: { 'x-amz-checksum-algorithm': algorithm, 'x-amz-checksum-type': type },
  });
  for (const [algorithm, type, expected] of [
    ['SHA1', 'FULL_OBJECT', '400 InvalidRequest'],
    ['SHA256', 'FULL_OBJECT', '400 InvalidRequest'],
    ['CRC64NVME', 'COMPOSITE', '400 InvalidRequest'],
    [undefined, 'COMPOSITE', '400 InvalidRequest'],
    ['CRC32', 'BOTH', '400 InvalidArgument'],
    ['XXHASH3', undefined, '501 NotImplemented'],
  ]) {
    expect(await outcome('POST', '/photos/a?uploads', named(algorithm, type))).toBe(expected);
  }
  const { target } = await upload('/photos/a', [], named('CRC32', 'FULL_OBJECT'));
  const part = `${target}&partNumber=1`;
  const sha1 = { 'x-amz-checksum-sha1': digest('sha1', '', 'base64') };
  for (const options of [{ headers: sha1 }, named('SHA1'), named('CRC32', 'COMPOSITE')]) {
    expect(await outcome('PUT', part, options)).toBe('400 InvalidRequest');
  }
  // minio-go names the algorithm on every upload.
  expect((await send('PUT', part, named('CRC32', 'FULL_OBJECT'))).headers['x-amz-checksum-crc32']).toBe('AAAAAA==');
  expect((await send('PUT', '/photos/b', named('SHA1'))).headers).toMatchObject(sha1);
  const both = { headers: { ...sha1, ...named('CRC32').headers } };
  expect(await outcome('PUT', '/photos/b', both)).toBe('400 InvalidRequest');
});

test('pages through parts', async () => {
  const { upload, s3 } = await startGateway();
  const { id } = await upload('/photos/a', ['1', '22', '333', '4444', '55555']);
  const pages = [];
  for await (const { Parts } of S3.paginateListParts({ client: s3, pageSize: 2 }, { ...at, UploadId: id })) {
    pages.push(Parts?.map(({ PartNumber, Size }) => `${PartNumber}:${Size}`).join());
  }
  expect(pages).toEqual(['1:1,2:2', '3:3,4:4', '5:5']);
});

test.each([1, 2, 1000])('pages through uploads, %i at a time', async (MaxUploads) => {
  const { upload, s3, send } = await startGateway();
  const ids = [];
  for (const key of ['a', 'a', 'a-', 'b/1', 'b/2', 'c', 'gone']) ids.push((await upload(`/photos/${key}`, [])).id);
  await send('DELETE', `/photos/gone?uploadId=${ids[6]}`);
  async function list(request) {
    const page = await s3.send(new S3.ListMultipartUploadsCommand({ Bucket: 'photos', MaxUploads, ...request }));
    const next = { ...request, KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
    return [
      ...(page.Uploads ?? []).map(({ Key, UploadId }) => `${Key}${ids.indexOf(UploadId)}`),
      ...(page.CommonPrefixes ?? []).map(({ Prefix }) => Prefix),
      ...(page.IsTruncated ? await list(next) : []),
    ];
  }
  expect(await list({})).toEqual(['a0', 'a1', 'a-2', 'b/13', 'b/24', 'c5']);
  expect((await list({ Delimiter: '/' })).sort()).toEqual(['a-2', 'a0', 'a1', 'b/', 'c5']);
  // An upload's id is no part of its key.
  expect(await list({ Prefix: 'a', Delimiter: '0' })).toEqual(['a0', 'a1', 'a-2']);
  expect(await list({ KeyMarker: 'a', Prefix: 'a' })).toEqual(['a-2']);
});
