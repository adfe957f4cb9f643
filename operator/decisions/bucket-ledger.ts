import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { isValidS3Name } from '../../proto/s3-name.js';
import { chooseS3Name, type IssuedKey, isAccountId, namespaceOf } from './bucket-identity.js';
import type { ClassRecord } from './class-record.js';
import { type ClassView, hasReached, isAllHeard, mayReturn } from './class-view.js';
import { hasCommitted } from './edge-changes.js';
import type { EdgeReplica } from './edge-tier.js';
import { advanceKeyRing, CLASS_PREVIOUS_KEYS_MAX, createKeyRing, type KeyRing, type KeyWish } from './key-ring.js';
import { no, type Verdict } from './verdict.js';

/** Buckets and Accounts together. */
export const BUCKETS_MAX: number = 1000;
/** Ids and names are stored twice, in a Secret that holds 1 MiB. Only very long ones meet this limit first. */
const NAME_BYTES_MAX: number = 128 * 1024;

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
  readonly id: string;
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
  /** These take the place of the keys that the seed would give. */
  readonly issued?: readonly IssuedKey[] | undefined;
}

export interface BucketClaim {
  readonly id: string;
  /** Differs each time that a Bucket with this id is made. */
  readonly uid: string;
  /** The name that it was told before, which it keeps if the ledger is lost. Empty for an Account that was granted. */
  readonly knownName?: string | undefined;
  readonly deleting: boolean;
  readonly createdMs: number;
  readonly keys: KeyWish;
  readonly maxBuckets?: number | undefined;
  readonly holders?: readonly Holder[];
  /** It is being deleted, and meanwhile has been claimed in another cluster. */
  readonly isWantedAgain?: boolean;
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
  /** Since 1970: an overlap must outlast the process. */
  readonly nowMs: number;
}

export function isGranted({ phase }: BucketEntry): boolean {
  return phase === 'Granting' || phase === 'Active';
}

/** Why the class can never serve this id, if it cannot. */
export function refuseKind(id: string, { className, consistency }: DeploymentPlanSpec): Verdict | undefined {
  if (!isAccountId(id) || consistency !== 'Eventual') return undefined;
  const cause = `Class "${className}" is Eventual, so its regions cannot agree on who owns a new bucket's name.`;
  return no('ClassIsEventual', `${cause} Make the Account anew with a Linearizable class, or use Buckets.`);
}

type Limits = Pick<LedgerInput, 'allowedNamespaces' | 'reclaimPolicy'>;

function isAllowed(id: string, { allowedNamespaces }: Limits): boolean {
  return allowedNamespaces?.includes(namespaceOf(id)) ?? true;
}

/** A namespace that may not use the class may not destroy what it stored there, either. */
export function purgesOnDelete(id: string, limits: Limits): boolean {
  return limits.reclaimPolicy === 'Delete' && isAllowed(id, limits);
}

export function refuseNamespace(id: string, className: string, limits: Limits): Verdict | undefined {
  if (isAllowed(id, limits)) return undefined;
  const cause = `Class "${className}" does not allow namespace "${namespaceOf(id)}".`;
  const fix = "Have it added to the class's spec.allowedNamespaces, or use another class.";
  return no('NamespaceNotAllowed', `${cause} ${fix} Any objects that were stored are kept.`);
}

/** A member that is cut off may have any earlier keys and purge marks, whether or not its Regions are cordoned. */
function isNobodyAway(view: ClassView): boolean {
  return isAllHeard(view) && !view.unheard?.some(({ region }) => mayReturn(view, region));
}

function hasForgotten({ sinceRevision }: BucketEntry, view: ClassView): boolean {
  return hasReached(view, sinceRevision) && isNobodyAway(view);
}

function nextPhase(
  entry: BucketEntry,
  claim: BucketClaim,
  input: LedgerInput,
  edges: readonly EdgeReplica[],
): BucketPhase {
  const { view } = input;
  const reached = (): boolean => hasReached(view, entry.sinceRevision);
  const purges = purgesOnDelete(entry.id, input);
  switch (entry.phase) {
    case 'Granting':
    case 'Active':
    case 'Barred':
      if (claim.deleting) return 'Revoking';
      if (!isAllowed(entry.id, input)) return 'Barred';
      if (entry.phase === 'Barred') return 'Granting';
      return entry.phase === 'Active' || (input.classReady && reached()) ? 'Active' : 'Granting';
    case 'Revoking':
      if (!reached() || !isAllHeard(view)) return 'Revoking';
      if (!purges || claim.isWantedAgain) return 'Released';
      return edges.length > 0 ? 'Flushing' : 'Purging';
    case 'Flushing':
      if (!purges || claim.isWantedAgain) return 'Released';
      return edges.every((edge) => hasCommitted(edge, entry.sinceRevision, view)) ? 'Purging' : 'Flushing';
    case 'Purging': {
      // An older report may speak of an earlier bucket with this id.
      const emptied = view.reports.some(
        (report) => report.revision >= entry.sinceRevision && report.purgedBuckets.includes(entry.id),
      );
      return emptied || !purges ? 'Releasing' : 'Purging';
    }
    case 'Releasing':
      return hasForgotten(entry, view) ? 'Released' : 'Releasing';
    case 'Released':
      return 'Released';
  }
}

