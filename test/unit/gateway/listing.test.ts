import { ListObjectsV2Command, paginateListObjectsV2 } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readListing, startAfter } from '../../../dataplane/gateway/listing.js';
import { encodeAttributes } from '../../../dataplane/objects/stored-object.js';
import { objectKey } from '../../../dataplane/store/bucket-keys.js';
import { startGateway } from './harness.js';
import { MemoryStore } from './memory-store.js';

const ALWAYS = { kind: 'always' };
const attributes = encodeAttributes({ lastModifiedMs: 1500, headers: [], checksum: undefined });
const empty = { chunks: [], expectedBytes: 0, describe: () => ({ tag: 'abc', attributes }) };
const stored = (key) => objectKey('shop/photos', key);
const fill = (store, keys) => Promise.all(keys.map((key) => store.put(stored(key), empty, ALWAYS)));
const numbered = (prefix, length) => Array.from({ length }, (_, index) => `${prefix}${index}`);
const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

test('pages add up to the naive listing, however the store cuts its own', async () => {
  const text = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...'a/0\0\uff5e😀'), minLength, maxLength });
  const keys = fc.uniqueArray(text(1, 4), { maxLength: 100, size: 'max' });
  const small = fc.integer({ min: 1, max: 9 });
  const cases = fc.record({
    keys,
    deleted: keys,
    prefix: text(0, 1),
    delimiter: text(0, 2),
    after: text(0, 3),
    limit: small,
    scanMax: small,
  });
  await fc.assert(
    fc.asyncProperty(cases, async ({ keys, deleted, prefix, delimiter, after, limit, scanMax }) => {
      const store = Object.assign(new MemoryStore(), { scanMax });
      await fill(store, [...keys, ...deleted]);
      for (const key of deleted) await store.delete(stored(key), ALWAYS);
      const names = keys
        .filter((key) => key.startsWith(prefix) && !deleted.includes(key))
        .map((key) => {
          const index = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
          return index < 0 ? key : key.slice(0, index + delimiter.length);
        });
      const expected = [...new Set(names)].filter((name) => byBytes(name, after) > 0).sort(byBytes);

      const request = { prefix: stored(prefix), delimiter: Buffer.from(delimiter), limit };
      const listed = [];
      for (let from = startAfter(stored(after), request.prefix, request.delimiter); from; ) {
        const { objects, groups, next } = await readListing(store, { ...request, from });
        expect(objects.length + groups.length).toBeLessThanOrEqual(limit);
        listed.push(...[...objects.map(({ key }) => key), ...groups].sort(Buffer.compare));
        from = next;
      }
      expect(listed.map(String)).toEqual(expected.map(stored).map(String));
    }),
  );
});

test('the SDK pages through keys and groups', async () => {
  const { s3, store } = await startGateway();
  await fill(store, ['a', 'd/1', 'd/2/x', 'd/2/y', 'd/3', 'd/4/x', 'd/5', 'e']);
  const pages = [];
  const input = { Bucket: 'photos', Prefix: 'd/', Delimiter: '/', StartAfter: 'd/1' };
  for await (const page of paginateListObjectsV2({ client: s3, pageSize: 2 }, input)) pages.push(page);
  const object = (Key) => ({ Key, ETag: '"abc"', Size: 0, LastModified: new Date(1000) });
  expect(pages).toMatchObject([
    { KeyCount: 2, IsTruncated: true, Contents: [object('d/3')], CommonPrefixes: [{ Prefix: 'd/2/' }] },
    { KeyCount: 2, IsTruncated: false, Contents: [object('d/5')], CommonPrefixes: [{ Prefix: 'd/4/' }] },
  ]);
});

test('seeks past a group, and gives at most 1,000 keys', async () => {
  const { s3, store } = await startGateway();
  await fill(store, [...numbered('a/', 3000), ...numbered('b/', 3000), 'c']);
  const list = (input) => s3.send(new ListObjectsV2Command({ Bucket: 'photos', ...input }));
  expect(await list({ Delimiter: '/' })).toMatchObject({ KeyCount: 3, IsTruncated: false });
  expect(store.entriesListed).toBeLessThan(200);
  expect(await list({ MaxKeys: 5000 })).toMatchObject({ KeyCount: 1000, IsTruncated: true });
  expect(await list({ MaxKeys: 0 })).toMatchObject({ KeyCount: 0, IsTruncated: false });
});

test('bounds the work of a request, and says that there is more', async () => {
  const { s3, store } = await startGateway();
  await fill(store, numbered('gone', 100));
  for (const key of numbered('gone', 100)) await store.delete(stored(key), ALWAYS);
  Object.assign(store, { scanMax: 1, calls: 0 });
  expect(await s3.send(new ListObjectsV2Command({ Bucket: 'photos' }))).toMatchObject({
    KeyCount: 0,
    IsTruncated: true,
  });
  expect(store.calls).toBeLessThanOrEqual(64);
});

test('encodes keys only when asked, and checks its parameters', async () => {
  const { send, outcome, store } = await startGateway();
  await fill(store, ['a +/<\x01']);
  expect((await send('GET', '/photos?list-type=2')).body).toContain('<Key>a +/&lt;&#x1;</Key>');
  const { body } = await send('GET', '/photos/?list-type=2&encoding-type=url&prefix=a+%2B');
  expect(body).toMatch(/<Prefix>a%20%2B<.*<EncodingType>url<.*<Key>a%20%2B\/%3C%01</);
  for (const query of ['max-keys=-1', 'max-keys=1e3', 'encoding-type=hex', 'continuation-token=nonsense']) {
    expect(await outcome('GET', `/photos?list-type=2&${query}`), query).toBe('400 InvalidArgument');
  }
});
