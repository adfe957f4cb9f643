import { randomUUID } from 'node:crypto';
import type { Bucket } from '../../crds/bucket.js';
import { bucketId } from '../../operator/decisions/bucket-identity.js';
import { advanceBuckets, type BucketEntry, type LedgerInput } from '../../operator/decisions/bucket-ledger.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';

export function idOf({ metadata }: Bucket): string {
  return bucketId(metadata.namespace ?? 'default', metadata.name);
}

/** As in Kubernetes, where `kubectl delete` sets this field and `kubectl apply` never deletes. */
export function isDeleted({ metadata }: { readonly metadata: { readonly deletionTimestamp?: string } }): boolean {
  return Boolean(metadata.deletionTimestamp);
}

export function isGranted({ phase }: BucketEntry): boolean {
  return phase === 'Granting' || phase === 'Active';
}

/**
 * Takes the ledger one step towards the files. Absence from them may be a typo or half a save, so it only closes a
 * bucket. The entry stays, as Released, for as long as there may be objects, and brings back the same name and keys.
 */
export function followBuckets(
  record: ClassRecord,
  buckets: readonly Bucket[],
  input: Omit<LedgerInput, 'claims' | 'admitsNew'>,
): ClassRecord {
  const deleting = new Map(buckets.map((bucket) => [idOf(bucket), isDeleted(bucket)]));
  const purges = input.reclaimPolicy === 'Delete';
  const entries = record.buckets.map((entry): BucketEntry => {
    if (!deleting.has(entry.id)) return isGranted(entry) ? { ...entry, phase: 'Released' } : entry;
    if (entry.phase !== 'Released') return entry;
    if (!deleting.get(entry.id)) return { ...entry, phase: 'Granting', sinceRevision: record.revision + 1 };
    return purges ? { ...entry, phase: 'Revoking', sinceRevision: record.revision } : entry;
  });

  const known = new Map(entries.map((entry) => [entry.id, entry]));
  const claims = [...new Set([...known.keys(), ...deleting.keys()])].map((id) => ({
    id,
    uid: known.get(id)?.uid ?? randomUUID(),
    deleting: deleting.get(id) ?? true,
  }));
  const next = advanceBuckets({ ...record, buckets: entries }, { ...input, claims, admitsNew: true });
  const isEmptied = ({ id, phase }: BucketEntry): boolean =>
    purges && phase === 'Released' && known.get(id)?.phase === 'Releasing';
  return { ...next, buckets: next.buckets.filter((entry) => !isEmptied(entry)) };
}
