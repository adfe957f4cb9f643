import { digestOf } from '../digest.js';
import { claimIdOf } from './bucket-identity.js';
import type { BucketClaim, BucketEntry, Holder } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import { createKeyRing, resumeKeyRing } from './key-ring.js';
import type { RetainedEntry, RetainedKeys } from './retained.js';

/** The resources behind a claim. Each has its own namespace and Secret to show. */
function applicantsOf(claim: BucketClaim): readonly BucketClaim[] {
  return claim.applicants ?? [claim];
}

/** In each cluster, the last namespace that had the bucket. */
export function noteNamespaces(
  known: readonly Holder[] | undefined,
  claim: BucketClaim,
): Pick<BucketEntry, 'namespaces'> {
  const marks = new Map(known);
  for (const { cluster = '', namespace } of applicantsOf(claim)) if (namespace) marks.set(cluster, namespace.mark);
  return marks.size > 0 ? { namespaces: [...marks] } : {};
}

/** Where no uid was noted, a namespace that is older than the data cannot have been made anew since. */
function isSameNamespace(
  { namespaces = [], heldMs }: RetainedEntry,
  { cluster = '', namespace }: BucketClaim,
): boolean {
  if (namespace === undefined) return false;
  if (namespaces.some(([, mark]) => mark === namespace.mark)) return true;
  return namespaces.every(([name]) => name !== cluster) && namespace.createdMs <= heldMs;
}

/** A key that a rotation has revoked may have leaked, and so proves nothing. */
function showsOldSecret({ ring, proofs }: RetainedKeys, claim: BucketClaim, nowMs: number): boolean {
  const { generation, previous } = resumeKeyRing(ring, false, nowMs);
  const working = [generation, ...previous.map((key) => key.generation)];
  return proofs.some(([it, proof]) => working.includes(it) && applicantsOf(claim).some((by) => by.proof === proof));
}

/** Its status, which tenants cannot write, says that it was granted this data by a record that has been lost since. */
function wasGranted({ id, keys, heldMs }: RetainedEntry, claim: BucketClaim): boolean {
  const isLater = keys === undefined || claim.createdMs >= heldMs;
  return claim.knownName !== undefined && (claim.knownDataId ?? claim.id) === id && isLater;
}

/** The retained data that waits for the resource with this id, or that it would have to show a right to. */
export function retainedFor(
  retained: readonly RetainedEntry[],
  { id, knownDataId }: Pick<BucketClaim, 'id' | 'knownDataId'>,
): RetainedEntry[] {
  const gifts = retained.filter(({ heirId }) => heirId === id);
  const own = retained.filter((entry) => !entry.heirId && (claimIdOf(entry) === id || entry.id === knownDataId));
  return [...gifts, ...own.toReversed()];
}

export function hasRightTo(entry: RetainedEntry, claim: BucketClaim, nowMs: number): boolean {
  return (
    entry.heirId === claim.id ||
    (entry.keys !== undefined && showsOldSecret(entry.keys, claim, nowMs)) ||
    applicantsOf(claim).some((it) => isSameNamespace(entry, it) || wasGranted(entry, it))
  );
}

/** Once it has been given new keys, its old Secret would come too late. */
export function waitsForSecret({ keys }: RetainedEntry, claim: BucketClaim, nowMs: number): boolean {
  return keys !== undefined && !showsOldSecret(keys, claim, nowMs) && applicantsOf(claim).some((it) => it.awaitsSecret);
}

/**
 * The keys of a bucket that is being admitted, with or without retained data.
 *
 * A resource that was granted before the latest deletion, and has no entry, may be one that a snapshot of etcd has
 * brought back. Keys follow from the uid, so it gets another, or keys that were revoked would work again.
 */
export function chooseKeys(
  { revision, lastDeletionMs = 0 }: ClassRecord,
  claim: BucketClaim,
  old: RetainedKeys | undefined,
  nowMs: number,
): Pick<BucketEntry, 'uid' | 'keys'> {
  const mayBeFromSnapshot = claim.knownName !== undefined && claim.createdMs <= lastDeletionMs;
  if (old !== undefined) {
    const isShown = showsOldSecret(old, claim, nowMs);
    const resumes = old.wereRevoked ? isShown && !mayBeFromSnapshot : isShown || claim.uid === old.uid;
    if (resumes) return { uid: old.uid, keys: resumeKeyRing(old.ring, claim.keys.readOnly, nowMs) };
  }
  const uid = mayBeFromSnapshot || claim.uid === old?.uid ? digestOf([claim.uid, revision]).slice(0, 32) : claim.uid;
  return { uid, keys: createKeyRing(claim.keys, revision + 1) };
}
