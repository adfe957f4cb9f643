import type { Frontier } from '../../proto/generated/ramet/v1/edge.js';
import type { Progress } from './core/core-port.js';
import type { Session } from './core/replica-port.js';

// Version vectors. None is ever changed in place, and a merge that adds nothing gives back the very same object.

/** Of a prefix that has had no checkpoint: the class may hold objects there that the replica has not heard of. */
export const NO_POSITION: number = -1;

export const NOWHERE: Frontier = { updates: {}, position: NO_POSITION, decided: {} };

/** Origins can come from a client's token, and so can be called `constructor`. */
export function sequenceOf(progress: Progress, origin: string): number {
  const sequence = progress[origin];
  return typeof sequence === 'number' ? sequence : 0;
}

export function coversProgress(have: Progress, wanted: Progress): boolean {
  if (have === wanted) return true;
  for (const origin in wanted) if (sequenceOf(have, origin) < (wanted[origin] as number)) return false;
  return true;
}

export function mergeProgress(left: Progress, right: Progress): Progress {
  if (coversProgress(left, right)) return left;
  if (coversProgress(right, left)) return right;
  const merged = { ...left };
  for (const origin in right) merged[origin] = Math.max(sequenceOf(left, origin), right[origin] as number);
  return merged;
}

/** The part of `progress` that lies beyond `decided`. */
export function progressBeyond(progress: Progress, decided: Progress): Progress {
  return Object.fromEntries(
    Object.entries(progress).filter(([origin, sequence]) => sequence > sequenceOf(decided, origin)),
  );
}

export function covers(have: Session, wanted: Session): boolean {
  return have.position >= wanted.position && coversProgress(have.updates, wanted.updates);
}

export function merge(left: Frontier, right: Frontier): Frontier {
  if (left === NOWHERE || left === right) return right;
  const updates = mergeProgress(left.updates, right.updates);
  const decided = mergeProgress(left.decided, right.decided);
  const isSame = updates === left.updates && decided === left.decided && right.position <= left.position;
  return isSame ? left : { updates, position: Math.max(left.position, right.position), decided };
}

export function committedUpTo(position: number, decided: Progress): Frontier {
  return { updates: decided, position, decided };
}

export function isOverlapping(prefix: string, other: string): boolean {
  return prefix.startsWith(other) || other.startsWith(prefix);
}
