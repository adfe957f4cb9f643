import * as S3 from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { expect, test } from 'vitest';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import { digest, failure, startGateway, texts } from './harness.js';

const Bucket = 'photos';
const at = { Bucket, Key: 'a' };
const deletion = (...keys) => `<Delete>${keys.map((key) => `<Object><Key>${key}</Key></Object>`).join('')}</Delete>`;

test('odd keys survive every operation that names one', async () => {
  const { s3 } = await startGateway();
  const keys = [
    ' a ',
    '../../etc/passwd',
    '<a>&amp;]]>',
    'a\r\n\u0001\u0085',
    'a\0b',
    '?versionId=1',
    '%41+',
    '\ufeff木😀',
  ];
  for (const Key of keys) {
    const { UploadId } = await s3.send(new S3.CreateMultipartUploadCommand({ Bucket, Key }));
    const { ETag } = await s3.send(new S3.UploadPartCommand({ Bucket, Key, UploadId, PartNumber: 1, Body: Key }));
    const { Uploads } = await s3.send(new S3.ListMultipartUploadsCommand({ Bucket, EncodingType: 'url' }));
    expect(Uploads.map((upload) => decodeURIComponent(upload.Key))).toEqual([Key]);
    const MultipartUpload = { Parts: [{ PartNumber: 1, ETag }] };
    await s3.send(new S3.CompleteMultipartUploadCommand({ Bucket, Key, UploadId, MultipartUpload }));
    await s3.send(new S3.CopyObjectCommand({ ...at, CopySource: `photos/${encodeURIComponent(Key)}` }));
    const { Body } = await s3.send(new S3.GetObjectCommand(at));
    expect(Buffer.from(await Body.transformToByteArray()).toString()).toBe(Key);
  }
  const list = async () => {
    const { Versions } = await s3.send(new S3.ListObjectVersionsCommand({ Bucket, EncodingType: 'url' }));
    return Versions.map(({ Key }) => decodeURIComponent(Key)).sort();
  };
  expect(await list()).toEqual(['a', ...keys].sort());
  await s3.send(new S3.DeleteObjectsCommand({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })) } }));
  expect(await list()).toEqual(['a']);
});

test('DeleteObjects answers for each key', async () => {
  const { s3, send } = await startGateway();
  for (const key of 'abcd') await send('PUT', `/photos/${key}`, { body: key });
  const Objects = [
    { Key: 'a', VersionId: 'null' },
    { Key: 'b', ETag: `"${digest('md5', 'b')}"` },
    { Key: 'absent' },
    { Key: 'c', ETag: 'other' },
    { Key: 'd', VersionId: '1' },
    { Key: 'absent', ETag: '*' },
    { Key: 'x'.repeat(1025) },
  ];
  const { Deleted, Errors } = await s3.send(new S3.DeleteObjectsCommand({ Bucket, Delete: { Objects } }));
  expect(Deleted).toEqual([{ Key: 'a', VersionId: 'null' }, { Key: 'b' }, { Key: 'absent' }]);
  expect(Errors.map(({ Code }) => Code)).toEqual([
    'PreconditionFailed',
    'InvalidArgument',
    'NoSuchKey',
    'KeyTooLongError',
  ]);
  expect(texts((await send('GET', '/photos')).body, 'Key')).toEqual(['c', 'd']);
  const quiet = await s3.send(
    new S3.DeleteObjectsCommand({ Bucket, Delete: { Objects: Objects.slice(2, 4), Quiet: true } }),
  );
  expect([quiet.Deleted, quiet.Errors.length]).toEqual([undefined, 1]);
});

test('DeleteObjects takes 1,000 keys, and deletes nothing unless its whole body is sound', async () => {
  const { send, outcome, store } = await startGateway();
  await send('PUT', '/photos/a');
  const many = (count) => deletion('a', ...Array.from({ length: count - 1 }, (_, index) => `${index}`.padEnd(1024)));
  for (const [body, expected, headers] of [
    [deletion(), '400 MalformedXML'],
    [deletion('a', ''), '400 MalformedXML'],
    [deletion('a', '&#xd800;'), '400 MalformedXML'],
    [deletion('a').slice(0, -1), '400 MalformedXML'],
    [many(1001), '400 MalformedXML'],
    [deletion('a').replace('</Key>', '</Key><Size>0</Size>'), '501 NotImplemented'],
    [deletion('a'), '400 BadDigest', { 'content-md5': digest('md5', '', 'base64') }],
    [deletion('a'), '400 BadDigest', { 'x-amz-checksum-crc32': 'AAAAAA==' }],
  ]) {
    expect(await outcome('POST', '/photos?delete', { body, headers })).toBe(expected);
  }
  expect(store.items.size).toBe(1);
  const body = many(1000);
  const reply = await send('POST', '/photos?delete', {
    body,
    headers: { 'content-md5': digest('md5', body, 'base64') },
  });
  expect([texts(reply.body, 'Deleted').length, store.items.size]).toEqual([1000, 0]);
  store.before = () => Promise.reject(new StoreError('Unavailable', 'No sites.'));
  expect(await outcome('POST', '/photos?delete', { body })).toBe('503 ServiceUnavailable');
});

