import { Budget } from '../concurrency/budget.js';
import type { Member } from '../membership/member.js';
import { StoreError } from '../store/key-value-store.js';

const MEMORY_BYTES: number = 16 * 1024 * 1024;
/** The least that a key is charged, which so also bounds how many are moved at once. */
const KEY_BYTES: number = 64 * 1024;
/** A large object is charged for the stripes that it has under way. */
const OBJECT_MAX_BYTES: number = 4 * 1024 * 1024;
/** Longer than any one object takes at the least rate. */
const WAIT_MAX_MS: number = 2 ** 31 - 1;

export type Pace = (sizeBytes: number) => Promise<void>;

export interface MovedPage {
  /** What the page had in the older epoch, whether or not it had to be moved. */
  readonly objects: number;
  readonly bytes: number;
  readonly movedCount: number;
  readonly stuckCount: number;
  /** One of those. */
  readonly stuckKey: Uint8Array | undefined;
  readonly forgottenUpTo: number;
  /** Absent at the end of a pass. */
  readonly next: Uint8Array | undefined;
}

/** All that a migration needs to know of a class's consistency. */
export interface Mover {
  /** An empty cursor begins a pass. @throws StoreError */
  movePage(previous: Member, cursor: Uint8Array, pace: Pace): Promise<MovedPage>;
}

export interface Move {
  readonly key: Uint8Array;
  readonly sizeBytes: number;
  /** Resolves to whether there was anything to move. */
  run(): Promise<boolean>;
}

/** Runs as many at once as fit in memory. One that fails is left for the next pass. */
export async function runMoves(
  member: Member,
  moves: readonly Move[],
): Promise<{ readonly movedCount: number; readonly stuckKeys: readonly Uint8Array[] }> {
  const memory = new Budget(member.clock, MEMORY_BYTES);
  const stuckKeys: Uint8Array[] = [];
  let movedCount = 0;
  const run = async (move: Move): Promise<void> => {
    const charge = Math.min(OBJECT_MAX_BYTES, KEY_BYTES + move.sizeBytes);
    if (!(await memory.take(charge, WAIT_MAX_MS))) return void stuckKeys.push(move.key);
    try {
      if (await move.run()) movedCount++;
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      stuckKeys.push(move.key);
    } finally {
      memory.give(charge);
    }
  };
  await Promise.all(moves.map(run));
  return { movedCount, stuckKeys };
}
