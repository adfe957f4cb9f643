import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { ACCOUNTS, ALICE, failure, LOGS, startGateway } from './harness.js';
import { CORS, lifecycle } from './operations.js';

const Bucket = 'photos';
const EXPIRY = '<Expiration><Days>1</Days></Expiration>';
const ABORT =
  '<AbortIncompleteMultipartUpload><DaysAfterInitiation>1</DaysAfterInitiation></AbortIncompleteMultipartUpload>';

test('CORS rules answer preflights, and mark replies and errors', async () => {
  const { s3, send, open, outcome } = await startGateway();
  const preflight = (origin, method, names = '') =>
    open(
      `OPTIONS /photos/a HTTP/1.1\r\nhost: a\r\norigin: ${origin}\r\naccess-control-request-method: ${method}\r\n`,
      `access-control-request-headers: ${names}\r\n\r\n`,
    ).reply();
  expect((await preflight('https://a.test', 'GET')).summary).toBe('403 AccessForbidden');
  const CORSRules = [
    {
      ID: 'app',
      AllowedOrigins: ['https://*.app.test'],
      AllowedMethods: ['PUT', 'GET'],
      AllowedHeaders: ['x-amz-*'],
      ExposeHeaders: ['ETag'],
      MaxAgeSeconds: 60,
    },
    { AllowedOrigins: ['*'], AllowedMethods: ['GET'] },
  ];
  await s3.send(new S3.PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }));
  expect((await s3.send(new S3.GetBucketCorsCommand({ Bucket }))).CORSRules).toEqual(CORSRules);
  expect((await preflight('https://a.app.test', 'PUT', 'X-Amz-Date, x-amz-meta-a')).headers).toMatchObject({
    'access-control-allow-origin': 'https://a.app.test',
    'access-control-allow-methods': 'PUT, GET',
    'access-control-allow-headers': 'x-amz-date, x-amz-meta-a',
    'access-control-max-age': '60',
  });
  for (const request of [
    ['https://app.test', 'PUT'],
    ['https://a.app.test.other.test', 'PUT'],
    ['https://a.app.test', 'DELETE'],
    ['https://a.app.test', 'PUT', 'cookie'],
  ]) {
    expect((await preflight(...request)).summary).toBe('403 AccessForbidden');
  }
  expect((await preflight('', 'GET')).summary).toBe('400 BadRequest');

  const headers = { origin: 'https://other.test' };
  const refused = await send('GET', '/photos/a', { headers, credentials: LOGS });
  expect([refused.status, refused.headers['access-control-allow-origin']]).toEqual([403, '*']);
  expect(refused.headers).not.toHaveProperty('access-control-allow-credentials');
  expect((await send('PUT', '/photos/a', { headers })).headers).not.toHaveProperty('access-control-allow-origin');
  expect(await outcome('DELETE', '/photos?cors')).toBe('204');
  expect(await outcome('GET', '/photos?cors')).toBe('404 NoSuchCORSConfiguration');
  expect((await preflight('https://other.test', 'GET')).summary).toBe('403 AccessForbidden');
});

test("CORS serves an account's bucket, and a name that cannot exist costs no read", async () => {
  const { send, configuration, store, endpoint } = await startGateway();
  configuration.accounts = ACCOUNTS;
  await send('PUT', '/alices', { credentials: ALICE });
  await send('PUT', '/alices?cors', { credentials: ALICE, body: CORS });
  const headers = { origin: 'https://a.test', 'access-control-request-method': 'GET' };
  const preflight = async (name) => (await fetch(`${endpoint}/${name}`, { method: 'OPTIONS', headers })).status;
  expect([await preflight('alices'), await preflight('absent')]).toEqual([200, 403]);
  const { calls } = store;
  expect([await preflight('a'.repeat(9000)), await preflight(''), store.calls]).toEqual([403, 403, calls]);
});

test('lifecycle rules come back as they were put, and tell an object when it expires', async () => {
  const { s3, send, outcome } = await startGateway();
  const Tags = [{ Key: 'a', Value: 'b' }];
  const Rules = [
    { ID: 'old form', Prefix: 'x', Status: 'Disabled', Expiration: { Days: 1 } },
    { ID: 'uploads', Filter: {}, Status: 'Enabled', AbortIncompleteMultipartUpload: { DaysAfterInitiation: 7 } },
    {
      ID: 'a "date"',
      Filter: { And: { Prefix: 'x', Tags, ObjectSizeLessThan: 9 } },
      Status: 'Enabled',
      Expiration: { Date: new Date('2099-01-01') },
    },
  ];
  await s3.send(new S3.PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }));
  expect((await s3.send(new S3.GetBucketLifecycleConfigurationCommand({ Bucket }))).Rules).toEqual(Rules);
  const expiry = async (...request) => (await send(...request)).headers['x-amz-expiration'];
  const tagged = { headers: { 'x-amz-tagging': 'a=b' } };
  const expected = 'expiry-date="Thu, 01 Jan 2099 00:00:00 GMT", rule-id="a%20%22date%22"';
  expect([await expiry('PUT', '/photos/x', tagged), await expiry('HEAD', '/photos/x')]).toEqual([expected, expected]);
  for (const request of [['/photos/y', tagged], ['/photos/x'], ['/photos/x', { ...tagged, body: '123456789' }]]) {
    expect(await expiry('PUT', ...request)).toBeUndefined();
  }
  expect(await outcome('DELETE', '/photos?lifecycle')).toBe('204');
  expect(await outcome('GET', '/photos?lifecycle')).toBe('404 NoSuchLifecycleConfiguration');
});

