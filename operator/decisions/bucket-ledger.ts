import { admit, isAllowed } from './bucket-admission.js';
import { claimIdOf, type IssuedKey } from './bucket-identity.js';
import type { ClassRecord } from './class-record.js';
import { type ClassView, hasReached, isAllHeard, mayReturn } from './class-view.js';
import { hasCommitted } from './edge-changes.js';
import type { EdgeReplica } from './edge-tier.js';
import { advanceKeyRing, CLASS_PREVIOUS_KEYS_MAX, type KeyRing, type KeyWish } from './key-ring.js';
import { noteNamespaces } from './reclaim.js';
import { followGifts, type RetainedOrders, takeFindings } from './retained.js';
import { isRetainedPurge, keepIssuedKeys, orderPurges, retainLeftData } from './retained-ledger.js';

/**
 * Granting -> Active -> Revoking -> (Flushing -> Purging -> Releasing, under Delete) -> Released.
 *
 * Revoking comes before Purging, or a write could land behind the purge; so does Flushing, in which any edges commit
 * what they took before. Releasing waits until the pods have dropped the purge mark, or they would empty the next
 * bucket with this id. While its namespace is not allowed, a granted bucket is Barred: the pods do not know it, and it
 * keeps its name and keys for when it is Granting again.
 */
export type BucketPhase =
  'Granting' | 'Active' | 'Barred' | 'Revoking' | 'Flushing' | 'Purging' | 'Releasing' | 'Released';

/** One of the resources that stand for a bucket: its cluster, and the start of its uid. */
export type Holder = readonly [cluster: string, mark: string];

/** A Bucket, or an Account, which lives the same life: purging it takes the buckets that it made. */
export interface BucketEntry {
  /** What its objects are stored under. */
  readonly id: string;
  /** The id of its resource, where that is another since the data was given away. */
  readonly claimId?: string;
  /** What its keys are derived from: the uid of its first resource, as a rule. */
  readonly uid: string;
  /** Empty for an Account. */
  readonly name: string;
  readonly phase: BucketPhase;
  /** The revision that tells the pods of this phase. */
  readonly sinceRevision: number;
  /** Since 1970, or 0 while it is not known. */
  readonly createdMs: number;
  readonly keys: KeyRing;
  /** Only for an Account. */
  readonly maxBuckets?: number;
  /** Absent where the resource with `uid` is the only one. */
  readonly holders?: readonly Holder[];
  /** By cluster: the start of the uid of the namespace that last had it there. */
  readonly namespaces?: readonly Holder[];
  /** Its objects have been deleted, so it leaves nothing to retain. */
  readonly isPurged?: true;
  /** These take the place of the keys that the seed would give. */
  readonly issued?: readonly IssuedKey[] | undefined;
}

export interface BucketClaim {
  readonly id: string;
  /** Differs each time that a Bucket with this id is made. */
  readonly uid: string;
  /** The name that it was told before, which it keeps if the ledger is lost. Empty for an Account that was granted. */
  readonly knownName?: string | undefined;
  /** What it was told that its objects are stored under, where that is not its id. */
  readonly knownDataId?: string | undefined;
  readonly deleting: boolean;
  /** It is being deleted, and another's finalizer is still on it. */
  readonly isHeld?: boolean | undefined;
  readonly createdMs: number;
  readonly keys: KeyWish;
  readonly maxBuckets?: number | undefined;
  readonly holders?: readonly Holder[];
  /** It is being deleted, and meanwhile has been claimed in another cluster. */
  readonly isWantedAgain?: boolean;
  /** These three may show its right to retained data. `mark` is the start of the namespace's uid. */
  readonly namespace?: { readonly mark: string; readonly createdMs: number } | undefined;
  /** The `proofOf` the key in the Secret of its name. */
  readonly proof?: string | undefined;
  /** It has just been restored from a backup, and its Secret may be yet to come. */
  readonly awaitsSecret?: boolean | undefined;
  readonly cluster?: string;
  /** In a claim that stands for those of several clusters: each that is not being deleted. */
  readonly applicants?: readonly BucketClaim[];
}

/** What a class says of the claims on it. */
export interface Admission {
  readonly reclaimPolicy: 'Retain' | 'Delete';
  readonly admitsNew: boolean;
  /** Undefined allows all. */
  readonly allowedNamespaces?: readonly string[] | undefined;
  readonly classReady: boolean;
  /** How many Buckets and generations of keys the record's Secret can take in one step. Undefined for any number. */
  readonly room?: number | undefined;
}

export interface LedgerInput extends Admission {
  /** Oldest first: the older claim gets the plain name. */
  readonly claims: readonly BucketClaim[];
  readonly view: ClassView;
  readonly orders?: RetainedOrders | undefined;
  /** The record may be out of date. */
  readonly isDoubted?: boolean;
  /** Since 1970: an overlap must outlast the process. */
  readonly nowMs: number;
}

export function isGranted({ phase }: BucketEntry): boolean {
  return phase === 'Granting' || phase === 'Active';
}

/** A namespace that may not use the class may not destroy what it stored there, either. */
export function purgesOnDelete(id: string, limits: Pick<Admission, 'allowedNamespaces' | 'reclaimPolicy'>): boolean {
  return limits.reclaimPolicy === 'Delete' && isAllowed(id, limits);
}

/** A member that is cut off may have any earlier keys and purge marks, whether or not its Regions are cordoned. */
function isNobodyAway(view: ClassView): boolean {
  return isAllHeard(view) && !view.unheard?.some(({ region }) => mayReturn(view, region));
}

function hasForgotten({ sinceRevision }: BucketEntry, view: ClassView): boolean {
  return hasReached(view, sinceRevision) && isNobodyAway(view);
}

