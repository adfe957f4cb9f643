import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { createCRC32, createCRC64, type IHasher } from 'hash-wasm';
import { notImplemented } from './s3-error.js';

export const CHECKSUM_HEADER_PREFIX: string = 'x-amz-checksum-';

export interface Hasher {
  update(bytes: Uint8Array): unknown;
  digest(): Buffer;
}

export interface ChecksumAlgorithm {
  readonly digestBytes: number;
  /** Of a CRC, in reversed bit order. */
  readonly polynomial?: bigint;
  createHasher(): Hasher;
}

function createCrc32Hasher(): Hasher {
  let sum = 0;
  return {
    update: (bytes) => {
      // zlib takes the null pointer of an empty array as a request to start again.
      if (bytes.length > 0) sum = crc32(bytes, sum);
    },
    digest: () => {
      const digest = Buffer.alloc(4);
      digest.writeUInt32BE(sum);
      return digest;
    },
  };
}

/** A WebAssembly instance costs too much to make for each request, so all take turns at one, each with its state. */
function sharing(instance: IHasher): () => Hasher {
  const initialState = instance.init().save();
  return () => {
    let state = initialState;
    return {
      update: (bytes) => {
        state = instance.load(state).update(bytes).save();
      },
      digest: () => Buffer.from(instance.load(state).digest('binary')),
    };
  };
}

/** By the name that ends the header's. */
export const CHECKSUM_ALGORITHMS: ReadonlyMap<string, ChecksumAlgorithm> = new Map<string, ChecksumAlgorithm>([
  ['crc32', { digestBytes: 4, polynomial: 0xedb88320n, createHasher: createCrc32Hasher }],
  ['crc32c', { digestBytes: 4, polynomial: 0x82f63b78n, createHasher: sharing(await createCRC32(0x82f63b78)) }],
  [
    'crc64nvme',
    { digestBytes: 8, polynomial: 0x9a6c9329ac4bc9b5n, createHasher: sharing(await createCRC64('9a6c9329ac4bc9b5')) },
  ],
  ['sha1', { digestBytes: 20, createHasher: () => createHash('sha1') }],
  ['sha256', { digestBytes: 32, createHasher: () => createHash('sha256') }],
]);

/** Undefined unless `text` is exactly the base64 of so many bytes. */
export function parseDigest(text: string, digestBytes: number): Buffer | undefined {
  const digest = Buffer.from(text, 'base64');
  return digest.length === digestBytes && digest.toString('base64') === text ? digest : undefined;
}

/** From the header x-amz-checksum-algorithm. */
export function parseAlgorithm(text: string | undefined): string | undefined {
  if (text === undefined || CHECKSUM_ALGORITHMS.has(text.toLowerCase())) return text?.toLowerCase();
  throw notImplemented(
    `The checksum ${text}`,
    `Use one of ${[...CHECKSUM_ALGORITHMS.keys()].join(', ').toUpperCase()}.`,
  );
}
