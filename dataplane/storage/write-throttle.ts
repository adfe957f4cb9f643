import { setTimeout as sleep } from 'node:timers/promises';
import type { SpaceGauge } from './volume-space.js';

/** A larger reserve holds any compaction that LevelDB lets pile up, and a merge there would hold up writes for long. */
const SMALL_RESERVE_BYTES: number = 128 * 1024 * 1024;
const THROTTLE_BELOW_RESERVES: number = 3;
const MERGES_PER_RESERVE: number = 16;
/** LevelDB leaves its first level alone up to 10 MiB, and a small volume's tables have 1 MiB. */
const FIRST_LEVEL_TABLES: number = 11;
const WAIT_STEP_MS: number = 5;
const WAIT_STEPS_MAX: number = 60;

export interface Throttled {
  mergeLatest(): Promise<void>;
  firstLevelTableCount(): number;
  /** Lets go of the tables that have been replaced. */
  follow(): Promise<void>;
}

/**
 * LevelDB lets a dozen large batches pile up, and then rewrites them all before it frees any, which a small reserve
 * does not hold. So on a small volume that is filling, writes wait for the compaction of those before them.
 */
export class WriteThrottle {
  readonly #database: Throttled;
  readonly #space: SpaceGauge;
  #unmergedBytes = 0;

  constructor(database: Throttled, space: SpaceGauge) {
    this.#database = database;
    this.#space = space;
  }

  async afterWrite(sizeBytes: number): Promise<void> {
    const { reserveBytes } = this.#space;
    this.#unmergedBytes += sizeBytes;
    if (reserveBytes >= SMALL_RESERVE_BYTES || this.#unmergedBytes < reserveBytes / MERGES_PER_RESERVE) return;
    if (this.#space.reservesLeft() >= THROTTLE_BELOW_RESERVES) return;
    this.#unmergedBytes = 0;
    const database = this.#database;
    await database.mergeLatest();
    for (let step = 0; step < WAIT_STEPS_MAX && database.firstLevelTableCount() > FIRST_LEVEL_TABLES; step++) {
      await sleep(WAIT_STEP_MS);
      await database.follow();
    }
    await database.follow();
  }
}
