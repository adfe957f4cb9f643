import type { DiskKey } from '../../ports/ports.js';

const SEED: number = 0xbc9f1d34;
const MULTIPLIER: number = 0xc6a4a793;

/** LevelDB's own. */
function hashOf(key: DiskKey): number {
  let hash = SEED ^ Math.imul(key.length, MULTIPLIER);
  for (let start = 0; start < key.length; start += 4) {
    const count = Math.min(4, key.length - start);
    let word = 0;
    for (let index = 0; index < count; index++) word |= key.charCodeAt(start + index) << (8 * index);
    hash = Math.imul((hash + word) | 0, MULTIPLIER);
    hash ^= hash >>> (count === 4 ? 16 : 24);
  }
  return hash >>> 0;
}

/**
 * False only if the data block at `blockOffset` lacks the key. `filters` is a table's filter block: one Bloom filter
 * for each stretch of the file, their offsets, where those begin, and the logarithm of a stretch's length.
 */
export function mayHold(filters: Buffer, blockOffset: number, key: DiskKey): boolean {
  const stretch = blockOffset >>> filters.readUInt8(filters.length - 1);
  const entry = filters.readUInt32LE(filters.length - 5) + 4 * stretch;
  const start = filters.readUInt32LE(entry);
  const probeCountAt = filters.readUInt32LE(entry + 4) - 1;
  const bitCount = 8 * (probeCountAt - start);
  let hash = hashOf(key);
  const step = (hash >>> 17) | (hash << 15);
  for (let probes = filters.readUInt8(probeCountAt); probes > 0; probes--) {
    const bit = hash % bitCount;
    if (((filters[start + (bit >> 3)] as number) & (1 << (bit & 7))) === 0) return false;
    hash = (hash + step) >>> 0;
  }
  return true;
}
