import { PARTITION_COUNT } from '../../proto/seats.js';
import type { Disk, DiskKey } from '../ports/ports.js';
import { fromDiskKey, SPLITS, WRITE_COUNT_KEY } from './disk-keys.js';

/** The parts of classic-level, which `level` is on Node, that its portable type leaves out. */
export interface Compactable {
  approximateSize(start: Buffer, end: Buffer): Promise<number>;
  compactRange(start: Buffer, end: Buffer): Promise<void>;
}

const WASTE_SHARE_MAX: number = 0.03;
const SLICE_BYTES: number = 32 * 1024 * 1024;
const SAMPLES_PER_TICK: number = 16;
/** A pass over a nearly full volume is followed by a rest of this many times its length. */
const REST_PER_PASS: number = 3;
const FIRST_KEY: Buffer = Buffer.from([0]);
const LAST_KEY: Buffer = Buffer.from([0xff]);

function splitsFrom(partition: number): Buffer {
  const prefix = SPLITS.charCodeAt(0);
  return Buffer.from(partition < PARTITION_COUNT ? [prefix, partition] : [prefix + 1]);
}

/** How many partitions make one slice, where the splits of all take so much room. */
function strideFor(sizeBytes: number): number {
  return Math.ceil(PARTITION_COUNT / Math.max(1, sizeBytes / SLICE_BYTES));
}

/**
 * Gives back the space of replaced splits while the disk is idle. LevelDB compacts only when it is written to, and
 * would otherwise keep the garbage of the last burst for good. On a nearly full volume it gives back that of every
 * delete, and does not wait for the disk to be idle.
 */
export class Compactor {
  readonly #database: Compactable;
  readonly #get: Disk['get'];
  readonly #isNearlyFull: () => boolean;
  /** Since the last pass over a nearly full volume. What was deleted before the volume was opened is not known. */
  #mayHaveGarbage = true;
  #restEndsAtMs = 0;
  #isClosing = false;
  #wasteBytes = 0;
  #samples = 0;
  #typicalSplitBytes = 0;
  #isIdle = true;
  /** Where the pass under way has come to. */
  #nextPartition: number | undefined;

  constructor(database: Compactable, get: Disk['get'], isNearlyFull: () => boolean) {
    this.#isNearlyFull = isNearlyFull;
    this.#get = get;
    this.#database = database;
  }

  /** Call before the write. */
  noteWrite(deletedKeys: readonly DiskKey[]): void {
    this.#isIdle = false;
    this.#mayHaveGarbage ||= deletedKeys.length > 0;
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
    if (this.#isNearlyFull()) return this.#makeRoom();
    if (!wasIdle || (this.#wasteBytes === 0 && this.#nextPartition === undefined)) return;
    const sizeBytes = await this.#database.approximateSize(splitsFrom(0), splitsFrom(PARTITION_COUNT));
    if (this.#nextPartition === undefined) {
      if (this.#wasteBytes <= sizeBytes * WASTE_SHARE_MAX) return;
      this.#wasteBytes = 0;
      this.#nextPartition = 0;
      await this.mergeLatest();
    }
    const stride = strideFor(sizeBytes);
    while (this.#isIdle && this.#nextPartition !== undefined) {
      const end: number = this.#nextPartition + stride;
      await this.#database.compactRange(splitsFrom(this.#nextPartition), splitsFrom(end));
      this.#nextPartition = end < PARTITION_COUNT ? end : undefined;
    }
  }

  /** For good. */
  interrupt(): void {
    this.#isIdle = false;
    this.#isClosing = true;
  }

  async #makeRoom(): Promise<void> {
    const startMs = performance.now();
    if (!this.#mayHaveGarbage || startMs < this.#restEndsAtMs) return;
    this.#mayHaveGarbage = false;
    const stride = strideFor(await this.#database.approximateSize(splitsFrom(0), splitsFrom(PARTITION_COUNT)));
    for (let partition = 0; partition < PARTITION_COUNT && !this.#isClosing; partition += stride) {
      const end = partition + stride;
      await this.#database.compactRange(
        partition === 0 ? FIRST_KEY : splitsFrom(partition),
        end < PARTITION_COUNT ? splitsFrom(end) : LAST_KEY,
      );
    }
    this.#restEndsAtMs = performance.now() + REST_PER_PASS * (performance.now() - startMs);
  }
}