test("tags have S3's limits, and leave the object as it was", async () => {
  const { s3, send, outcome } = await startGateway();
  const put = (TagSet) => failure(s3.send(new S3.PutObjectTaggingCommand({ ...at, Tagging: { TagSet } })));
  const get = async () => (await s3.send(new S3.GetObjectTaggingCommand(at))).TagSet;
  const tags = (count) =>
    Array.from({ length: count }, (_, index) => ({ Key: `${index}`.padEnd(128, '木'), Value: '<'.repeat(256) }));
  expect([await put([]), await failure(get()), await outcome('DELETE', '/photos/a?tagging')]).toEqual(
    Array(3).fill('404 NoSuchKey'),
  );
  const { etag } = (await send('PUT', '/photos/a', { body: 'x', headers: { 'x-amz-tagging': 'a+b=%C3%A9&c' } }))
    .headers;
  const Value = '';
  for (const bad of [
    tags(11),
    [...tags(1), ...tags(1)],
    [{ Key: '', Value }],
    [{ Key: 'k'.repeat(129), Value }],
    [{ Key: 'k', Value: 'v'.repeat(257) }],
  ]) {
    expect(await put(bad)).toBe('400 InvalidTag');
  }
  expect(await get()).toEqual([
    { Key: 'a b', Value: 'é' },
    { Key: 'c', Value },
  ]);
  await put(tags(10));
  expect(await get()).toEqual(tags(10));
  expect(await outcome('DELETE', '/photos/a?tagging')).toBe('204');
  expect(await get()).toEqual([]);
  expect(await send('GET', '/photos/a')).toMatchObject({ body: 'x', headers: { etag } });
  expect(await outcome('PUT', '/photos/b', { headers: { 'x-amz-tagging': 'a=1&a=2' } })).toBe('400 InvalidArgument');
});

test('GetObjectAttributes gives just what is asked for', async () => {
  const { send, outcome } = await startGateway();
  const asking = (names) => ({ headers: { 'x-amz-object-attributes': names } });
  expect(await outcome('GET', '/photos/a?attributes', asking('ETag'))).toBe('404 NoSuchKey');
  await send('PUT', '/photos/a', { body: 'old' });
  const { body } = await send('GET', '/photos/a?attributes', asking('ObjectSize, ObjectParts,Checksum'));
  expect(body).toMatch(/"><ObjectSize>3<\/ObjectSize><\/GetObjectAttributesResponse>$/);
  for (const names of [undefined, 'Colour']) {
    expect(await outcome('GET', '/photos/a?attributes', asking(names))).toBe('400 InvalidArgument');
  }
});

test("a read may override the object's headers, but not add its own", async () => {
  const { send, outcome } = await startGateway();
  await send('PUT', '/photos/a', { headers: { 'content-type': 'a/b', 'content-encoding': 'aws-chunked' } });
  expect((await send('GET', '/photos/a')).headers).not.toHaveProperty('content-encoding');
  const names = [
    'cache-control',
    'content-disposition',
    'content-encoding',
    'content-language',
    'content-type',
    'expires',
  ];
  const { headers } = await send('GET', `/photos/a?${names.map((name) => `response-${name}=${name}`).join('&')}`);
  expect(names.map((name) => headers[name])).toEqual(names);
  expect(await outcome('GET', '/photos/a?response-content-type=a%0D%0Aset-cookie:b')).toBe('400 InvalidArgument');
  expect(await outcome('GET', '/photos/a?response-set-cookie=a')).toBe('501 NotImplemented');
});

test("the SDK's presigned URLs upload parts and objects, though they carry the checksum of nothing", async () => {
  const { s3, upload, send } = await startGateway();
  const { id, target } = await upload('/photos/a', []);
  for (const command of [
    new S3.PutObjectCommand(at),
    new S3.UploadPartCommand({ ...at, UploadId: id, PartNumber: 1 }),
  ]) {
    expect((await fetch(await getSignedUrl(s3, command), { method: 'PUT', body: 'four' })).status).toBe(200);
  }
  for (const path of ['/photos', target]) expect(texts((await send('GET', path)).body, 'Size')).toEqual(['4']);
});

test.each([
  ['', 'marker', 'NextMarker'],
  ['versions&', 'key-marker', 'NextKeyMarker'],
])('?%s pages by %s, whose key may since have gone', async (selector, parameter, element) => {
  const { send, outcome } = await startGateway();
  for (const key of ['a%2B', 'b/1', 'b/2', 'b0', '%F0%9F%98%80', '%EF%BF%BD']) await send('PUT', `/photos/${key}`);
  const found = [];
  for (let marker = ''; marker !== undefined; ) {
    const query = `${selector}encoding-type=url&delimiter=/&max-keys=1&${parameter}=${marker}`;
    const { body } = await send('GET', `/photos?${query}`);
    found.push(...texts(body, 'Key'), ...texts(body, 'Prefix').filter(Boolean));
    [marker] = texts(body, element);
    expect(texts(body, 'IsTruncated')).toEqual([`${marker !== undefined}`]);
    if (marker) await send('DELETE', `/photos/${marker}`);
  }
  expect(found).toEqual(['a%2B', 'b/', 'b0', '%EF%BF%BD', '%F0%9F%98%80']);
  expect(await outcome('GET', `/photos?${selector}max-keys=-1`)).toBe('400 InvalidArgument');
});
