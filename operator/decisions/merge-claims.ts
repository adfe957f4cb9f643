import { claimIdOf } from './bucket-identity.js';
import { type BucketClaim, type BucketEntry, type Holder, isGranted } from './bucket-ledger.js';
import type { KeyRing, KeyWish } from './key-ring.js';

/** Enough to tell a resource from an earlier one of its name, and small enough for a thousand in each cluster. */
const MARK_LENGTH: number = 8;

type PlacedClaim = BucketClaim & { readonly cluster: string };

export interface ClusterClaims {
  /** By cluster, for each that is heard. */
  readonly claims: ReadonlyMap<string, readonly BucketClaim[]>;
  /** Whether a cluster that is not heard may still hold its claims. */
  mayHold(cluster: string): boolean;
}

export function markOf(uid: string): string {
  return uid.slice(0, MARK_LENGTH);
}

function holderOf({ cluster, uid }: Pick<PlacedClaim, 'cluster' | 'uid'>): Holder {
  return [cluster, markOf(uid)];
}

/** Whether the resource with this uid is one of those that the entry is for. */
export function holds({ holders, uid: first }: BucketEntry, uid: string): boolean {
  return holders === undefined ? uid === first : holders.some(([, mark]) => mark === markOf(uid));
}

/** `silent` is the ring, where a holder is not heard. What that one asked for stands, and it may hold any key. */
function mergeWishes(wishes: readonly KeyWish[], silent: KeyRing | undefined): KeyWish {
  const generation = Math.max(silent?.generation ?? 0, ...wishes.map((wish) => wish.generation));
  const overlapsMs = wishes.filter((wish) => wish.generation === generation).map(({ overlapMs }) => overlapMs);
  const delivered = wishes.map((wish) => wish.deliveredGeneration).filter((it) => it > 0);
  return {
    generation,
    overlapMs: overlapsMs.length > 0 ? Math.min(...overlapsMs) : (silent?.overlapMs ?? 0),
    readOnly: wishes.some(({ readOnly }) => readOnly) || (silent?.readOnlySince ?? 0) > 0,
    deliveredGeneration: silent !== undefined || delivered.length === 0 ? 0 : Math.min(...delivered),
  };
}

function mergeLiving(
  living: readonly PlacedClaim[],
  silent: readonly Holder[],
  entry?: BucketEntry,
): BucketClaim | undefined {
  const first = entry ?? living[0];
  if (first === undefined) return undefined;
  const standing = silent.length > 0 ? entry : undefined;
  const maxBuckets = Math.max(standing?.maxBuckets ?? 0, ...living.map((claim) => claim.maxBuckets ?? 0));
  return {
    id: claimIdOf(first),
    uid: first.uid,
    knownName: living.find(({ knownName }) => knownName !== undefined)?.knownName,
    knownDataId: living.find(({ knownDataId }) => knownDataId !== undefined)?.knownDataId,
    applicants: living,
    deleting: false,
    createdMs: first.createdMs || (living[0]?.createdMs ?? 0),
    keys: mergeWishes(
      living.map(({ keys }) => keys),
      standing?.keys,
    ),
    ...(maxBuckets > 0 && { maxBuckets }),
    holders: [...living.map(holderOf), ...silent].sort(),
  };
}

function mergeOne(
  entry: BucketEntry | undefined,
  claims: readonly PlacedClaim[],
  from: ClusterClaims,
): BucketClaim | undefined {
  const living = claims.filter(({ deleting }) => !deleting);
  if (entry === undefined) return mergeLiving(living, []);
  const present = claims.filter(({ uid }) => holds(entry, uid));
  // A resource out of a backup may be the very one that was deleted. It is granted anew once the entry has gone.
  if (entry.phase === 'Released' && !present.some(({ deleting }) => deleting)) return undefined;
  const isPresent = ([, mark]: Holder): boolean => present.some((claim) => holderOf(claim)[1] === mark);
  const isSilent = (holder: Holder): boolean =>
    !from.claims.has(holder[0]) && from.mayHold(holder[0]) && !isPresent(holder);
  const silent = entry.phase === 'Released' ? [] : (entry.holders ?? []).filter(isSilent);
  if (present.length + silent.length === 0) return mergeLiving(living, []);
  if (isGranted(entry) || entry.phase === 'Barred') {
    // One that is held back stays a holder, so that the last of the others to be deleted does not purge under it.
    const held = present.filter(({ isHeld }) => isHeld).map(holderOf);
    const merged = living.length + silent.length > 0 ? mergeLiving(living, silent, entry) : undefined;
    if (merged !== undefined) return { ...merged, holders: [...(merged.holders ?? []), ...held].sort() };
    // A holder that has vanished was never deleted: its cluster may have been rebuilt, and be about to apply it again.
    if (entry.holders?.some((holder) => !isPresent(holder))) return undefined;
  }
  const { uid, createdMs, keys } = entry;
  const holders = [...present.map(holderOf), ...silent].sort();
  const state = { deleting: true, isHeld: present.some(({ isHeld }) => isHeld), isWantedAgain: living.length > 0 };
  return { id: claimIdOf(entry), uid, createdMs, keys: mergeWishes([], keys), ...state, holders };
}

/**
 * One claim for each id, oldest first. The same namespace and name is the same bucket in every cluster, with the same
 * keys, and it is being deleted only once every resource that stands for it is known to be.
 */
export function mergeClaims(entries: readonly BucketEntry[], from: ClusterClaims): BucketClaim[] {
  const byId = new Map<string, PlacedClaim[]>(entries.map((entry) => [claimIdOf(entry), []]));
  const all = [...from.claims].flatMap(([cluster, claims]) => claims.map((claim) => ({ ...claim, cluster })));
  const byAge = (a: BucketClaim, b: BucketClaim): number => a.createdMs - b.createdMs || (a.id < b.id ? -1 : 1);
  for (const claim of all.sort(byAge)) byId.set(claim.id, [...(byId.get(claim.id) ?? []), claim]);
  const stored = new Map(entries.map((entry) => [claimIdOf(entry), entry]));
  return [...byId].flatMap(([id, claims]) => mergeOne(stored.get(id), claims, from) ?? []).sort(byAge);
}
