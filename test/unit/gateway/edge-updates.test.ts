import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { edgeKey, fromCoreKey, parseEdgeKey, toCoreKey } from '../../../dataplane/edge/core/edge-keys.js';
import { edgeKeyFrom, overlay } from '../../../dataplane/edge/core/edge-listing.js';
import { evaluate, needsOf } from '../../../dataplane/edge/core/evaluate.js';
import { formatUpdateId, parseUpdateId } from '../../../dataplane/edge/core/public-update-id.js';
import { formatToken, parseToken } from '../../../dataplane/edge/core/session.js';
import { WindowBuilder } from '../../../dataplane/edge/core/window.js';
import { toAlternatives, toBranches } from '../../../dataplane/gateway/updates/alternatives.js';
import { objectKey } from '../../../dataplane/store/bucket-keys.js';
import { keyAfter, keyAfterGroup } from '../../../dataplane/store/key-order.js';
import { SequencerBody } from '../../../proto/generated/ramet/v1/commit.js';
import { Alternative } from '../../../proto/generated/ramet/v1/updates.js';
import { digest } from './harness.js';

const bytes = (text) => Buffer.from(text).toString('base64');
const put = (text, headers = {}) => ({ put: { body: bytes(text), headers } });
const program = (...alternatives) => ({
  branches: toBranches(alternatives.map(Alternative.fromJSON), 7),
  acceptedMs: 7,
});
const objectOf = (text) => evaluate(program({ actions: [put(text)] }), undefined).state;
const text = fc.string({ unit: 'binary', maxLength: 4 });

describe('an update', () => {
  test.each([
    [{ exists: true }, [true, false]],
    [{ etagIn: { etags: [digest('md5', 'hello')] } }, [true, false]],
    [{ etagNotIn: { etags: [digest('md5', 'hello')] } }, [false, true]],
    [{ sizeBytes: 0 }, [false, true]],
    [{ contains: { offset: 3, data: bytes('lo') } }, [true, false]],
    [{ contains: { offset: 4, data: bytes('oh') } }, [false, false]],
  ])('judges %j on an object and on none', (predicate, holds) => {
    const results = [objectOf('hello'), undefined].map((state) =>
      evaluate(program({ predicates: [predicate] }), state),
    );
    expect(results.map(({ branch }) => branch === 0)).toEqual(holds);
  });

  test('applies the actions of the first alternative that holds, in turn', () => {
    const actions = [{ truncate: 2 }, { overwrite: { offset: 3, data: bytes('x') } }, { append: bytes('!') }];
    const update = program(
      { predicates: [{ exists: false }], actions: [{ delete: {} }] },
      { actions },
      { actions: [] },
    );
    const { branch, state } = evaluate(update, objectOf('hello'));
    expect([branch, state.body.toString(), needsOf(update)]).toEqual([1, 'he\0x!', 'body']);
    expect(state.description).toMatchObject({ tag: digest('md5', 'he\0x!'), sizeBytes: 5 });
  });

  test('falls to the next alternative where an edit meets a large object, or would make one', () => {
    const update = program({ actions: [{ append: bytes('!') }] }, { actions: [put('anew')] });
    const large = { description: { ...objectOf('').description, manifest: { blob: 'b' } }, body: new Uint8Array(0) };
    expect([large, objectOf('x'.repeat(256 * 1024))].map((state) => evaluate(update, state).branch)).toEqual([1, 1]);
  });

  test('is given back as it was written', () => {
    const alternative = {
      predicates: [{ exists: true }],
      actions: [put('a', { 'x-amz-meta-name': 'é' }), { truncate: 1 }],
    };
    expect(toAlternatives(program(alternative).branches).map(Alternative.toJSON)).toEqual([alternative]);
  });

  test.each([
    [{ actions: [{}] }, /action is empty/],
    [{ predicates: [{}] }, /predicate is empty/],
    [{ actions: [{ truncate: 2 ** 31 }] }, /objects of up to 262144/],
    [{ actions: [put('', { 'set-cookie': 'a' })] }, /cannot have the header/],
    [{ actions: [put('', { 'content-type': 'a\r\nb: c' })] }, /no header may have/],
  ])('is refused for %j', (alternative, message) => {
    expect(() => program(alternative)).toThrow(message);
  });
});

