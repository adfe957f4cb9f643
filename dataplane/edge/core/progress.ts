// Version vectors. None is ever changed in place, and a merge that adds nothing gives back one of the two.

export interface UpdateName {
  readonly origin: string;
  readonly sequence: number;
}

/** By origin, a sequence number. */
export type Progress = Readonly<Record<string, number>>;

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