test('a setting that is unsound or not fully supported is not stored', async () => {
  const { outcome, store } = await startGateway();
  const filtered = (filter, action = EXPIRY) => lifecycle(`<Filter>${filter}</Filter>${action}`);
  for (const [body, expected] of [
    [CORS.replace('GET', 'PATCH'), '400 InvalidRequest'],
    [CORS.replace('*', '*.*'), '400 InvalidRequest'],
    [CORS.replace('<AllowedMethod>', '<ExposeHeader>a&#10;b</ExposeHeader>$&'), '400 InvalidRequest'],
    [CORS.replace('<AllowedOrigin>*</AllowedOrigin>', ''), '400 MalformedXML'],
    [CORS.replace(/<CORSRule>.*<\/CORSRule>/, '$&'.repeat(101)), '400 MalformedXML'],
    [lifecycle(), '400 MalformedXML'],
    // Each of these, if it were read loosely, would expire the whole bucket.
    [lifecycle(EXPIRY), '400 MalformedXML'],
    [filtered('logs/'), '400 MalformedXML'],
    [filtered('<And>logs/</And>'), '400 MalformedXML'],
    [filtered('<prefix>logs/</prefix>'), '400 MalformedXML'],
    [filtered('<Prefix><Value>logs/</Value></Prefix>'), '400 MalformedXML'],
    [filtered('<Prefix/><ObjectSizeLessThan>1</ObjectSizeLessThan>'), '400 MalformedXML'],
    [filtered('').replace('Enabled', 'enabled'), '400 MalformedXML'],
    [filtered('', EXPIRY.replace('1', '0')), '400 InvalidArgument'],
    [filtered('', '<Expiration><Date>2099-01-01T12:00:00Z</Date></Expiration>'), '400 InvalidArgument'],
    [filtered('', ''), '400 InvalidRequest'],
    [filtered('<ObjectSizeLessThan>1</ObjectSizeLessThan>', ABORT), '400 InvalidRequest'],
    [lifecycle(...Array(2).fill(`<ID>a</ID><Filter/>${EXPIRY}`)), '400 InvalidArgument'],
    [lifecycle(...Array(1001).fill(`<Filter/>${EXPIRY}`)), '400 MalformedXML'],
    [filtered('', `${EXPIRY}<Transition/>`), '501 NotImplemented'],
    [filtered('', `${EXPIRY}<NoncurrentVersionExpiration/>`), '501 NotImplemented'],
    [
      filtered('', '<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>'),
      '501 NotImplemented',
    ],
  ]) {
    const target = body.startsWith('<CORS') ? '/photos?cors' : '/photos?lifecycle';
    expect(await outcome('PUT', target, { body }), body.slice(0, 300)).toBe(expected);
  }
  expect(store.items.size).toBe(0);
});

test('a bucket has up to 50 tags', async () => {
  const { s3 } = await startGateway();
  const tags = (count) => Array.from({ length: count }, (_, index) => ({ Key: `${index + 10}`, Value: 'a' }));
  const put = (TagSet) => failure(s3.send(new S3.PutBucketTaggingCommand({ Bucket, Tagging: { TagSet } })));
  expect([await put(tags(50)), await put(tags(51))]).toEqual(['no failure', '400 InvalidTag']);
  expect((await s3.send(new S3.GetBucketTaggingCommand({ Bucket }))).TagSet).toEqual(tags(50));
});

test('hostile XML is refused before it has all been sent', async () => {
  const { start } = await startGateway();
  const tooLong = { 'content-length': `${4 * 2 ** 20 + 1}` };
  const chunked = { 'content-length': undefined, 'transfer-encoding': 'chunked' };
  for (const [body, expected, headers] of [
    ['<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]>', '400 MalformedXML'],
    ['<!DOCTYPE a SYSTEM "absent.dtd">', '400 MalformedXML'],
    ['<Delete>&constructor;', '400 MalformedXML'],
    ['<a>'.repeat(9), '400 MalformedXML'],
    [`<Delete>${'<a/>'.repeat(90_000)}`, '400 MalformedXML'],
    [`<Delete a="${'a'.repeat(200_000)}`, '400 MalformedXML'],
    [`<${'a'.repeat(200_000)}`, '400 MalformedXML'],
    [Buffer.from('\ufeff<Delete>', 'utf16le'), '400 MalformedXML'],
    ['', '400 MaxMessageLengthExceeded', tooLong],
    [`500000\r\n<Delete>${' '.repeat(4 * 2 ** 20)}`, '400 MaxMessageLengthExceeded', chunked],
  ]) {
    const all = { 'content-length': '4000000', 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD', ...headers };
    const peer = await start('POST', '/photos?delete', { body, headers: all });
    expect((await peer.reply()).summary, `${body.slice(0, 40)}`).toBe(expected);
    peer.socket.destroy();
  }
});
