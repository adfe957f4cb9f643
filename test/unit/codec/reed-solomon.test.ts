import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ReedSolomon } from '../../../dataplane/codec/reed-solomon.js';
import { plainEncode } from './plain-reed-solomon.js';

const bytes = (size, seed = 0) => createHash('shake128', { outputLength: size }).update(`${seed}`).digest();
const hex = (array) => Buffer.from(array).toString('hex');
const pick = (splits, indices) => new Map(indices.map((index) => [index, splits[index]]));
const range = (length) => Array.from({ length }, (_, index) => index);

const codes = fc
  .oneof(fc.integer({ min: 1, max: 16 }), fc.integer({ min: 1, max: 255 }))
  .chain((n) => fc.integer({ min: 1, max: n }).map((k) => ({ k, r: n - k })));
const sizes = fc.oneof(fc.nat(100), fc.nat(150_000));

describe('the disk format', () => {
  test('has the Cauchy matrix 1 / (i xor j)', () => {
    const identity = Uint8Array.from(range(16), (cell) => Number(cell % 5 === 0));
    expect(new ReedSolomon(4, 2).encode(identity).slice(4).map(hex)).toEqual(['47a77aba', 'a747ba7a']);
  });

  test('pads the last data split with zeros', () => {
    const splits = new ReedSolomon(3, 2).encode(Buffer.from('trembling aspen!'));
    expect(splits.map(hex)).toEqual(['7472656d626c', '696e67206173', '70656e210000', 'e67cf0e16b93', 'e3420184daa6']);
  });

  test('is the same for the widest code', () => {
    const splits = new ReedSolomon(200, 55).encode(bytes(10_001));
    expect(createHash('sha256').update(Buffer.concat(splits)).digest('hex')).toBe(
      'e04c88b7f53f2cef5fa6612789669985013a6f44c2d57e046da2b19179ec764a',
    );
  });
});

test('encodes as the plain version does', () => {
  fc.assert(
    fc.property(codes, sizes, fc.nat(), ({ k, r }, size, seed) => {
      const body = bytes(size + 3, seed).subarray(3);
      expect(new ReedSolomon(k, r).encode(body).map(hex)).toEqual(plainEncode(k, r, body).map(hex));
    }),
  );
});

test('decodes every choice of k splits, for every code of up to 12', () => {
  for (let n = 1; n <= 12; n++) {
    const choices = range(2 ** n).map((mask) => range(n).filter((index) => mask & (1 << index)));
    for (let k = 1; k <= n; k++) {
      const codec = new ReedSolomon(k, n - k);
      const body = bytes(33 * k + 1, n);
      const splits = codec.encode(body);
      const decodes = (choice) => body.equals(codec.decode(pick(splits, choice), body.length));
      expect(choices.filter((choice) => choice.length === k && !decodes(choice))).toEqual([]);
    }
  }
});

test('decodes k or more splits of any code, in any order', () => {
  const cases = codes.chain((code) =>
    fc.tuple(fc.constant(code), fc.shuffledSubarray(range(code.k + code.r), { minLength: code.k })),
  );
  fc.assert(
    fc.property(cases, sizes, fc.nat(), ([{ k, r }, choice], size, seed) => {
      const codec = new ReedSolomon(k, r);
      const body = bytes(size, seed);
      const splits = pick(codec.encode(body), choice);
      expect(body.equals(codec.decode(splits, size))).toBe(true);
      expect(body.equals(codec.decode(splits, size)), 'with the cached matrix').toBe(true);
    }),
  );
});

test.each([
  [1, 254, 0],
  [1, 254, 1000],
  [255, 0, 1000],
  [127, 128, 100_000],
  [4, 2, 0],
  [4, 2, 1],
  [4, 2, 5_000_001],
])('decodes %i+%i from its last splits, with %i bytes', (k, r, size) => {
  const codec = new ReedSolomon(k, r);
  const body = bytes(size);
  expect(body.equals(codec.decode(pick(codec.encode(body), range(k + r).slice(r)), size))).toBe(true);
});

test('leaves earlier results alone', () => {
  const codec = new ReedSolomon(2, 2);
  const splits = codec.encode(bytes(100));
  const decoded = codec.decode(pick(splits, [2, 3]), 100);
  codec.decode(pick(codec.encode(bytes(100, 1)), [2, 3]), 100);
  expect(splits.map(hex)).toEqual(plainEncode(2, 2, bytes(100)).map(hex));
  expect(hex(decoded)).toBe(hex(bytes(100)));
});

test('refuses impossible codes and splits that do not fit', () => {
  expect(() => new ReedSolomon(0, 1)).toThrow('no 0+1 code');
  expect(() => new ReedSolomon(1, -1)).toThrow('no 1+-1 code');
  expect(() => new ReedSolomon(1.5, 1)).toThrow('no 1.5+1 code');
  expect(() => new ReedSolomon(200, 56)).toThrow('at most 255');
  const codec = new ReedSolomon(2, 1);
  const splits = codec.encode(bytes(10));
  expect(() => codec.decode(pick(splits, [2]), 10)).toThrow('needs 2 splits, but got 1');
  expect(() => codec.decode(pick(splits, [0, 2]), 12)).toThrow('Split 0 has 5 bytes');
  expect(() => codec.decode(pick(splits, [0, 2]), -1)).toThrow('not a size');
  expect(() => codec.decode(pick(splits, [0]).set(3, splits[2]), 10)).toThrow('no split 3');
});
