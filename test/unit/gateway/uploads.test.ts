import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import * as S3 from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { digest, failure, signer, startGateway, until } from './harness.js';

const at = { Bucket: 'photos', Key: 'a' };
const HELLO_SHA1 = digest('sha1', 'hello', 'base64');

test.each(['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'])('verifies and returns %s', async (ChecksumAlgorithm) => {
  const { s3 } = await startGateway();
  const field = `Checksum${ChecksumAlgorithm}`;
  // All at once, as uploads share a hasher. A stream goes as aws-chunked, with its checksum in the trailer.
  const sums = await Promise.all(
    [0, 1, 2, 3].map(async (index) => {
      const body = randomBytes(200_001);
      const Body = index % 2 ? body : Readable.from([body.subarray(0, 70_001), body.subarray(70_001)]);
      const Key = `${index}`;
      const put = await s3.send(
        new S3.PutObjectCommand({ ...at, Key, Body, ContentLength: body.length, ChecksumAlgorithm }),
      );
      const read = await s3.send(new S3.GetObjectCommand({ ...at, Key }));
      expect(body.equals(await read.Body.transformToByteArray())).toBe(true);
      expect([read[field], read.ContentEncoding]).toEqual([put[field], undefined]);
      return put[field];
    }),
  );
  expect(await failure(s3.send(new S3.PutObjectCommand({ ...at, Body: 'x', [field]: sums[0] })))).toBe('400 BadDigest');
  expect(await failure(s3.send(new S3.PutObjectCommand({ ...at, Body: '', ChecksumAlgorithm })))).toBe('no failure');
});

const unsigned = {
  'x-amz-content-sha256': 'STREAMING-UNSIGNED-PAYLOAD-TRAILER',
  'x-amz-trailer': 'x-amz-checksum-sha1',
};
const framed = `5\r\nhello\r\n0\r\nx-amz-checksum-sha1:${HELLO_SHA1}\r\n\r\n`;
const httpChunked = {
  'content-length': undefined,
  'transfer-encoding': 'chunked',
  'x-amz-content-sha256': 'UNSIGNED-PAYLOAD',
};

test.each([
  [{ 'content-md5': digest('md5', 'hello', 'base64') }, 'hello', '200'],
  [{ 'content-md5': digest('md5', 'other', 'base64') }, 'hello', '400 BadDigest'],
  [{ 'content-md5': 'short' }, 'hello', '400 InvalidDigest'],
  [{ 'x-amz-content-sha256': digest('sha256', 'other') }, 'hello', '400 XAmzContentSHA256Mismatch'],
  [{ 'x-amz-checksum-crc32': '!' }, 'hello', '400 InvalidRequest'],
  [{ 'x-amz-checksum-crc32': 'NhCmhg==', 'x-amz-checksum-sha1': HELLO_SHA1 }, 'hello', '400 InvalidRequest'],
  [{ 'x-amz-sdk-checksum-algorithm': 'CRC32' }, 'hello', '400 InvalidRequest'],
  [{ 'x-amz-trailer': 'x-amz-checksum-sha1' }, framed, '400 InvalidRequest'],
  [{ 'content-length': undefined }, '', '411 MissingContentLength'],
  [httpChunked, '2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n', '200'],
  [httpChunked, '2\r\nhe\r\nnonsense\r\n', '400 BadRequest'],
  [unsigned, framed, '200'],
  [unsigned, framed.replace('hello', 'jello'), '400 BadDigest'],
  [unsigned, '5\r\nhello\r\n0\r\n\r\n', '400 MalformedTrailerError'],
  [unsigned, `${framed}x-amz-meta-a:b\r\n`, '400 MalformedTrailerError'],
  [unsigned, '5\r\nhello\r\n', '400 IncompleteBody'],
  [unsigned, framed.replace('5', '4'), '400 InvalidRequest'],
  [{ ...unsigned, 'x-amz-decoded-content-length': '4' }, framed, '400 IncompleteBody'],
  [{ ...unsigned, 'x-amz-decoded-content-length': '6' }, framed, '400 IncompleteBody'],
])('answers %j and %j with %s', async (headers, body, expected) => {
  const { outcome, send } = await startGateway();
  await send('PUT', '/photos/a', { body: 'old' });
  expect(await outcome('PUT', '/photos/a', { headers, body })).toBe(expected);
  expect((await send('GET', '/photos/a')).body).toBe(expected === '200' ? 'hello' : 'old');
});

