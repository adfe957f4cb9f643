import { Budget } from '../concurrency/budget.js';
import type { Member } from '../membership/member.js';
import { StoreError } from '../store/key-value-store.js';

const MEMORY_BYTES: number = 16 * 1024 * 1024;
/** A large object is charged for the stripes that it has under way. */
const OBJECT_MAX_BYTES: number = 4 * 1024 * 1024;
const AT_ONCE_MIN: number = 8;
const AT_ONCE_MAX: number = 256;
const AT_ONCE_STEP: number = 0.25;
/** To the leader and back, Phase 1, the read of the older epoch and Phase 2, with one to spare. */
const ROUND_TRIPS: number = 5;
const QUEUEING_MAX_MS: number = 200;
/** Longer than any one object takes at the least rate. */
const WAIT_MAX_MS: number = 2 ** 31 - 1;

export interface Move {
  readonly key: Uint8Array;
  readonly sizeBytes: number;
  /** Resolves to whether there was anything to move. */
  run(): Promise<boolean>;
}

export interface MoveResults {
  readonly movedCount: number;
  readonly stuckKeys: readonly Uint8Array[];
}

/**
 * Runs as many moves at once as fit in memory and as the servers keep up with. Bandwidth does not bound the work of
 * small objects: too many at once queue ahead of heartbeats and of clients, and healthy sites are taken for down.
 */
export class MoveRunner {
  readonly #member: Member;
  readonly #memory: Budget;
  readonly #turns: Budget;
  #atOnce = AT_ONCE_MIN;

  constructor(member: Member) {
    this.#member = member;
    this.#memory = new Budget(member.clock, MEMORY_BYTES);
    this.#turns = new Budget(member.clock, AT_ONCE_MIN);
  }

  /** A move that fails is left for the next pass. */
  async run(previous: Member, moves: readonly Move[]): Promise<MoveResults> {
    const roundTripMs = Math.max(previous.topology.longestRoundTripMs, this.#member.topology.longestRoundTripMs);
    const stuckKeys: Uint8Array[] = [];
    let movedCount = 0;
    const run = async (move: Move): Promise<void> => {
      const isMoved = await this.#inTurn(move, ROUND_TRIPS * roundTripMs + QUEUEING_MAX_MS);
      if (isMoved === undefined) stuckKeys.push(move.key);
      else if (isMoved) movedCount++;
    };
    await Promise.all(moves.map(run));
    return { movedCount, stuckKeys };
  }

  /** Undefined if it failed. */
  async #inTurn(move: Move, expectedMs: number): Promise<boolean | undefined> {
    const { clock } = this.#member;
    const charge = Math.min(OBJECT_MAX_BYTES, move.sizeBytes);
    if (!(await this.#turns.take(1, WAIT_MAX_MS))) return undefined;
    const hasMemory = await this.#memory.take(charge, WAIT_MAX_MS);
    const startMs = clock.nowMs();
    try {
      return hasMemory ? await move.run() : undefined;
    } catch (error) {
      if (error instanceof StoreError) return undefined;
      throw error;
    } finally {
      if (hasMemory) this.#memory.give(charge);
      const before = this.#atOnce;
      const step = clock.nowMs() - startMs <= expectedMs ? AT_ONCE_STEP : -2 * AT_ONCE_STEP;
      this.#atOnce = Math.min(AT_ONCE_MAX, Math.max(AT_ONCE_MIN, before + step));
      this.#turns.give(1 + this.#atOnce - before);
    }
  }
}
