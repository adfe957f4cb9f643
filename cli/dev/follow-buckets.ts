import { randomUUID } from 'node:crypto';
import type { Account } from '../../crds/account.js';
import type { Bucket } from '../../crds/bucket.js';
import {
  advanceBuckets,
  type BucketClaim,
  type BucketEntry,
  isGranted,
  type LedgerInput,
  purgesOnDelete,
} from '../../operator/decisions/bucket-ledger.js';
import { idOf, wishesOf } from '../../operator/decisions/claimant.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';

/** The ledger leaves the keys of a deleting claim alone. */
const NO_WISH: BucketClaim['keys'] = { generation: 0, overlapMs: 0, readOnly: false, deliveredGeneration: 0 };

/** As in Kubernetes, where `kubectl delete` sets this field and `kubectl apply` never deletes. */
export function isDeleted({ metadata }: { readonly metadata: { readonly deletionTimestamp?: string } }): boolean {
  return Boolean(metadata.deletionTimestamp);
}

/**
 * Takes the ledger one step towards the files. Absence from them may be a typo or half a save, so it only closes a
 * bucket. The entry stays, as Released, for as long as there may be objects, and brings back the same name and keys.
 */
export function followBuckets(
  record: ClassRecord,
  claimants: readonly (Bucket | Account)[],
  announcedGenerations: ReadonlyMap<string, number>,
  input: Omit<LedgerInput, 'claims' | 'admitsNew'>,
): ClassRecord {
  const deleting = new Map(claimants.map((claimant) => [idOf(claimant), isDeleted(claimant)]));
  const entries = record.buckets.map((entry): BucketEntry => {
    const isOpen = isGranted(entry) || entry.phase === 'Barred';
    if (!deleting.has(entry.id)) return isOpen ? { ...entry, phase: 'Released' } : entry;
    if (entry.phase !== 'Released') return entry;
    if (!deleting.get(entry.id)) return { ...entry, phase: 'Granting', sinceRevision: record.revision + 1 };
    return purgesOnDelete(entry.id, input) ? { ...entry, phase: 'Revoking', sinceRevision: record.revision } : entry;
  });

  const known = new Map(entries.map((entry) => [entry.id, entry]));
  const listed = claimants.map((claimant): BucketClaim => {
    const id = idOf(claimant);
    const uid = known.get(id)?.uid ?? randomUUID();
    const wishes = wishesOf(claimant, announcedGenerations.get(uid) ?? 0);
    return { id, uid, deleting: isDeleted(claimant), createdMs: input.nowMs, ...wishes };
  });
  const unlisted = entries
    .filter(({ id }) => !deleting.has(id))
    .map(({ id, uid, createdMs }): BucketClaim => ({ id, uid, createdMs, deleting: true, keys: NO_WISH }));
  const claims = [...listed, ...unlisted];
  const next = advanceBuckets({ ...record, buckets: entries }, { ...input, claims, admitsNew: true });
  const isEmptied = ({ id, phase }: BucketEntry): boolean =>
    purgesOnDelete(id, input) && phase === 'Released' && known.get(id)?.phase === 'Releasing';
  return { ...next, buckets: next.buckets.filter((entry) => !isEmptied(entry)) };
}
