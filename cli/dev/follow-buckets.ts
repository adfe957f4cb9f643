import { randomUUID } from 'node:crypto';
import type { Account } from '../../crds/account.js';
import type { Bucket } from '../../crds/bucket.js';
import type { RetainedBucket } from '../../crds/retained-bucket.js';
import { claimIdOf } from '../../operator/decisions/bucket-identity.js';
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
import { retainedFor } from '../../operator/decisions/reclaim.js';
import { type RetainedOrders, retainedName } from '../../operator/decisions/retained.js';

/** What the files have of one class. */
export interface ListedBuckets {
  readonly claimants: readonly (Bucket | Account)[];
  readonly retainedBuckets: readonly RetainedBucket[];
}

type Input = Omit<LedgerInput, 'claims' | 'admitsNew' | 'orders'>;

/** The files have one owner and no namespaces that could be made anew, so theirs is as old as any data. */
const THE_NAMESPACE: BucketClaim['namespace'] = { mark: 'dev', createdMs: 0 };

/** As in Kubernetes, where `kubectl delete` sets this field and `kubectl apply` never deletes. */
export function isDeleted({ metadata }: { readonly metadata: { readonly deletionTimestamp?: string } }): boolean {
  return Boolean(metadata.deletionTimestamp);
}

/** A Bucket that is listed as deleted also stands for what it left while it was not listed. */
function readOrders(record: ClassRecord, { claimants, retainedBuckets }: ListedBuckets, input: Input): RetainedOrders {
  const doomed = new Set(
    claimants
      .filter(isDeleted)
      .map(idOf)
      .filter((id) => purgesOnDelete(id, input)),
  );
  const left = (record.retained ?? []).filter((entry) => doomed.has(entry.heirId ?? claimIdOf(entry)));
  const purges = [
    ...left.map((entry) => retainedName(record.running.plan.className, entry)),
    ...retainedBuckets.filter(isDeleted).map(({ metadata }) => metadata.name),
  ];
  const gifts = retainedBuckets.flatMap(({ metadata, spec }) =>
    spec.giveTo ? [[metadata.name, spec.giveTo] as const] : [],
  );
  return { purges: new Set(purges), gifts: new Map(gifts) };
}

/**
 * Takes the ledger one step towards the files. Absence from them may be a typo or half a save, so it only closes a
 * bucket. Its data is retained, and comes back with the same name and keys, as it does for a restored Secret.
 */
export function followBuckets(
  record: ClassRecord,
  listed: ListedBuckets,
  announcedGenerations: ReadonlyMap<string, number>,
  input: Input,
): ClassRecord {
  const entries = new Map(record.buckets.map((entry) => [claimIdOf(entry), entry]));
  const isOpen = (entry: BucketEntry): boolean => isGranted(entry) || entry.phase === 'Barred';
  const claims = listed.claimants.flatMap((claimant): BucketClaim[] => {
    const [id, deleting] = [idOf(claimant), isDeleted(claimant)];
    const entry = entries.get(id);
    // Kubernetes would by now have let the deleted resource go, and any that is listed is a new one.
    if (entry && (entry.phase === 'Released' || (!deleting && !isOpen(entry)))) return [];
    const [old] = entry ? [] : retainedFor(record.retained ?? [], { id });
    const proof = old?.heirId ? undefined : old?.keys?.proofs[0]?.[1];
    const uid = entry?.uid ?? (proof ? old?.keys?.uid : undefined) ?? randomUUID();
    const wishes = wishesOf(claimant, announcedGenerations.get(uid) ?? 0);
    return [{ id, uid, deleting, createdMs: input.nowMs, namespace: THE_NAMESPACE, proof, ...wishes }];
  });
  return advanceBuckets(record, { ...input, claims, orders: readOrders(record, listed, input), admitsNew: true });
}
