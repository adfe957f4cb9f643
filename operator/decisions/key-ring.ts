import { type KeysStatus, PREVIOUS_KEYS_MAX } from '../../crds/keys.js';
import { no, type Verdict, yes } from './verdict.js';

/** Earlier generations in a whole class: one for each bucket. More would not fit the class's Secret. */
export const CLASS_PREVIOUS_KEYS_MAX: number = 1000;

export interface PreviousKey {
  readonly generation: number;
  /** Since 1970: when the Secret was first known to show a later generation. The overlap runs from then. */
  readonly sinceMs?: number;
}

/**
 * Which keys of one Bucket or Account work, and which its Secrets show.
 *
 * Invariant: unless the overlap is zero, every gateway takes the keys that a Secret shows. So a key is shown only
 * after the gateways have it, and its overlap starts only after it is known to be shown no more.
 */
export interface KeyRing {
  /** The newest that the gateways are told of. */
  readonly generation: number;
  readonly overlapMs: number;
  readonly previous: readonly PreviousKey[];
  /** The revision that brought read-only keys, or 0 for none. They depend on it, so withdrawn ones never return. */
  readonly readOnlySince: number;
  /** What the Secrets are to hold. */
  readonly shown: { readonly generation: number; readonly readOnly: boolean };
  /** The revision with the last change that was asked for, until every pod has it. */
  readonly awaitedRevision?: number;
}

export interface KeyWish {
  readonly generation: number;
  readonly overlapMs: number;
  readonly readOnly: boolean;
  /** The generation that the Secrets were last known to hold. */
  readonly deliveredGeneration: number;
}

export interface KeyCircumstances {
  readonly nowMs: number;
  readonly nextRevision: number;
  readonly classHasRoom: boolean;
  /** Every cluster is heard. One that is not may have any earlier keys. */
  readonly isAllHeard?: boolean;
  hasReached(revision: number): boolean;
}

export function createKeyRing(
  { generation, overlapMs, readOnly }: Omit<KeyWish, 'deliveredGeneration'>,
  revision: number,
): KeyRing {
  const readOnlySince = readOnly ? revision : 0;
  return { generation, overlapMs, previous: [], readOnlySince, shown: { generation, readOnly } };
}

function isOver({ sinceMs }: PreviousKey, overlapMs: number, nowMs: number): boolean {
  return overlapMs === 0 || (sinceMs !== undefined && nowMs >= sinceMs + overlapMs);
}

export function hasOverdueKeys({ previous, overlapMs }: KeyRing, nowMs: number): boolean {
  return previous.some((key) => isOver(key, overlapMs, nowMs));
}

/** The ring of a bucket that comes back with its old Secret, less the keys whose overlap has ended meanwhile. */
export function resumeKeyRing(ring: KeyRing, wantsReadOnly: boolean, nowMs: number): KeyRing {
  const { generation, overlapMs } = ring;
  const readOnlySince = wantsReadOnly ? ring.readOnlySince : 0;
  const previous = ring.previous.filter((key) => !isOver(key, overlapMs, nowMs));
  return { generation, overlapMs, previous, readOnlySince, shown: { generation, readOnly: readOnlySince > 0 } };
}

function rotate(ring: KeyRing, generation: number, classHasRoom: boolean): KeyRing {
  if (generation <= ring.generation) return ring;
  // Nobody holds a key that was never shown, so it needs no overlap.
  if (ring.overlapMs === 0 || ring.shown.generation < ring.generation) return { ...ring, generation };
  // To make room by dropping a key early would fail requests, so the rotation waits.
  if (!classHasRoom || ring.previous.length >= PREVIOUS_KEYS_MAX) return ring;
  return { ...ring, generation, previous: [...ring.previous, { generation: ring.generation }] };
}

/** Takes the keys one step towards the wish. */
export function advanceKeyRing(before: KeyRing, wish: KeyWish, around: KeyCircumstances): KeyRing {
  const { overlapMs, readOnly, deliveredGeneration } = wish;
  const { nowMs, nextRevision } = around;
  // The record came from a backup. Apps hold later keys, and the ones that it knows may have been revoked since.
  if (deliveredGeneration > before.generation && deliveredGeneration <= wish.generation) {
    const shown = { ...before.shown, generation: deliveredGeneration };
    return { ...before, generation: deliveredGeneration, previous: [], shown, awaitedRevision: nextRevision };
  }
  const previous = before.previous
    .map((key) => (key.generation < deliveredGeneration ? { sinceMs: nowMs, ...key } : key))
    .filter((key) => !isOver(key, overlapMs, nowMs));
  const readOnlySince = readOnly ? before.readOnlySince || nextRevision : 0;
  const shown = { ...before.shown, readOnly: readOnly && before.shown.readOnly };
  const ring = rotate({ ...before, overlapMs, previous, readOnlySince, shown }, wish.generation, around.classHasRoom);

  const isChanged = (['generation', 'overlapMs', 'readOnlySince'] as const).some((it) => ring[it] !== before[it]);
  if (isChanged) return { ...ring, awaitedRevision: nextRevision };
  const { awaitedRevision, ...settled } = ring;
  if (awaitedRevision === undefined || !around.hasReached(awaitedRevision)) return ring;
  return { ...(around.isAllHeard === false ? ring : settled), shown: { generation: ring.generation, readOnly } };
}

/** For when the Secrets hold what the ring shows. */
export function describeKeyRing({ shown, previous, overlapMs }: KeyRing): KeysStatus {
  const earlier = previous
    .filter(({ generation }) => generation < shown.generation)
    .map(({ generation, sinceMs }) => ({
      generation,
      ...(sinceMs !== undefined && { validUntil: `${new Date(sinceMs + overlapMs).toISOString().slice(0, 19)}Z` }),
    }));
  return { generation: shown.generation, ...(earlier.length > 0 && { previous: earlier }) };
}

/** Where a bucket has resources in several clusters, the highest generation counts and the others may lag. */
export function judgeKeyRing(ring: KeyRing, wantedGeneration: number, mayLag: boolean = true): Verdict {
  if (ring.awaitedRevision !== undefined) {
    const caveat = 'Until then, earlier keys may still work, as in a cluster that the hub does not hear.';
    return no('Rotating', `Waiting for the gateways to take the change of keys. ${caveat}`);
  }
  if (wantedGeneration < ring.generation && !mayLag) {
    const cause = `The keys are of generation ${ring.generation}, and the spec is from before that. Earlier keys stay revoked.`;
    return no('SpecBehind', `${cause} Set spec.keys.generation to ${ring.generation}, or higher for new keys.`);
  }
  if (wantedGeneration <= ring.generation) return yes('Current', `The keys are of generation ${ring.generation}.`);
  const cause =
    ring.previous.length >= PREVIOUS_KEYS_MAX
      ? `${PREVIOUS_KEYS_MAX} earlier keys still work`
      : `the class has no room for more earlier keys (${CLASS_PREVIOUS_KEYS_MAX} at most)`;
  const fix = 'Wait for one to run out, or shorten spec.keys.overlap; with 0s it goes ahead at once.';
  return no('TooManyKeys', `Generation ${wantedGeneration} waits, since ${cause}. ${fix}`);
}