test.each(['', '-TRAILER'])('verifies each signature of STREAMING-AWS4-HMAC-SHA256-PAYLOAD%s', async (suffix) => {
  const { sign, open, send } = await startGateway();
  async function upload(edit) {
    const signingDate = new Date();
    const headers = { ...httpChunked, 'x-amz-content-sha256': `STREAMING-AWS4-HMAC-SHA256-PAYLOAD${suffix}` };
    if (suffix) headers['x-amz-trailer'] = 'x-amz-checksum-sha1';
    const signed = await sign('PUT', '/photos/a', { headers, signingDate });
    const date = signed.headers['x-amz-date'];
    let previous = signed.headers.authorization.slice(-64);
    const next = async (kind, ...hashed) => {
      const scope = `${date.slice(0, 8)}/eastus/s3/aws4_request`;
      const lines = [
        `AWS4-HMAC-SHA256-${kind}`,
        date,
        scope,
        previous,
        ...hashed.map((text) => digest('sha256', text)),
      ];
      previous = await signer().sign(lines.join('\n'), { signingDate });
      return previous;
    };
    const parts = [];
    for (const data of ['hel', 'lo', '']) {
      parts.push(`${data.length};chunk-signature=${await next('PAYLOAD', '', data)}\r\n${data && `${data}\r\n`}`);
    }
    const trailer = `x-amz-checksum-sha1:${HELLO_SHA1}\n`;
    if (suffix) parts.push(`${trailer}\r\nx-amz-trailer-signature:${await next('TRAILER', trailer)}\r\n`);
    const body = `${edit(parts).join('')}\r\n`;
    return (await open(signed.head, `${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`).reply()).summary;
  }
  const replacing = (from, to) => (parts) => parts.map((part) => part.replace(from, to));
  expect(await upload(replacing('hel', 'jel'))).toBe('403 SignatureDoesNotMatch');
  expect(await upload(replacing(/;chunk-signature=\w+/, ''))).toBe('403 SignatureDoesNotMatch');
  expect(await upload((parts) => parts.toSpliced(1, 1))).toBe('403 SignatureDoesNotMatch');
  if (suffix) expect(await upload(replacing(/x-amz-trailer-signature.*/, ''))).toBe('403 SignatureDoesNotMatch');
  expect(await upload((parts) => parts)).toBe('200');
  expect((await send('GET', '/photos/a')).body).toBe('hello');
});

test.each(['hello', ''])('says 100 Continue before it reads %j', async (body) => {
  const { sign, open } = await startGateway();
  const peer = open((await sign('PUT', '/photos/a', { body, headers: { expect: '100-continue' } })).head);
  await until(() => peer.text.startsWith('HTTP/1.1 100'));
  peer.socket.write(body);
  expect((await peer.reply()).summary).toBe('200');
});

test('refuses more than 5 GiB without asking for its body', async () => {
  const { start } = await startGateway();
  const peer = await start('PUT', '/photos/a', {
    headers: { expect: '100-continue', 'content-length': `${5 * 2 ** 30 + 1}` },
  });
  expect(await peer.reply()).toMatchObject({ summary: '400 EntityTooLarge', headers: { connection: 'close' } });
  expect(peer.text).not.toContain('100 Continue');
});

test.each([1_000_001, 1_500_000, 20_000_000])('the SDK hears that %i bytes are too many', async (size) => {
  const { s3, store } = await startGateway({ objectBytes: 1_000_000 });
  expect(await failure(s3.send(new S3.PutObjectCommand({ ...at, Body: Buffer.alloc(size) })))).toBe(
    '400 EntityTooLarge',
  );
  expect(store.calls).toBe(0);
  expect(await failure(s3.send(new S3.PutObjectCommand({ ...at, Body: 'x' })))).toBe('no failure');
});

test.each([{ connection: 'close' }, { expect: '100-continue' }, httpChunked])(
  'a client that reads only after it has sent too much is not reset, with %j',
  async (headers) => {
    const { sign, open } = await startGateway({ objectBytes: 1_000_000 });
    const data = 'x'.repeat(0x1000000);
    const body = headers === httpChunked ? `1000000\r\n${data}\r\n0\r\n\r\n` : data;
    const peer = open((await sign('PUT', '/photos/a', { body, headers })).head);
    expect(await new Promise((resolve) => peer.socket.pause().write(body, resolve))).toBeFalsy();
    peer.socket.resume();
    expect((await peer.reply()).summary).toBe('400 EntityTooLarge');
  },
);

test('an upload that is cut short stores nothing, and frees its slot', async () => {
  const { start, seen, outcome } = await startGateway({ slots: 1, waitMs: 60_000, stallMs: 600_000, lateMs: 600_000 });
  const headers = { 'content-length': '10', 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' };
  const peer = await start('PUT', '/photos/a', { headers, body: 'half' });
  await until(() => seen.requests === 1);
  peer.socket.destroy();
  expect(await outcome('GET', '/photos/a')).toBe('404 NoSuchKey');
});
