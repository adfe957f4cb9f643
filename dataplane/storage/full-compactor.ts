import type { DiskKey } from '../ports/ports.js';
import type { Compactable } from './compactor.js';
import { fromDiskKey } from './disk-keys.js';
import type { CheckedReader } from './tables/checked-reader.js';

/** A pass is followed by a rest of this many times its length. */
const REST_PER_PASS: number = 3;
const LAST_KEY: DiskKey = '\xff';

/**
 * Gives back the space of every delete on a volume that is nearly full, whether or not the disk is idle. A compaction
 * writes its tables before it frees the old ones, so a pass goes in slices that fit in the reserve.
 */
export class FullCompactor {
  readonly #database: Compactable;
  readonly #reader: CheckedReader;
  readonly #sliceBytes: number;
  /** Since the last pass. What was deleted before the volume was opened is not known. */
  #mayHaveGarbage = true;
  #restEndsAtMs = 0;
  #isStopped = false;

  constructor(database: Compactable, reader: CheckedReader, sliceBytes: number) {
    this.#database = database;
    this.#reader = reader;
    this.#sliceBytes = sliceBytes;
  }

  noteDeletes(): void {
    this.#mayHaveGarbage = true;
  }

  async tick(): Promise<void> {
    const startMs = performance.now();
    if (!this.#mayHaveGarbage || startMs < this.#restEndsAtMs) return;
    this.#mayHaveGarbage = false;
    let from: DiskKey = '\0';
    for (const end of this.#sliceEnds()) {
      if (this.#isStopped) return;
      await this.#database.compactRange(fromDiskKey(from), fromDiskKey(end));
      // The reader holds the old tables open until it has checked them.
      await this.#reader.follow();
      from = end;
    }
    this.#restEndsAtMs = performance.now() + REST_PER_PASS * (performance.now() - startMs);
  }

  stop(): void {
    this.#isStopped = true;
  }

  #sliceEnds(): DiskKey[] {
    const ends: DiskKey[] = [];
    let sizeBytes = 0;
    for (const table of this.#reader.tables.toSorted((left, right) => (left.lastKey < right.lastKey ? -1 : 1))) {
      sizeBytes += table.sizeBytes;
      if (sizeBytes < this.#sliceBytes) continue;
      ends.push(table.lastKey);
      sizeBytes = 0;
    }
    return [...ends, LAST_KEY];
  }
}
