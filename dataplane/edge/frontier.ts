import type { Frontier } from '../../proto/generated/ramet/v1/edge.js';
import type { Progress } from './core/progress.js';
import { coversProgress, mergeProgress } from './core/progress.js';
import type { Session } from './core/replica-port.js';

// No frontier is ever changed in place, and a merge that adds nothing gives back the very same object.

/** Of a prefix that has had no checkpoint: the class may hold objects there that the replica has not heard of. */
export const NO_POSITION: number = -1;

export const NOWHERE: Frontier = { updates: {}, position: NO_POSITION, decided: {} };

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