test.each([
  ['actions', Array(16).fill({ actions: Array(16).fill(put('')) }), 'k'],
  ['predicates', Array(16).fill({ predicates: Array(16).fill({ contains: { offset: 2 ** 31 } }) }), 'k'],
  ['a key', [{ actions: [{ delete: {} }] }], 'k'.repeat(1024)],
])('a window keeps to its size where updates are all %s and no data', (_name, alternatives, key) => {
  const update = { ...program(...alternatives), origin: 'a', key: `a/b/${key}`, bucketName: 'b', expiresMs: 0 };
  const [roomy, tight] = [false, true].map((isTight) => {
    const window = new WindowBuilder({}, isTight);
    window.offer(Array.from({ length: 1024 }, (_, index) => ({ ...update, sequence: index + 1 })));
    return SequencerBody.encode({ entry: undefined, window: window.updates, early: [], openedMs: 0 }).finish().length;
  });
  expect(roomy).toBeLessThanOrEqual(4 * 2 ** 20);
  expect(tight).toBeLessThanOrEqual(96 * 1024);
});

test('a key at the edge leads back to its bucket and object', () => {
  fc.assert(
    fc.property(fc.constantFrom('shop/photos', 'account:ops/alice/0a'), text, text, (bucketId, first, second) => {
      const key = `${first}/:\0${second}`;
      expect(parseEdgeKey(edgeKey(bucketId, key))).toEqual({ bucketId, key });
      expect(toCoreKey(fromCoreKey(objectKey(bucketId, key)))).toEqual(objectKey(bucketId, key));
    }),
  );
});

test('a listing at the edge goes on from the right key after any group', () => {
  fc.assert(
    fc.property(text, fc.constantFrom('/', '\x7f', '¿', '\ud7ff', '\uffff'), text, (name, delimiter, other) => {
      const from = keyAfterGroup(objectKey('a/b', name + delimiter));
      const key = objectKey('a/b', name + other);
      expect(key.compare(toCoreKey(edgeKeyFrom(from))) >= 0).toBe(key.compare(from) >= 0);
      expect(toCoreKey(edgeKeyFrom(from)).compare(from)).toBeGreaterThanOrEqual(0);
    }),
  );
});

test.each([
  ['x\u{10ffff}', 'a/b/y'],
  ['x\u{10ffff}\u{10ffff}', 'a/b/y'],
  ['\u{10ffff}', 'a/b0'],
])('a listing at the edge gets past the group %j, which ends in the last character', (group, next) => {
  expect(edgeKeyFrom(keyAfterGroup(objectKey('a/b', group)))).toBe(next);
});

test("tentative puts and deletes laid over the core's pages list every key once", () => {
  const names = fc.subarray([...'abcdefghij']);
  fc.assert(
    fc.property(names, names, names, fc.integer({ min: 1, max: 4 }), (committed, written, deleted, limit) => {
      const description = objectOf('').description;
      const pageOf = (all, from) => all.filter((name) => objectKey('a/b', name).compare(from) >= 0).slice(0, limit + 1);
      const listed = [];
      for (let from = objectKey('a/b'); from; ) {
        const [inCore, atEdge] = [committed, [...new Set([...written, ...deleted])].sort()].map((all) =>
          pageOf(all, from),
        );
        const core = {
          entries: inCore.slice(0, limit).map((name) => ({ key: objectKey('a/b', name), description })),
          next: inCore.length > limit ? keyAfter(objectKey('a/b', inCore[limit - 1])) : undefined,
        };
        const entries = atEdge
          .slice(0, limit)
          .map((name) => ({ key: `a/b/${name}`, description: deleted.includes(name) ? undefined : description }));
        const page = overlay({ entries, last: atEdge.length > limit ? entries.at(-1).key : undefined }, core, limit);
        listed.push(...page.entries.map(({ key }) => fromCoreKey(key).slice(4)));
        from = page.next;
      }
      expect(listed).toEqual([...new Set([...committed, ...written])].filter((name) => !deleted.includes(name)).sort());
    }),
  );
});

test('a token is good only in its class, and the id of an update only in its bucket', () => {
  const state = { updates: { 'eastus.1a': 7 }, position: 3 };
  expect(parseToken('main', formatToken('main', state))).toMatchObject(state);
  expect(parseToken('other', formatToken('main', state))).toBeUndefined();
  expect(parseToken('main', formatToken('main', { updates: {}, position: Number.NaN }))).toBeUndefined();
  const name = { origin: 'eastus.1a', sequence: 7 };
  const id = formatUpdateId({ ownerId: 'a/b', bucketName: 'b' }, name);
  expect(['a/b', 'a/c'].map((ownerId) => parseUpdateId({ ownerId, bucketName: 'b' }, id))).toEqual([name, undefined]);
});
