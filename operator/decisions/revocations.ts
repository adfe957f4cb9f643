import { type BucketEntry, isGranted } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import type { KeyRing } from './key-ring.js';

/** The oldest give way. A backup from before so many revocations holds certificates that have long expired, as a rule. */
const REVOKED_MAX: number = 256;

/**
 * Notes the members and the authority that the hub has now, and takes those that it had before for revoked. The record
 * carries this to the members and the pods, which outlive a restore of the hub.
 */
export function noteTrusted(record: ClassRecord, present: readonly string[]): ClassRecord {
  const { trusted: before = [], revoked: earlier = [] } = record;
  const trusted = present.filter((it) => !earlier.includes(it)).sort();
  const revoked = [...earlier, ...before.filter((it) => !trusted.includes(it))].slice(-REVOKED_MAX);
  return trusted.length + revoked.length === 0 ? record : { ...record, trusted, revoked: [...new Set(revoked)] };
}

/** A ring in which no key works that either has revoked. */
function joinRings(kept: KeyRing, other: KeyRing, revision: number): KeyRing {
  const [later, earlier] = other.generation > kept.generation ? [other, kept] : [kept, other];
  const worksIn = (ring: KeyRing, generation: number): boolean =>
    generation >= ring.generation || ring.previous.some((it) => it.generation === generation);
  const previous = later.previous.filter(({ generation }) => worksIn(earlier, generation));
  const readOnlySince = kept.readOnlySince && other.readOnlySince && Math.max(kept.readOnlySince, other.readOnlySince);
  const shown = { generation: later.generation, readOnly: later.shown.readOnly && readOnlySince > 0 };
  const isSame = later === kept && previous.length === kept.previous.length && readOnlySince === kept.readOnlySince;
  return isSame ? kept : { ...later, previous, readOnlySince, shown, awaitedRevision: revision };
}

/** Where `kept` takes the place of a record that it was not made from, what that one has revoked stays revoked. */
export function keepRevocations(kept: ClassRecord, other: ClassRecord): ClassRecord {
  const rings = new Map(other.buckets.map(({ uid, keys }) => [uid, keys]));
  const deleted = (other.retained ?? []).filter(({ id, keys }) =>
    kept.buckets.some((entry) => keys?.wereRevoked && entry.id === id && entry.uid === keys.uid && isGranted(entry)),
  );
  const buckets = kept.buckets.flatMap((entry): BucketEntry[] => {
    if (deleted.some(({ id }) => id === entry.id)) return [];
    const ring = rings.get(entry.uid);
    return [ring ? { ...entry, keys: joinRings(entry.keys, ring, kept.revision) } : entry];
  });
  const revoked = [...new Set([...(kept.revoked ?? []), ...(other.revoked ?? [])])].slice(-REVOKED_MAX);
  const lastDeletionMs = Math.max(kept.lastDeletionMs ?? 0, other.lastDeletionMs ?? 0);
  return {
    ...kept,
    buckets,
    // The other may have granted buckets that this one knows nothing of.
    isSearched: false,
    ...(deleted.length > 0 && { retained: [...(kept.retained ?? []), ...deleted] }),
    ...(revoked.length > 0 && { revoked }),
    ...(lastDeletionMs > 0 && { lastDeletionMs }),
  };
}
