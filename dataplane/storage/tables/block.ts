import type { DiskKey } from '../../ports/ports.js';
import { ByteReader } from './byte-reader.js';
import { unsnappy } from './snappy.js';

/** Each stored key ends in its sequence number and in whether it is a deletion. */
export const KEY_TAG_BYTES: number = 8;
/** After each block: how it is compressed, and its checksum. */
export const TRAILER_BYTES: number = 5;
const SNAPPY: number = 1;
const DELETION: number = 0;

/** Where a block lies in its table, without its trailer. */
export interface Handle {
  readonly offset: number;
  readonly sizeBytes: number;
}

/** What a table says of a key. A deletion has no value, and hides what older tables say. */
export interface Entry {
  readonly value: Uint8Array | undefined;
}

export function readHandle(reader: ByteReader): Handle {
  return { offset: reader.varint(), sizeBytes: reader.varint() };
}

/** `stored` is a block with its trailer, and must have passed its checksum. */
export function contentOf(stored: Buffer): Buffer {
  const content = stored.subarray(0, -TRAILER_BYTES);
  return stored[content.length] === SNAPPY ? unsnappy(content) : content;
}

function compareKey(bytes: Buffer, start: number, length: number, key: DiskKey): number {
  const shorter = Math.min(length, key.length);
  for (let index = 0; index < shorter; index++) {
    const difference = (bytes[start + index] as number) - key.charCodeAt(index);
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

/** Where `find` puts each key together. It grows to the longest. */
let keyBuffer: Buffer = Buffer.alloc(0);

/**
 * Entries in order of their keys, the newest of each key first. A key is stored as what it adds to the one before, but
 * at a restart point it is whole. In an index, every entry is a restart point, and its value is a block's handle.
 */
export class Block {
  readonly bytes: Buffer;
  readonly restartCount: number;
  readonly #entriesEnd: number;

  constructor(bytes: Buffer) {
    const restartCount = bytes.readUInt32LE(bytes.length - 4);
    this.bytes = bytes;
    this.#entriesEnd = bytes.length - 4 * (1 + restartCount);
    // An empty block has one all the same.
    this.restartCount = this.#entriesEnd === 0 ? 0 : restartCount;
  }

  /** The first restart point whose key is not below `key`, or else their count. */
  restartFrom(key: DiskKey): number {
    let [low, high] = [0, this.restartCount];
    const reader = new ByteReader(this.bytes);
    while (low < high) {
      const middle = (low + high) >> 1;
      const keyBytes = this.#goToKey(reader, middle);
      if (compareKey(this.bytes, reader.position, keyBytes - KEY_TAG_BYTES, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  handleAt(restart: number): Handle {
    const reader = new ByteReader(this.bytes);
    const keyBytes = this.#goToKey(reader, restart);
    reader.position += keyBytes;
    return readHandle(reader);
  }

  /** The value is a view of the block. */
  find(key: DiskKey): Entry | undefined {
    const { bytes } = this;
    const reader = new ByteReader(bytes, this.#offsetOf(Math.max(0, this.restartFrom(key) - 1)));
    while (reader.position < this.#entriesEnd) {
      const sharedBytes = reader.varint();
      const keyBytes = sharedBytes + reader.varint();
      const valueBytes = reader.varint();
      if (keyBytes > keyBuffer.length) keyBuffer = Buffer.concat([keyBuffer], 2 * keyBytes);
      for (let index = sharedBytes; index < keyBytes; index++) keyBuffer[index] = bytes[reader.position++] as number;
      reader.position += valueBytes;
      const order = compareKey(keyBuffer, 0, keyBytes - KEY_TAG_BYTES, key);
      if (order > 0) return undefined;
      if (order < 0) continue;
      const isDeleted = keyBuffer[keyBytes - KEY_TAG_BYTES] === DELETION;
      return { value: isDeleted ? undefined : bytes.subarray(reader.position - valueBytes, reader.position) };
    }
    return undefined;
  }

  #offsetOf(restart: number): number {
    return this.bytes.readUInt32LE(this.#entriesEnd + 4 * restart);
  }

  /** Gives the key's length. */
  #goToKey(reader: ByteReader, restart: number): number {
    // The first byte says that nothing is shared with the key before.
    reader.position = this.#offsetOf(restart) + 1;
    const keyBytes = reader.varint();
    reader.varint();
    return keyBytes;
  }
}