function nameFor({ id, knownName = '' }: BucketClaim, taken: ReadonlySet<string>): string {
  if (isAccountId(id)) return '';
  return isValidS3Name(knownName) && !taken.has(knownName) ? knownName : chooseS3Name(id, taken);
}

export function isFull(entries: readonly BucketEntry[], room: number = Number.POSITIVE_INFINITY): boolean {
  return (
    room <= 0 ||
    entries.length >= BUCKETS_MAX ||
    entries.reduce((sum, { id, name }) => sum + id.length + name.length, 0) >= NAME_BYTES_MAX
  );
}

function admit(kept: readonly BucketEntry[], input: LedgerInput, record: ClassRecord, room: number): BucketEntry[] {
  const sinceRevision = record.revision + 1;
  const entries = [...kept];
  const ids = new Set(kept.map((entry) => entry.id));
  const names = new Set(kept.map((entry) => entry.name));
  const waiting = input.claims.filter(
    (claim) =>
      !ids.has(claim.id) && !claim.deleting && isAllowed(claim.id, input) && !refuseKind(claim.id, record.running.plan),
  );
  const returning = waiting.filter((claim) => claim.knownName !== undefined);
  const fresh = input.admitsNew ? waiting.filter((claim) => claim.knownName === undefined) : [];
  for (const claim of [...returning, ...fresh]) {
    if (isFull(entries, room - (entries.length - kept.length))) break;
    const { id, uid, createdMs, maxBuckets, holders } = claim;
    const name = nameFor(claim, names);
    const keys = createKeyRing(claim.keys, sinceRevision);
    entries.push({
      id,
      uid,
      name,
      phase: 'Granting',
      sinceRevision,
      createdMs,
      keys,
      ...(maxBuckets && { maxBuckets }),
      ...(holders && { holders }),
    });
    names.add(name);
  }
  return entries;
}

/** Takes every bucket one step on. A deleting claim may go once its entry is Released, or if it has none. */
export function advanceBuckets(record: ClassRecord, input: LedgerInput): ClassRecord {
  const claims = new Map(input.claims.map((claim) => [claim.id, claim]));
  const nextRevision = record.revision + 1;
  let podsMustHear = false;
  let previousKeys = record.buckets.reduce((sum, { keys }) => sum + keys.previous.length, 0);
  let room = input.room ?? Number.POSITIVE_INFINITY;
  const followSpec = (entry: BucketEntry, { createdMs, maxBuckets, keys: wish }: BucketClaim): BucketEntry => {
    const keys = advanceKeyRing(entry.keys, wish, {
      nowMs: input.nowMs,
      nextRevision,
      classHasRoom: previousKeys < CLASS_PREVIOUS_KEYS_MAX && room > 0,
      isAllHeard: isNobodyAway(input.view),
      hasReached: (revision) => hasReached(input.view, revision),
    });
    const addedKeys = keys.previous.length - entry.keys.previous.length;
    previousKeys += addedKeys;
    room -= Math.max(0, addedKeys);
    podsMustHear ||= keys.awaitedRevision === nextRevision;
    return { ...entry, createdMs: entry.createdMs || createdMs, keys, ...(maxBuckets && { maxBuckets }) };
  };
  const kept = record.buckets.flatMap((stored): BucketEntry[] => {
    const claim = claims.get(stored.id);
    if (claim?.uid !== stored.uid) {
      // Its resource is gone, but the id is free only once no pod can be purging it.
      if (stored.phase === 'Releasing') return hasForgotten(stored, input.view) ? [] : [stored];
      podsMustHear ||= stored.phase === 'Purging';
      return stored.phase === 'Purging' ? [{ ...stored, phase: 'Releasing', sinceRevision: nextRevision }] : [];
    }
    const held = claim.holders ? { ...stored, holders: claim.holders } : stored;
    const entry = isGranted(held) && !claim.deleting ? followSpec(held, claim) : held;
    const phase = nextPhase(entry, claim, input, record.edge?.replicas ?? []);
    if (phase === entry.phase || phase === 'Active' || phase === 'Released') return [{ ...entry, phase }];
    podsMustHear = true;
    return [{ ...entry, phase, sinceRevision: nextRevision }];
  });
  const buckets = admit(kept, input, record, room);
  return {
    ...record,
    buckets,
    revision: podsMustHear || buckets.length > kept.length ? nextRevision : record.revision,
  };
}
