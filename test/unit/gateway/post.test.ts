// biome-ignore-all lint/suspicious/noTemplateCurlyInString: S3's own placeholder.
import { createHmac, randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { FORM_TYPE, fieldPart, formBody, postBody, postForm, signedFields } from './forms.js';
import { digest, PHOTOS, startGateway, texts, until } from './harness.js';

test("a form stores its file, headers and tags, with the file's name filled in", async () => {
  const { endpoint, send } = await startGateway();
  const file = randomBytes(700_000);
  const fields = await signedFields(
    {
      Key: 'in/${filename}',
      acl: 'private',
      'Content-Type': 'image/png',
      'x-amz-meta-name': '${filename}',
      'x-amz-checksum-sha256': digest('sha256', file, 'base64'),
      tagging: '<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>',
      success_action_status: '201',
    },
    {
      conditions: [
        ['starts-with', '$key', 'in/c'],
        ['content-length-range', 700_000, 700_000],
      ],
    },
  );
  const ending = `${fieldPart('submit', 'Send')}--boundary--`;
  const { summary, text } = await postForm(
    `${endpoint}/photos`,
    { ...fields, 'x-ignore-a': 'b' },
    file,
    'c$&t',
    ending,
  );
  expect([summary, ...texts(text, 'Location')]).toEqual(['201', `${endpoint}/photos/in/c%24%26t`]);
  const { body, headers } = await send('GET', '/photos/in/c%24%26t');
  expect(body === file.toString('latin1')).toBe(true);
  expect(headers).toMatchObject({ 'content-type': 'image/png', 'x-amz-meta-name': 'c$&t', 'x-amz-tagging-count': '1' });
});

test('a form may ask for a redirect, and be signed with version 2', async () => {
  const { endpoint } = await startGateway();
  const { policy, ...fields } = await signedFields({
    key: 'a b',
    success_action_redirect: 'http://localhost/done?x=1',
  });
  const signature = createHmac('sha1', PHOTOS.secretAccessKey).update(policy).digest('base64');
  const { key, success_action_redirect } = fields;
  const form = { key, success_action_redirect, AWSAccessKeyId: PHOTOS.accessKeyId, policy, signature };
  const { summary, headers } = await postForm(`${endpoint}/photos`, form);
  const location = `http://localhost/done?x=1&bucket=photos&key=a%20b&etag=%22${digest('md5', 'file')}%22`;
  expect([summary, headers.get('location')]).toEqual(['303', location]);
  expect((await postForm(`${endpoint}/photos`, { ...form, signature: 'x' })).summary).toBe('403 SignatureDoesNotMatch');
});

test('a form that breaks its policy stores nothing', async () => {
  const { endpoint, store } = await startGateway();
  const on = (...conditions) => ({ conditions });
  for (const [expected, options, signed, added] of [
    ['403 AccessDenied', { expiration: '2001-01-01T00:00:00Z' }],
    ['403 AccessDenied', { bucket: 'logs' }],
    ['403 AccessDenied', { bucket: 'logs' }, {}, { bucket: 'logs' }],
    ['403 AccessDenied', on({ key: 'b' })],
    ['403 AccessDenied', on(['starts-with', '$key', 'b'])],
    ['403 AccessDenied', on(['eq', '$absent', 'b'])],
    ['403 AccessDenied', on(['starts-with', '$content-type', 'image/']), { 'content-type': 'image/png,text/html' }],
    ['403 AccessDenied', {}, {}, { 'x-amz-meta-extra': 'a' }],
    ['403 AccessDenied', {}, { 'x-amz-expected-bucket-owner': '123' }],
    ['403 SignatureDoesNotMatch', {}, {}, { policy: 'e30=' }],
    ['400 EntityTooLarge', on(['content-length-range', 0, 3])],
    ['400 EntityTooSmall', on(['content-length-range', 5, 9])],
    ['400 InvalidPolicyDocument', on(['content-length-range', -1, 9])],
    ['400 InvalidPolicyDocument', on(['ends-with', '$key', 'a'])],
    ['400 InvalidPolicyDocument', on({})],
    ['400 InvalidPolicyDocument', { expiration: 'tomorrow' }],
    ['400 InvalidPolicyDocument', { policy: 'null' }],
    ['400 InvalidArgument', {}, {}, { key: undefined }],
    ['400 InvalidArgument', {}, {}, { 'X-Amz-Signature': undefined }],
    ['400 InvalidArgument', {}, { 'x-amz-meta-a': 'b\r\nset-cookie: c' }],
    ['400 InvalidToken', {}, { 'x-amz-security-token': 'a' }],
    ['400 KeyTooLongError', {}, { key: 'a'.repeat(1025) }],
    ['400 BadDigest', {}, {}, { 'x-amz-checksum-crc32': 'AAAAAA==' }],
    ['400 MalformedXML', {}, { tagging: '<Other><TagSet/></Other>' }],
  ]) {
    const fields = { ...(await signedFields({ key: 'a', ...signed }, options)), ...added };
    expect((await postForm(`${endpoint}/photos`, fields)).summary, JSON.stringify([options, signed, added])).toBe(
      expected,
    );
  }
  expect((await postForm(`${endpoint}/photos`, { key: 'a' })).summary).toBe('403 AccessDenied');
  expect(store.items.size).toBe(0);
});

test('refuses forms that are malformed, cut short or too large', async () => {
  const { endpoint, store } = await startGateway();
  const fields = await signedFields({ key: 'a' });
  const tooMuch = '400 MaxPostPreDataLengthExceededError';
  const malformed = '400 MalformedPOSTRequest';
  const many = Object.fromEntries(Array.from({ length: 9000 }, (_, index) => [index, '']));
  for (const [index, [body, expected, headers]] of [
    [formBody(fields), malformed, { 'content-type': 'application/x-www-form-urlencoded' }],
    [formBody(fields), malformed, { 'content-type': 'multipart/form-data; a=b' }],
    [formBody(fields, 'file', 'a', ''), malformed],
    [formBody(fields, 'file', 'a', '--boundary'), malformed],
    [formBody(fields, 'file', 'a', formBody({})), malformed],
    [formBody(fields, 'file', 'a', `${fieldPart('after', 'a'.repeat(1e6))}--boundary--`), malformed],
    [formBody({ ...fields, KEY: 'b' }), malformed],
    [`${fieldPart('key', 'a')}--boundary--`, '400 InvalidArgument'],
    [formBody({ a: 'a'.repeat(21_000) }), tooMuch],
    [formBody(many), tooMuch],
    [formBody({ key: '${filename}'.repeat(1800) }, 'file', 'a'.repeat(60_000)), tooMuch],
    ['a'.repeat(1e6), tooMuch],
    [`--boundary\r\n${'a: b\r\n'.repeat(1e5)}`, tooMuch],
  ].entries()) {
    expect((await postBody(`${endpoint}/photos`, body, headers)).summary, `case ${index}`).toBe(expected);
  }
  expect(store.items.size).toBe(0);
});

test('a form that stalls loses its slot', async () => {
  const { open, outcome, seen } = await startGateway({ slots: 1, stallMs: 100, waitMs: 60_000, lateMs: 60_000 });
  const peer = open(
    `POST /photos HTTP/1.1\r\nhost: a\r\ncontent-type: ${FORM_TYPE}\r\ncontent-length: 99\r\n\r\n--bou`,
  );
  await until(() => seen.requests === 1);
  expect(await outcome('GET', '/photos')).toBe('200');
  expect((await peer.reply()).summary).toBe('400 RequestTimeout');
});
