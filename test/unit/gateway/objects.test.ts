import { randomBytes } from 'node:crypto';
import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { decodeObject, encodeAttributes } from '../../../dataplane/objects/stored-object.js';
import { INLINE_BODY_MAX_BYTES, StoreError } from '../../../dataplane/store/key-value-store.js';
import { digest, failure, startGateway } from './harness.js';

const at = { Bucket: 'photos', Key: 'a' };
const TAG = `"${digest('md5', 'old')}"`;

test.each([0, 1, 100 * 1024, INLINE_BODY_MAX_BYTES])('stores, reads and deletes %i bytes', async (size) => {
  const { s3 } = await startGateway();
  const Body = randomBytes(size);
  const ETag = `"${digest('md5', Body)}"`;
  expect(await s3.send(new S3.PutObjectCommand({ ...at, Body }))).toMatchObject({ ETag });
  const read = await s3.send(new S3.GetObjectCommand(at));
  expect(Body.equals(await read.Body.transformToByteArray())).toBe(true);
  expect(await s3.send(new S3.HeadObjectCommand(at))).toMatchObject({ ETag, ContentLength: size });
  for (const _ of ['present', 'absent']) {
    expect((await s3.send(new S3.DeleteObjectCommand(at))).$metadata.httpStatusCode).toBe(204);
  }
  expect(await failure(s3.send(new S3.GetObjectCommand(at)))).toBe('404 NoSuchKey');
  expect(await failure(s3.send(new S3.HeadObjectCommand(at)))).toBe('404 NotFound');
});

test('keeps keys exactly as sent', async () => {
  const { s3 } = await startGateway();
  const keys = [
    'a//b',
    '/a',
    'a/',
    '../logs/x',
    './a',
    'a b+c',
    "!'()*~",
    '%2F?#&=',
    '<a>&"',
    '木😀',
    'a\r\n\t',
    'é'.repeat(512),
  ];
  for (const Key of keys) await s3.send(new S3.PutObjectCommand({ ...at, Key, Body: Key }));
  for (const Key of keys) {
    expect(await (await s3.send(new S3.GetObjectCommand({ ...at, Key }))).Body.transformToString()).toBe(Key);
  }
  const { Contents } = await s3.send(new S3.ListObjectsV2Command({ Bucket: 'photos' }));
  expect(Contents.map(({ Key }) => Key).sort()).toEqual(keys.sort());
  const tooLong = new S3.PutObjectCommand({ ...at, Key: `${'é'.repeat(512)}x`, Body: '' });
  expect(await failure(s3.send(tooLong))).toBe('400 KeyTooLongError');
});

test('returns the standard headers and metadata byte for byte', async () => {
  const { send, outcome } = await startGateway();
  const headers = {
    'content-type': 'text/plain; charset=utf-8',
    'content-disposition': 'attachment; filename="voilà 木.txt"',
    'content-language': 'fr',
    'cache-control': 'max-age=60',
    expires: 'Thu, 01 Jan 2099 00:00:00 GMT',
    'x-amz-meta-note': '<b>two  spaces</b> voilà',
    'x-amz-meta-empty': '',
  };
  const put = { body: 'x', headers: { ...headers, 'content-encoding': 'aws-chunked, gzip' } };
  expect(await outcome('PUT', '/photos/a', put)).toBe('200');
  const read = Object.entries((await send('GET', '/photos/a')).headers);
  const decoded = Object.fromEntries(read.map(([name, value]) => [name, Buffer.from(value, 'latin1').toString()]));
  expect(decoded).toMatchObject({ ...headers, 'content-encoding': 'gzip' });
});

