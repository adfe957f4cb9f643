import type { QueueSize } from '../../proto/generated/ramet/v1/volume.js';
import type { DiskKey } from '../ports/ports.js';
import { LAG_INDEX, toDiskKey } from './disk-keys.js';
import type { Journal } from './journal.js';
import { indexedKeys } from './key-index.js';
import { Tally } from './tally.js';

/** In place of a site's index: the keys that have changed and have not been compared since. */
export const UNCOMPARED: number = 0xfe;

const NOTHING: Uint8Array = new Uint8Array(0);

function queueOf(siteIndex: number): DiskKey {
  return LAG_INDEX + String.fromCharCode(siteIndex);
}

/** For each other site, the keys whose value it is not known to hold. So catching up never scans all records. */
export class LagIndex {
  readonly #journal: Journal;
  readonly #tallies: readonly Tally[];

  constructor(journal: Journal, siteCount: number) {
    this.#journal = journal;
    this.#tallies = Array.from({ length: siteCount }, (_, index) => new Tally(journal, `m/lag/${index}`));
  }

  sizeOf(siteIndex: number): QueueSize {
    return this.#tallies[siteIndex]?.size ?? { objects: 0, bytes: 0, lostObjects: 0 };
  }

  keys(siteIndex: number, from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, queueOf(siteIndex), NOTHING, from, limit);
  }

  noteChange(key: Uint8Array): void {
    this.#journal.put(queueOf(UNCOMPARED) + toDiskKey(key), NOTHING);
  }

  /** The site holds a value that the key has lately had. Whether it holds the newest is for a later comparison. */
  noteKeepingUp(key: Uint8Array, siteIndex: number): void {
    this.#setLag(key, siteIndex, undefined);
    this.noteChange(key);
  }

  /** Records what a comparison of the key's current value has found. */
  noteLagging(key: Uint8Array, sizeBytes: number, siteIndexes: readonly number[]): void {
    this.#journal.delete(queueOf(UNCOMPARED) + toDiskKey(key));
    for (const index of this.#tallies.keys())
      this.#setLag(key, index, siteIndexes.includes(index) ? sizeBytes : undefined);
  }

  /** With no size, the key leaves the site's queue. */
  #setLag(key: Uint8Array, siteIndex: number, sizeBytes: number | undefined): void {
    const tally = this.#tallies[siteIndex];
    if (!tally || (sizeBytes === undefined && tally.size.objects === 0)) return;
    const entry = queueOf(siteIndex) + toDiskKey(key);
    const oldSizeBytes = this.#journal.get(entry) === undefined ? undefined : this.#journal.getNumber(entry);
    if (oldSizeBytes === sizeBytes) return;
    if (oldSizeBytes !== undefined) tally.add(-1, oldSizeBytes);
    if (sizeBytes === undefined) this.#journal.delete(entry);
    else {
      tally.add(1, sizeBytes);
      this.#journal.putNumber(entry, sizeBytes);
    }
  }
}