/** An older report may speak of an earlier bucket with this id. */
function isEmptied({ id, sinceRevision }: BucketEntry, { reports }: ClassView): boolean {
  return reports.some((report) => report.revision >= sinceRevision && report.purgedBuckets.includes(id));
}

function nextPhase(
  entry: BucketEntry,
  claim: BucketClaim,
  input: LedgerInput,
  edges: readonly EdgeReplica[],
): BucketPhase {
  const { view } = input;
  const reached = (): boolean => hasReached(view, entry.sinceRevision);
  const purges = isRetainedPurge(entry) || purgesOnDelete(claim.id, input);
  // Whoever holds the resource back may still need its objects, as for a last backup.
  const isHeldBack = purges && claim.isHeld;
  switch (entry.phase) {
    case 'Granting':
    case 'Active':
    case 'Barred':
      if (claim.deleting && !isHeldBack) return 'Revoking';
      if (!isAllowed(claim.id, input)) return 'Barred';
      if (entry.phase === 'Barred') return 'Granting';
      return entry.phase === 'Active' || (input.classReady && reached()) ? 'Active' : 'Granting';
    case 'Revoking':
      if (!reached() || !isAllHeard(view) || isHeldBack) return 'Revoking';
      if (!purges || claim.isWantedAgain) return 'Released';
      return edges.length > 0 ? 'Flushing' : 'Purging';
    case 'Flushing':
      if (!purges || claim.isWantedAgain) return 'Released';
      return edges.every((edge) => hasCommitted(edge, entry.sinceRevision, view)) ? 'Purging' : 'Flushing';
    case 'Purging':
      return isEmptied(entry, view) || !purges ? 'Releasing' : 'Purging';
    case 'Releasing':
      return hasForgotten(entry, view) ? 'Released' : 'Releasing';
    case 'Released':
      return 'Released';
  }
}

/**
 * Takes every bucket one step on. A deleting claim may go once its entry is Released, or if it has none. An entry
 * that leaves the ledger leaves retained data, unless it was purged.
 */
export function advanceBuckets(before: ClassRecord, input: LedgerInput): ClassRecord {
  const { view, nowMs } = input;
  const record = takeFindings(before, view.reports, nowMs);
  const purges = orderPurges(record, input);
  const claims = new Map([...input.claims, ...purges.claims].map((claim) => [claim.id, claim]));
  const nextRevision = record.revision + 1;
  let podsMustHear = false;
  let previousKeys = record.buckets.reduce((sum, { keys }) => sum + keys.previous.length, 0);
  let room = input.room ?? Number.POSITIVE_INFINITY;
  const followSpec = (entry: BucketEntry, { createdMs, maxBuckets, keys: wish }: BucketClaim): BucketEntry => {
    const keys = advanceKeyRing(entry.keys, wish, {
      nowMs,
      nextRevision,
      classHasRoom: previousKeys < CLASS_PREVIOUS_KEYS_MAX && room > 0,
      isAllHeard: isNobodyAway(view),
      hasReached: (revision) => hasReached(view, revision),
    });
    const addedKeys = keys.previous.length - entry.keys.previous.length;
    previousKeys += addedKeys;
    room -= Math.max(0, addedKeys);
    podsMustHear ||= keys.awaitedRevision === nextRevision;
    return { ...entry, createdMs: entry.createdMs || createdMs, keys, ...(maxBuckets && { maxBuckets }) };
  };
  const advance = (stored: BucketEntry): BucketEntry | undefined => {
    const claim = claims.get(claimIdOf(stored));
    if (claim?.uid !== stored.uid) {
      // Its resource is gone, but the id is free only once no pod can be purging it.
      if (stored.phase === 'Releasing') return hasForgotten(stored, view) ? undefined : stored;
      podsMustHear ||= stored.phase === 'Purging';
      return stored.phase === 'Purging' ? { ...stored, phase: 'Releasing', sinceRevision: nextRevision } : undefined;
    }
    const { holders, deleting } = claim;
    const held = { ...stored, ...(holders && { holders }), ...noteNamespaces(stored.namespaces, claim) };
    const entry = isGranted(held) && !deleting ? followSpec(held, claim) : held;
    const phase = nextPhase(entry, claim, input, record.edge?.replicas ?? []);
    if (phase === entry.phase || phase === 'Active' || phase === 'Released') return { ...entry, phase };
    podsMustHear = true;
    const isPurged = entry.phase === 'Purging' && isEmptied(entry, view);
    return { ...entry, phase, sinceRevision: nextRevision, ...(isPurged && { isPurged }) };
  };
  const advanced = record.buckets.map(advance);
  const kept = advanced.filter((entry) => entry !== undefined);
  const gone = record.buckets.filter((_, index) => advanced[index] === undefined);
  const left = retainLeftData(record, kept, gone, nowMs);
  const isDeletion = (entry: BucketEntry): boolean => !isGranted(entry) && entry.phase !== 'Barred';
  const next = {
    ...record,
    buckets: [...kept, ...purges.entries],
    retained: followGifts(record.running.plan.className, left, input.orders?.gifts),
    retainedKeys: keepIssuedKeys(record, gone, left),
    ...(gone.some(isDeletion) && { lastDeletionMs: nowMs }),
  };
  const { buckets, retained } = admit(next, input, room);
  const { retained: _, retainedKeys, ...rest } = next;
  return {
    ...rest,
    buckets,
    ...(retained.length > 0 && { retained }),
    ...(retainedKeys.length > 0 && { retainedKeys }),
    revision: podsMustHear || buckets.length > kept.length ? nextRevision : record.revision,
  };
}
