import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { encode } from '../../proto/encode.js';
import { PartitionDigest } from '../../proto/generated/ramet/v1/volume.js';
import type { DiskKey } from '../ports/ports.js';
import { DIGESTS, fromDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';

// Changing any of this needs a new volume format.
const LEAF_COUNT: number = 16;
const HASH_BYTES: number = 6;
const MODULUS: number = 2 ** (8 * HASH_BYTES);

/** A bit for each leaf. */
export const EVERY_LEAF: number = 2 ** LEAF_COUNT - 1;

/** What replicas should agree on about one item. */
export interface Fingerprint {
  readonly version: string;
  readonly sizeBytes: number;
}

interface Tree {
  readonly leaves: number[];
  objects: number;
  bytes: number;
}

function leafOf(name: DiskKey): number {
  return (crc32(fromDiskKey(name)) >>> 8) % LEAF_COUNT;
}

export function isInLeaves(name: DiskKey, leaves: number): boolean {
  return (leaves & (1 << leafOf(name))) !== 0;
}

/**
 * A hash tree for each partition. A leaf is the sum of its items' hashes, so a change costs two hashes whatever is
 * stored, and it becomes durable with the change.
 */
export class DigestTrees {
  readonly #journal: Journal;
  readonly #trees: (Tree | undefined)[] = [];
  readonly #changed = new Set<number>();

  constructor(journal: Journal) {
    this.#journal = journal;
    journal.beforeSync(() => {
      for (const partition of this.#changed)
        journal.put(DIGESTS + String.fromCharCode(partition), encode(PartitionDigest, this.of(partition)));
      this.#changed.clear();
    });
  }

  of(partition: number): PartitionDigest {
    return this.#tree(partition);
  }

  rootOf(partition: number): number {
    const { leaves, objects } = this.#tree(partition);
    return objects === 0 ? 0 : leaves.reduce((sum, leaf) => (sum + leaf) % MODULUS, 0);
  }

  /** The leaves in which another replica's tree differs. */
  differingLeaves(partition: number, theirs: readonly number[]): number {
    return this.#tree(partition).leaves.reduce(
      (bits, leaf, index) => (leaf === theirs[index] ? bits : bits | (1 << index)),
      0,
    );
  }

  /** Call in the same turn as the change itself. */
  replace(partition: number, name: DiskKey, before: Fingerprint | undefined, after: Fingerprint | undefined): void {
    if (before?.version === after?.version) return;
    const tree = this.#tree(partition);
    const leaf = leafOf(name);
    const count = (item: Fingerprint | undefined, sign: number): void => {
      if (!item) return;
      const share = hash('md5', `${name} ${item.version}`, 'buffer').readUIntBE(0, HASH_BYTES);
      tree.leaves[leaf] = ((tree.leaves[leaf] ?? 0) + sign * share + MODULUS) % MODULUS;
      tree.objects += sign;
      tree.bytes += sign * item.sizeBytes;
    };
    count(before, -1);
    count(after, 1);
    this.#changed.add(partition);
  }

  #tree(partition: number): Tree {
    const known = this.#trees[partition];
    if (known) return known;
    const stored = this.#journal.get(DIGESTS + String.fromCharCode(partition));
    const digest = stored && PartitionDigest.decode(stored);
    const tree = digest
      ? { ...digest, leaves: [...digest.leaves] }
      : { leaves: Array(LEAF_COUNT).fill(0), objects: 0, bytes: 0 };
    this.#trees[partition] = tree;
    return tree;
  }
}
