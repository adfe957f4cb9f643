// How data passes between the ledger's entries and the list of retained data, but for its admission.
import { claimIdOf } from './bucket-identity.js';
import type { BucketClaim, BucketEntry, LedgerInput } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import { createKeyRing } from './key-ring.js';
import { type RetainedEntry, retain, retainedName } from './retained.js';

/** Each has an entry in the record and a mark in the configuration, so further purges of retained data wait. */
const RETAINED_PURGES_MAX: number = 16;
/** Begins the id of the claim that stands for a deleted RetainedBucket. No resource has such an id. */
const PURGE_PREFIX: string = 'retained:';

/** Whether the entry only carries out the purge of retained data. */
export function isRetainedPurge(entry: BucketEntry): boolean {
  return claimIdOf(entry).startsWith(PURGE_PREFIX);
}

/** For each deleted RetainedBucket, an entry that goes the way of a Bucket under Delete, and the claim that drives it. */
export function orderPurges(
  record: ClassRecord,
  { orders }: LedgerInput,
): { entries: BucketEntry[]; claims: BucketClaim[] } {
  const { running, buckets, retained = [], revision } = record;
  const keys = { generation: 1, overlapMs: 0, readOnly: false, deliveredGeneration: 0 };
  const [entries, claims]: [BucketEntry[], BucketClaim[]] = [[], []];
  let freePlaces = RETAINED_PURGES_MAX - buckets.filter(isRetainedPurge).length;
  for (const entry of orders?.purges.size ? retained : []) {
    const uid = retainedName(running.plan.className, entry);
    const begun = buckets.find(({ id }) => id === entry.id);
    if (!orders?.purges.has(uid) || (begun ? begun.phase === 'Released' : freePlaces-- <= 0)) continue;
    const claimId = `${PURGE_PREFIX}${entry.id}`;
    claims.push({ id: claimId, uid, deleting: true, createdMs: 0, keys });
    const start = { phase: 'Revoking', sinceRevision: revision + 1, createdMs: 0, holders: [] } as const;
    if (!begun) entries.push({ id: entry.id, claimId, uid, name: entry.name, ...start, keys: createKeyRing(keys, 0) });
  }
  return { entries, claims };
}

/** What is retained once the entries `gone` have left the ledger, which keeps `kept`. */
export function retainLeftData(
  record: ClassRecord,
  kept: readonly BucketEntry[],
  gone: readonly BucketEntry[],
  nowMs: number,
): RetainedEntry[] {
  // After a rollback, an older release may have granted retained data with no thought for this list.
  const ended = [...[...kept, ...gone].filter((it) => !isRetainedPurge(it)), ...gone.filter((it) => it.isPurged)];
  const endedIds = new Set(ended.map(({ id }) => id));
  const goneIds = new Set(gone.map(({ id }) => id));
  const earlier = (record.retained ?? [])
    .filter(({ id }) => !endedIds.has(id))
    // A purge that was given up has deleted some of what was counted.
    .map(({ usage, ...entry }) => (usage && !goneIds.has(entry.id) ? { ...entry, usage } : entry));
  const left = gone.filter((entry) => !entry.isPurged && !isRetainedPurge(entry));
  return [...earlier, ...left.map((entry) => retain(entry, record.credentialSeed, nowMs))];
}

/** Keys that no seed of this hub gives must be kept as they are, for as long as a restore may ask for them. */
export function keepIssuedKeys(
  { retainedKeys = [] }: ClassRecord,
  gone: readonly BucketEntry[],
  retained: readonly RetainedEntry[],
): NonNullable<ClassRecord['retainedKeys']> {
  const uids = new Set(retained.map(({ keys }) => keys?.uid));
  const added = gone.flatMap(({ uid, issued }) => (issued ? [[uid, issued] as const] : []));
  return [...retainedKeys, ...added].filter(([uid]) => uids.has(uid));
}
