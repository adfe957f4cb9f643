import { readdirSync, readFileSync } from 'node:fs';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encode, encodeInPieces } from '../../../proto/encode.js';
import { GatheringWriter } from '../../../proto/gathering-writer.js';
import { ScanReply } from '../../../proto/generated/ramet/v1/peer.js';

const call = (method, value) => fc.record({ method: fc.constant(method), value });
const body = fc
  .tuple(fc.constantFrom(0, 1, 127, 128, 2047, 2048, 16_380, 16_384, 70_000), fc.nat(255))
  .map(([length, first]) => new Uint8Array(length).fill(first).fill(first + 1, length / 2));
const { calls } = fc.letrec((tie) => ({
  calls: fc.array(
    fc.oneof(
      { maxDepth: 4 },
      call('bytes', body),
      call('uint32', fc.nat(2 ** 32 - 1)),
      call('int32', fc.integer()),
      // As the key of a map.
      call('uint32', fc.nat(2 ** 32 - 1).map(String)),
      call('int32', fc.integer().map(String)),
      call('uint64', fc.maxSafeNat().map(String)),
      call('uint64', fc.maxSafeNat()),
      call('bool', fc.boolean()),
      call('double', fc.double({ noNaN: true })),
      call('string', fc.string({ unit: 'binary', maxLength: 200, size: 'max' })),
      call('fork', tie('calls')),
    ),
    { maxLength: 6 },
  ),
}));
const Calls = {
  encode(message, writer) {
    for (const { method, value } of message) {
      if (method === 'fork') Calls.encode(value, writer.fork()).join();
      else writer[method](value);
    }
    return writer;
  },
};

test("gives the bytes of the library's writer", () => {
  fc.assert(
    fc.property(calls, (message) => {
      expect(Buffer.compare(encode(Calls, message), Calls.encode(message, new BinaryWriter()).finish())).toBe(0);
    }),
    { numRuns: 1000 },
  );
});

test('has every method that the generated code calls', () => {
  const directory = new URL('../../../proto/generated/ramet/v1/', import.meta.url);
  const source = readdirSync(directory).map((name) => readFileSync(new URL(name, directory), 'utf8'));
  const called = [...source.join().matchAll(/\bwriter(?:\.uint32\(\d+\))?\.(\w+)\(/g)].map(([, method]) => method);
  expect(called).toContain('double');
  expect(called.filter((method) => !(method in GatheringWriter.prototype))).toEqual([]);
});

test('encodes a map whose keys are numbers', () => {
  const horizon = { fenced: 2, dropped: 1, generations: [] };
  const reply = { rows: [], partitions: Buffer.of(1), horizons: { 0: horizon, 184: horizon } };
  expect(ScanReply.decode(encode(ScanReply, reply))).toMatchObject(reply);
});

test('leaves a long field where it is', () => {
  const value = new Uint8Array(100_000);
  expect(encodeInPieces(Calls, [{ method: 'fork', value: [{ method: 'bytes', value }] }])).toContain(value);
});

test.each([-1, 0.5, 2 ** 32, Number.NaN])('refuses %d as a uint32, and the next message is whole', (value) => {
  expect(() => encode(Calls, [{ method: 'fork', value: [{ method: 'uint32', value }] }])).toThrow('uint32');
  expect([...encode(Calls, [{ method: 'uint32', value: 7 }])]).toEqual([7]);
});
