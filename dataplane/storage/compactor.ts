import { PARTITION_COUNT } from '../../proto/seats.js';
import type { Disk, DiskKey } from '../ports/ports.js';
import { fromDiskKey, SPLITS, WRITE_COUNT_KEY } from './disk-keys.js';

/** The parts of classic-level, which `level` is on Node, that its portable type leaves out. */
export interface Compactable {
  approximateSize(start: Buffer, end: Buffer): Promise<number>;
  compactRange(start: Buffer, end: Buffer): Promise<void>;
  getProperty(name: 'leveldb.num-files-at-level1'): string;
}

const WASTE_SHARE_MAX: number = 0.03;
const SAMPLES_PER_TICK: number = 16;

function splitsFrom(partition: number): Buffer {
  const prefix = SPLITS.charCodeAt(0);
  return Buffer.from(partition < PARTITION_COUNT ? [prefix, partition] : [prefix + 1]);
}

/**
 * Gives back the space of replaced splits while the disk is idle. LevelDB compacts only when it is written to, and
 * would otherwise keep the garbage of the last burst for good.
 */
export class Compactor {
  readonly #database: Compactable;
  readonly #get: Disk['get'];
  readonly #sliceBytes: number;
  #wasteBytes = 0;
  #samples = 0;
  #typicalSplitBytes = 0;
  #isIdle = true;
  /** Where the pass under way has come to. */
  #nextPartition: number | undefined;

  constructor(database: Compactable, get: Disk['get'], sliceBytes: number) {
    this.#sliceBytes = sliceBytes;
    this.#get = get;
    this.#database = database;
  }

  /** Call before the write. */
  noteWrite(deletedKeys: readonly DiskKey[]): void {
    this.#isIdle = false;
    for (const key of deletedKeys) {
      if (key[0] !== SPLITS) continue;
      if (this.#samples < SAMPLES_PER_TICK) {
        const sizeBytes = this.#get(key)?.length ?? 0;
        this.#typicalSplitBytes += (sizeBytes - this.#typicalSplitBytes) / ++this.#samples;
      }
      this.#wasteBytes += this.#typicalSplitBytes;
    }
  }

  /**
   * Merges the latest writes into the tables below them, by way of the one key that every write holds. A table with
   * none below it is never rewritten, so call this after the first write too, while that table holds no garbage.
   */
  mergeLatest(): Promise<void> {
    return this.#database.compactRange(fromDiskKey(WRITE_COUNT_KEY), fromDiskKey(`${WRITE_COUNT_KEY}\0`));
  }

  /** Works in slices, and stops at the first write, since a manual compaction holds up LevelDB's own. */
  async tick(): Promise<void> {
    const wasIdle = this.#isIdle;
    this.#isIdle = true;
    this.#samples = 0;
    if (!wasIdle || (this.#wasteBytes === 0 && this.#nextPartition === undefined)) return;
    const sizeBytes = await this.#database.approximateSize(splitsFrom(0), splitsFrom(PARTITION_COUNT));
    if (this.#nextPartition === undefined) {
      if (this.#wasteBytes <= sizeBytes * WASTE_SHARE_MAX) return;
      this.#wasteBytes = 0;
      this.#nextPartition = 0;
      await this.mergeLatest();
    }
    const stride = Math.ceil(PARTITION_COUNT / Math.max(1, sizeBytes / this.#sliceBytes));
    while (this.#isIdle && this.#nextPartition !== undefined) {
      const end: number = this.#nextPartition + stride;
      await this.#database.compactRange(splitsFrom(this.#nextPartition), splitsFrom(end));
      this.#nextPartition = end < PARTITION_COUNT ? end : undefined;
    }
  }

  interrupt(): void {
    this.#isIdle = false;
  }
}