test('limits metadata to 2 KiB and stored headers to 8 KiB', async () => {
  const { outcome } = await startGateway();
  const put = (name, size) => outcome('PUT', '/photos/a', { headers: { [name]: 'v'.repeat(size) } });
  expect(await put('x-amz-meta-k', 2047)).toBe('200');
  expect(await put('x-amz-meta-k', 2048)).toBe('400 MetadataTooLarge');
  expect(await put('content-type', 9000)).toBe('400 RequestHeaderSectionTooLarge');
  expect(await put('content-type', 90_000)).toBe('400 RequestHeaderSectionTooLarge');
});

test.each([
  ['PUT', { 'if-none-match': '*' }, '200', '412 PreconditionFailed'],
  ['PUT', { 'if-none-match': TAG }, '200', '412 PreconditionFailed'],
  ['PUT', { 'if-none-match': '"other"' }, '200', '200'],
  ['PUT', { 'if-match': TAG }, '404 NoSuchKey', '200'],
  ['PUT', { 'if-match': TAG.slice(1, -1) }, '404 NoSuchKey', '200'],
  ['PUT', { 'if-match': `"other", ${TAG}` }, '404 NoSuchKey', '200'],
  ['PUT', { 'if-match': `W/${TAG}` }, '404 NoSuchKey', '412 PreconditionFailed'],
  ['PUT', { 'if-match': '"other"' }, '404 NoSuchKey', '412 PreconditionFailed'],
  ['PUT', { 'if-match': '*' }, '404 NoSuchKey', '200'],
  ['PUT', { 'if-match': '' }, '400 InvalidArgument', '400 InvalidArgument'],
  ['PUT', { 'if-match': TAG, 'if-none-match': '*' }, '501 NotImplemented', '501 NotImplemented'],
  ['DELETE', { 'if-match': TAG }, '404 NoSuchKey', '204'],
  ['DELETE', { 'if-match': '*' }, '404 NoSuchKey', '204'],
  ['DELETE', { 'if-match': '"other"' }, '404 NoSuchKey', '412 PreconditionFailed'],
])('%s with %j gives %s for an absent key and %s for a present one', async (method, headers, absent, present) => {
  const { outcome, send } = await startGateway();
  const request = { headers, body: method === 'PUT' ? 'new' : '' };
  await send('PUT', '/photos/present', { body: 'old' });
  expect(await outcome(method, '/photos/absent', request)).toBe(absent);
  expect(await outcome(method, '/photos/present', request)).toBe(present);
  expect((await send('GET', '/photos/present')).body === 'old').toBe(!present.startsWith('2'));
});

test('honours conditions and ranges on reads', async () => {
  const { send } = await startGateway();
  await send('PUT', '/photos/a', { body: 'old', headers: { 'x-amz-checksum-sha1': digest('sha1', 'old', 'base64') } });
  const now = (await send('GET', '/photos/a')).headers['last-modified'];
  const past = new Date(Date.parse(now) - 1000).toUTCString();
  for (const [headers, expected] of [
    [{ 'if-match': TAG, 'if-unmodified-since': past }, '200 old'],
    [{ 'if-match': '"other"' }, '412 PreconditionFailed'],
    [{ 'if-none-match': `W/${TAG}` }, '304'],
    [{ 'if-none-match': '"other"', 'if-modified-since': now }, '200 old'],
    [{ 'if-modified-since': now }, '304'],
    [{ 'if-modified-since': past }, '200 old'],
    [{ 'if-unmodified-since': now }, '200 old'],
    [{ 'if-unmodified-since': past }, '412 PreconditionFailed'],
    [{ 'if-unmodified-since': '1' }, '200 old'],
    [{ range: 'bytes=1-1' }, '206 l bytes 1-1/3'],
    [{ range: 'bytes=1-99' }, '206 ld bytes 1-2/3'],
    [{ range: 'bytes=-99' }, '206 old bytes 0-2/3'],
    [{ range: 'bytes=3-' }, '416 InvalidRange bytes */3'],
    [{ range: 'bytes=-0' }, '416 InvalidRange bytes */3'],
    [{ range: 'bytes=2-1' }, '200 old'],
    [{ range: 'bytes=0-0,2-2' }, '200 old'],
    [{ range: 'bytes=-1', 'if-range': TAG }, '206 d bytes 2-2/3'],
    [{ range: 'bytes=-1', 'if-range': '"other"' }, '200 old'],
  ]) {
    const reply = await send('GET', '/photos/a', { headers: { ...headers, 'x-amz-checksum-mode': 'ENABLED' } });
    const parts = [reply.summary, reply.status < 400 && reply.body, reply.headers['content-range']];
    expect(parts.filter(Boolean).join(' '), JSON.stringify(headers)).toBe(expected);
    expect('x-amz-checksum-sha1' in reply.headers).toBe(reply.status === 200);
  }
});

