import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AwsChunkedDecoder } from '../../../dataplane/gateway/aws-chunked.js';
import { selectRange, writeCondition } from '../../../dataplane/gateway/conditions.js';
import { parseRequest, uriEncode, uriEncodePath } from '../../../dataplane/gateway/s3-request.js';
import { parseClaim } from '../../../dataplane/gateway/signing/claim-v4.js';
import { damaged, latin1, orRefusal, unicode } from './arbitraries.js';

const check = (...parts) => fc.assert(fc.property(...parts), { numRuns: 300 });

function decode(bytes, pieceBytes) {
  const decoder = new AwsChunkedDecoder(undefined);
  const data = [];
  for (let at = 0; at < bytes.length; at += pieceBytes) data.push(...decoder.push(bytes.subarray(at, at + pieceBytes)));
  return { data: Buffer.concat(data).toString('hex'), trailers: Object.fromEntries(decoder.finish()) };
}

test('any key and query survive encoding', () => {
  check(unicode(1), unicode(), (key, prefix) => {
    const request = parseRequest('GET', `/photos/${uriEncodePath(key)}?prefix=${uriEncode(prefix)}`, []);
    expect([request.bucketName, request.key, [...request.query]]).toEqual(['photos', key, [['prefix', prefix]]]);
  });
});

test('a damaged target or signature is parsed or refused', () => {
  const now = Date.UTC(2030, 0, 2);
  const credential = 'Credential=KEY/20300102/r/s3/aws4_request';
  const date = '20300102T000000Z';
  const header = `AWS4-HMAC-SHA256 ${credential}, SignedHeaders=host, Signature=ab`;
  const target = `/b/%C3%A9?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-${credential}&X-Amz-Date=${date}&X-Amz-Expires=9&X-Amz-SignedHeaders=host&X-Amz-Signature=ab`;
  const signed = (authorization, time) => [
    '/',
    ['authorization', authorization, 'x-amz-date', time, 'x-amz-content-sha256', 'x'],
  ];
  const requests = fc.oneof(
    damaged(target).map((text) => [text, []]),
    damaged(header).map((text) => signed(text, date)),
    damaged(date).map((text) => signed(header, text)),
  );
  check(requests, ([url, headers]) => {
    const claim = orRefusal(() => parseClaim(parseRequest('GET', url, headers), now));
    if (typeof claim !== 'string') expect(`${claim.timestamp} ${claim.scope}`).toMatch(/^20300102T\d{6}Z 20300102\//);
  });
});

test('aws-chunked decodes however it is cut, and never when its chunks are cut short', () => {
  check(
    fc.array(fc.uint8Array({ minLength: 1, maxLength: 40 })),
    fc.integer({ min: 1, max: 99 }),
    fc.nat(),
    (chunks, pieceBytes, cut) => {
      const framed = [...chunks.flatMap((chunk) => [`${chunk.length.toString(16)}\r\n`, chunk, '\r\n']), '0\r\n'];
      const body = Buffer.concat(framed.map((part) => Buffer.from(part)));
      const whole = Buffer.concat([body, Buffer.from('Name: value\r\n\r\n')]);
      expect(decode(whole, pieceBytes)).toEqual({
        data: Buffer.concat(chunks).toString('hex'),
        trailers: { name: 'value' },
      });
      expect(orRefusal(() => decode(body.subarray(0, cut % body.length), pieceBytes))).toBe('IncompleteBody');
    },
  );
});

test('damaged aws-chunked has one reading, however it is cut', () => {
  check(damaged('3\r\nabc\r\nA\r\n0123456789\r\n0\r\na:b\r\n\r\n'), (text) => {
    const bytes = Buffer.from(text, 'latin1');
    expect(orRefusal(() => decode(bytes, 1))).toEqual(orRefusal(() => decode(bytes, 99)));
  });
  expect(() => decode(Buffer.alloc(200, '1'), 7)).toThrow('too long');
  expect(() => decode(Buffer.from(`0\r\n${'a'.repeat(600)}`), 7)).toThrow('too long');
});

test('a range is never empty or outside the object', () => {
  const end = fc.oneof(fc.constant(''), fc.nat(12).map(String), fc.constant('9'.repeat(400)), latin1);
  check(end, end, fc.nat(10), (from, to, size) => {
    const range = orRefusal(() => selectRange(new Map([['range', `bytes=${from}-${to}`]]), {}, size));
    if (typeof range === 'object') expect(range.start >= 0 && range.start < range.end && range.end <= size).toBe(true);
  });
});

test('a conditional write never becomes unconditional', () => {
  check(fc.constantFrom('if-match', 'if-none-match'), fc.oneof(latin1, damaged('"a", W/"b"')), (name, text) => {
    expect(orRefusal(() => writeCondition(new Map([[name, text]])).kind)).not.toBe('always');
  });
});
