import { crc32 } from 'node:zlib';
import { PARTITION_COUNT } from '../../proto/seats.js';

export const PARTITIONS: readonly number[] = Array.from({ length: PARTITION_COUNT }, (_, partition) => partition);

/** A bit for each partition. */
export type PartitionSet = Uint8Array;

/** A key that begins with NUL belongs with another key, and has that key's partition as its third byte. */
export function partitionOf(key: Uint8Array): number {
  return key[0] === 0 ? (key[2] ?? 0) : crc32(key) % PARTITION_COUNT;
}

export function partitionOfBlob(blob: string): number {
  return crc32(blob) % PARTITION_COUNT;
}

export function partitionSet(partitions: Iterable<number>): PartitionSet {
  const set = new Uint8Array(PARTITION_COUNT / 8);
  for (const partition of partitions) set[partition >> 3] = (set[partition >> 3] ?? 0) | (1 << (partition & 7));
  return set;
}

export function hasPartition(set: PartitionSet | undefined, partition: number): boolean {
  return ((set?.[partition >> 3] ?? 0) & (1 << (partition & 7))) !== 0;
}

export function partitionsIn(set: PartitionSet | undefined): number[] {
  return PARTITIONS.filter((partition) => hasPartition(set, partition));
}

export const EVERY_PARTITION: PartitionSet = partitionSet(PARTITIONS);

export function coverEveryPartition(sets: readonly PartitionSet[]): boolean {
  return EVERY_PARTITION.every((all, index) => sets.reduce((bits, set) => bits | (set[index] ?? 0), 0) === all);
}