test('refuses what is not implemented, without touching the store', async () => {
  const { outcome, store } = await startGateway();
  const subresources = ['retention', 'legal-hold', 'torrent', 'x-amz-server-side-encryption=AES256'];
  const settings = ['policy', 'encryption', 'object-lock', 'website', 'replication', 'publicAccessBlock'];
  const putHeaders = {
    'x-amz-acl': 'public-read',
    'x-amz-storage-class': 'GLACIER',
    'x-amz-server-side-encryption': 'AES256',
    'x-amz-object-lock-mode': 'COMPLIANCE',
    'x-amz-write-offset-bytes': '3',
    'x-amz-checksum-sha512': 'AAAA',
    'content-range': 'bytes 0-1/3',
    'if-unmodified-since': 'Thu, 01 Jan 2099 00:00:00 GMT',
  };
  for (const request of [
    ...['GET', 'PUT', 'DELETE'].flatMap((method) => subresources.map((query) => [method, `/photos/a?${query}`])),
    ...Object.entries(putHeaders).map(([name, value]) => ['PUT', '/photos/a', { headers: { [name]: value } }]),
    ['DELETE', '/photos/a', { headers: { 'if-none-match': '*' } }],
    ['DELETE', '/photos/a', { headers: { 'x-amz-if-match-size': '3' } }],
    ...['GET', 'PUT', 'DELETE'].flatMap((method) => settings.map((query) => [method, `/photos?${query}`])),
    ['GET', '/photos?list-type=2&versions'],
    ['PUT', '/photos?versioning'],
  ]) {
    expect(await outcome(...request), JSON.stringify(request)).toBe('501 NotImplemented');
  }
  expect(await outcome('PATCH', '/photos/a')).toBe('405 MethodNotAllowed');
  expect(await outcome('DELETE', '/photos/a', { body: 'x' })).toBe('400 UnexpectedContent');
  expect(store.calls).toBe(0);
});

test.each([
  [new StoreError('Unavailable', 'Too few sites answer.'), '503 ServiceUnavailable', /Too few sites.*may or may not/],
  [new StoreError('OutcomeUnknown', 'No reply.'), '500 InternalError', /outcome is unknown.*may or may not/],
  [new Error('a private detail'), '500 InternalError', /its log has the cause/],
])('reports %s as %s', async (error, summary, message) => {
  const { send, store, log } = await startGateway();
  store.before = () => Promise.reject(error);
  const reply = await send('PUT', '/photos/a', { headers: { 'if-none-match': '*' } });
  expect(reply).toMatchObject({ summary, body: expect.stringMatching(message) });
  expect(log.find((line) => line.includes(reply.headers['x-amz-request-id']))).toContain(error.message);
});

test('keeps the stored format, and refuses a newer one', () => {
  const headers = [{ name: 'a', value: Buffer.from('b') }];
  const bytes = encodeAttributes({ lastModifiedMs: 1000, headers, checksum: { algorithm: 'c', digest: Buffer.of(9) } });
  expect(Buffer.from(bytes).toString('hex')).toBe('080110e8071a060a016112016222060a0163120109');
  expect(() => decodeObject({ attributes: Buffer.from('0802', 'hex') })).toThrow('has format 2');
});
