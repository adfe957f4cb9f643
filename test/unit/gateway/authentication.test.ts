import * as S3 from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { expect, test } from 'vitest';
import { Directory } from '../../../dataplane/gateway/directory.js';
import { parseRequest } from '../../../dataplane/gateway/s3-request.js';
import { authenticate } from '../../../dataplane/gateway/signing/authenticate.js';
import { failure, LOGS, PHOTOS, startGateway, until } from './harness.js';

const at = { Bucket: 'photos', Key: 'a b' };
const minutesFromNow = (minutes) => new Date(Date.now() + minutes * 60_000);
const editAuthorization = (from, to) => ({ tamper: (h) => ({ authorization: h.authorization.replace(from, to) }) });

test.each([
  ['no signature', { tamper: () => ({ authorization: undefined }) }, '403 AccessDenied'],
  ['an unknown key', { credentials: { ...PHOTOS, accessKeyId: 'NOBODY' } }, '403 InvalidAccessKeyId'],
  ['a wrong secret', { credentials: { ...PHOTOS, secretAccessKey: 'wrong' } }, '403 SignatureDoesNotMatch'],
  ["another bucket's key", { credentials: LOGS }, '403 AccessDenied'],
  ['a session token', { credentials: { ...PHOTOS, sessionToken: 'x' } }, '400 InvalidToken'],
  ['a slow clock', { signingDate: minutesFromNow(-20) }, '403 RequestTimeTooSkewed'],
  ['a fast clock', { signingDate: minutesFromNow(25) }, '403 RequestTimeTooSkewed'],
  ['no date', { tamper: () => ({ 'x-amz-date': undefined }) }, '403 AccessDenied'],
  ['an unsigned x-amz- header', { tamper: () => ({ 'x-amz-meta-a': 'b' }) }, '403 AccessDenied'],
  ['an unsigned host', editAuthorization('host;', ''), '403 AccessDenied'],
  ['a changed header', { tamper: () => ({ host: 'localhost' }) }, '403 SignatureDoesNotMatch'],
  ['a short signature', editAuthorization(/.$/, ''), '403 SignatureDoesNotMatch'],
  ['no payload hash', { tamper: () => ({ 'x-amz-content-sha256': undefined }) }, '400 InvalidRequest'],
  ['a malformed payload hash', { headers: { 'x-amz-content-sha256': 'abc' } }, '400 InvalidArgument'],
  ['another service', editAuthorization('/s3/', '/ec2/'), '400 AuthorizationHeaderMalformed'],
  ['another day', editAuthorization(/\/\d{8}\//, '/20010101/'), '400 AuthorizationHeaderMalformed'],
  ['a missing part', editAuthorization(/, Signature.*/, ''), '400 AuthorizationHeaderMalformed'],
  ['version 4a', editAuthorization(/^\S+/, 'AWS4-ECDSA-P256-SHA256'), '400 InvalidRequest'],
  ['another scheme', editAuthorization(/.*/, 'Bearer abc'), '400 InvalidArgument'],
])('refuses %s', async (_, options, expected) => {
  const { outcome, store, log } = await startGateway();
  expect(await outcome('PUT', '/photos/a', { body: 'x', ...options })).toBe(expected);
  expect(store.calls).toBe(0);
  expect(log.join()).not.toMatch(/secret-of|[0-9a-f]{63}/);
});

test('takes a clock that is a little off, and either spelling of a path', async () => {
  const { outcome, sign, open } = await startGateway();
  expect(await outcome('PUT', '/photos/(a)%2fb', { signingDate: minutesFromNow(-10) })).toBe('200');
  const { head } = await sign('GET', '/photos/%28a%29/b');
  expect((await open(head.replace('%28a%29', '(a)')).reply()).summary).toBe('200');
  expect((await open(head.replace('%28a%29', '(c)')).reply()).summary).toBe('403 SignatureDoesNotMatch');
});

test('answers malformed requests in XML', async () => {
  const { outcome, open, send } = await startGateway();
  expect(await outcome('GET', '/photos/%ff')).toBe('400 InvalidURI');
  expect(await outcome('GET', '/photos?list-type=2&prefix=a&prefix=b')).toBe('400 InvalidArgument');
  expect(await outcome('PUT', '/photos/a?x-amz-meta-a=%0d%0aset-cookie:b')).toBe('400 InvalidArgument');
  expect((await open('NOT HTTP\r\n\r\n').reply()).summary).toBe('400 BadRequest');
  expect((await send('GET', '/%3Cb%3E%00/a')).body).toContain('&quot;&lt;b&gt;');
});

test('serves presigned URLs until they expire', async () => {
  const { s3, log } = await startGateway();
  const put = await getSignedUrl(s3, new S3.PutObjectCommand({ ...at, Metadata: { owner: 'shop' } }));
  expect((await fetch(put, { method: 'PUT', body: 'hello' })).status).toBe(200);
  const get = await getSignedUrl(s3, new S3.GetObjectCommand(at));
  const read = await fetch(get);
  expect([await read.text(), read.headers.get('x-amz-meta-owner')]).toEqual(['hello', 'shop']);

  const text = async (url, options) => (await fetch(url, options)).text();
  const dated = (minutes) =>
    getSignedUrl(s3, new S3.GetObjectCommand(at), { signingDate: minutesFromNow(minutes), expiresIn: 3600 });
  expect(await text(await dated(-50))).toBe('hello');
  expect(await text(await dated(-70))).toMatch(/AccessDenied.*expired/);
  expect(await text(await dated(70))).toMatch(/AccessDenied.*not valid yet/);
  expect(await text(get, { method: 'DELETE' })).toContain('SignatureDoesNotMatch');
  expect(await text(get.replace('Expires=900', 'Expires=901'))).toContain('SignatureDoesNotMatch');
  expect(await text(get.replace('Expires=900', 'Expires=604801'))).toContain('AuthorizationQueryParametersError');
  expect(await text(put, { method: 'PUT', headers: { 'x-amz-meta-b': 'c' } })).toContain('AccessDenied');
  expect(log.join()).not.toContain(new URL(get).searchParams.get('X-Amz-Signature'));
});

test("a bucket's credentials open that bucket alone", async () => {
  const { s3, client, outcome } = await startGateway();
  await client({ credentials: { ...LOGS } }).send(new S3.PutObjectCommand({ ...at, Bucket: 'logs', Body: 'x' }));
  expect(await failure(s3.send(new S3.GetObjectCommand(at)))).toBe('404 NoSuchKey');
  for (const target of ['/logs/a%20b', '/logs?list-type=2', '/logs?location']) {
    expect(await outcome('GET', target)).toBe('403 AccessDenied');
  }
  expect(await outcome('GET', '/photos/../logs/a%20b')).toBe('404 NoSuchKey');
  expect(await outcome('GET', '/nothing/a')).toBe('404 NoSuchBucket');
  expect((await s3.send(new S3.ListObjectsV2Command({ Bucket: 'photos' }))).KeyCount).toBe(0);
  expect((await s3.send(new S3.ListBucketsCommand())).Buckets.map(({ Name }) => Name)).toEqual(['photos']);
  expect(await failure(s3.send(new S3.HeadBucketCommand({ Bucket: 'photos' })))).toBe('no failure');
  expect(await failure(s3.send(new S3.HeadBucketCommand({ Bucket: 'logs' })))).toMatch(/^403/);
  expect(await failure(s3.send(new S3.GetBucketLocationCommand({ Bucket: 'photos' })))).toBe('no failure');
});

test("another bucket's access key id does not open it", async () => {
  const { configuration, outcome } = await startGateway();
  const [photos, logs] = configuration.buckets;
  configuration.buckets = [photos, { ...logs, credentials: [{ ...LOGS, accessKeyId: PHOTOS.accessKeyId }] }];
  expect(await outcome('GET', '/logs/a')).toBe('403 AccessDenied');
});

test('a changed secret stops working at once, for an upload under way too', async () => {
  const { configuration, outcome, sign, open, seen, store } = await startGateway();
  const upload = open((await sign('PUT', '/photos/a', { body: 'xy' })).head, 'x');
  await until(() => seen.requests === 1);
  const credentials = { ...PHOTOS, secretAccessKey: 'new' };
  configuration.buckets = [{ ...configuration.buckets[0], credentials: [credentials] }];
  upload.socket.write('y');
  expect((await upload.reply()).summary).toBe('403 AccessDenied');
  expect(await outcome('PUT', '/photos/a')).toBe('403 SignatureDoesNotMatch');
  expect(store.calls).toBe(0);
  expect(await outcome('PUT', '/photos/a', { credentials })).toBe('200');
});

test('keeps few signing keys, however many regions a client names', async () => {
  const { client, configuration } = await startGateway();
  const directory = new Directory(() => configuration);
  for (let index = 0; index < 40; index++) {
    const url = new URL(await getSignedUrl(client({ region: `r${index}` }), new S3.GetObjectCommand(at)));
    const request = parseRequest('GET', url.pathname + url.search, ['Host', url.host]);
    expect(authenticate(request, directory, Date.now()).principal.signingKeys.size).toBeLessThanOrEqual(16);
  }
});
