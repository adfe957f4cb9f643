import type { RetainedBucket, RetainedBucketStatus } from '../../crds/retained-bucket.js';
import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import { digestOf } from '../digest.js';
import {
  accountId,
  bucketId,
  chooseS3Name,
  claimIdOf,
  isAccountId,
  parseId,
  proofOf,
  workingCredentials,
} from './bucket-identity.js';
import type { BucketEntry, Holder } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import type { KeyRing } from './key-ring.js';

/** With this many, a class takes no new Buckets until some are purged. */
export const RETAINED_MAX: number = 5000;
/** An empty one keeps only a name and keys for a restore, so the oldest of them give way. */
const EMPTY_RETAINED_MAX: number = 1000;
const NAME_STEM_LENGTH_MAX: number = 244;

/** The keys that worked when the data was left. It holds no secret. */
export interface RetainedKeys {
  /** What they were derived from. */
  readonly uid: string;
  readonly ring: KeyRing;
  /** By generation: the `proofOf` its key that could write. */
  readonly proofs: readonly (readonly [generation: number, proof: string])[];
  /** Its resource was deleted, and did not just vanish, so somebody may count on these keys having been revoked. */
  readonly wereRevoked: boolean;
}

/** Data that no Bucket or Account has. The record is the truth about it, and a RetainedBucket only shows it. */
export interface RetainedEntry extends Pick<BucketEntry, 'id' | 'claimId' | 'name'> {
  /** Since 1970: a time at which the namespace that had the data existed, or 0 if none is known. */
  readonly heldMs: number;
  readonly namespaces?: readonly Holder[] | undefined;
  readonly retainedMs: number;
  /** Absent for data that was found on the volumes. */
  readonly keys?: RetainedKeys;
  readonly usage?: RetainedBucketStatus['usage'];
  /** The id of the resource that an administrator has given it to. */
  readonly heirId?: string;
}

/** What an administrator asks, by the name of a RetainedBucket. */
export interface RetainedOrders {
  readonly purges: ReadonlySet<string>;
  readonly gifts: ReadonlyMap<string, NonNullable<RetainedBucket['spec']['giveTo']>>;
}

/** It differs each time that the data is left, so that an order about one time cannot touch the data of the next. */
export function retainedName(className: string, entry: RetainedEntry): string {
  const { namespace, name } = parseId(claimIdOf(entry));
  const stem = `${className}-${namespace}-${name}`.slice(0, NAME_STEM_LENGTH_MAX).replace(/[-.]+$/, '');
  return `${stem}-${digestOf([className, entry.id, entry.retainedMs]).slice(0, 8)}`;
}

export function describeRetained(entry: RetainedEntry): Omit<RetainedBucketStatus, 'conditions'> {
  return {
    leftBy: parseId(claimIdOf(entry)),
    ...(entry.name && { bucketName: entry.name }),
    retainedAt: `${new Date(entry.retainedMs).toISOString().slice(0, 19)}Z`,
    ...(entry.usage && { usage: entry.usage }),
  };
}

export function retain(entry: BucketEntry, credentialSeed: string, nowMs: number): RetainedEntry {
  const { id, claimId, name, uid, createdMs, namespaces, phase } = entry;
  const { awaitedRevision: _, ...ring } = entry.keys;
  const generations = [ring, ...ring.previous].map(({ generation }) => generation);
  const proofs = workingCredentials(credentialSeed, entry)
    .filter(({ readOnly }) => !readOnly)
    .map((key, index) => [generations[index] as number, proofOf(key)] as const);
  const wereRevoked = !['Granting', 'Active', 'Barred'].includes(phase);
  const keys = { uid, ring, proofs, wereRevoked };
  return {
    id,
    ...(claimId && { claimId }),
    name,
    heldMs: createdMs,
    ...(namespaces && { namespaces }),
    retainedMs: nowMs,
    keys,
  };
}

export function followGifts(
  className: string,
  retained: readonly RetainedEntry[],
  gifts: RetainedOrders['gifts'] | undefined,
): RetainedEntry[] {
  return retained.map(({ heirId: _, ...entry }) => {
    const heir = gifts?.size ? gifts.get(retainedName(className, entry)) : undefined;
    if (heir === undefined) return entry;
    return { ...entry, heirId: (isAccountId(entry.id) ? accountId : bucketId)(heir.namespace, heir.name) };
  });
}

function dropOldestEmpty(retained: readonly RetainedEntry[]): RetainedEntry[] {
  const empty = retained.filter(({ usage, heirId }) => usage?.objects === 0 && heirId === undefined);
  // An Account's buckets keep their names even while they are empty, and only a purge frees those.
  const dropped = new Set(empty.filter(({ id }) => !isAccountId(id)).slice(0, -EMPTY_RETAINED_MAX));
  return retained.filter((entry) => !dropped.has(entry));
}

/**
 * Takes in what the servers have found: the size of retained data, and data that the record does not know of. That was
 * left under a release that kept no note of it, or the record has been lost since.
 */
export function takeFindings(record: ClassRecord, reports: readonly PodReport[], nowMs: number): ClassRecord {
  const findings = reports.flatMap((report) => (report.revision >= record.revision && report.findings) || []);
  if (findings.length === 0) return record;
  const measured = new Map(findings.flatMap((it) => it.measured).map(({ id, ...usage }) => [id, usage]));
  const retained = (record.retained ?? []).map((entry) => {
    const usage = entry.usage ?? measured.get(entry.id);
    return usage ? { ...entry, usage } : entry;
  });
  const ids = new Set([...record.buckets, ...retained].map(({ id }) => id));
  const names = new Set([...record.buckets, ...retained].map(({ name }) => name));
  for (const { id, writtenMs } of findings.flatMap((it) => it.unknown)) {
    if (ids.has(id) || retained.length >= RETAINED_MAX) continue;
    const claimId = id.replace(/~.*/, '');
    const name = isAccountId(id) ? '' : chooseS3Name(claimId, names);
    // A time that is yet to come is from a wrong clock, and would let every namespace pass for the old one.
    const heldMs = writtenMs <= nowMs ? writtenMs : 0;
    retained.push({ id, ...(claimId !== id && { claimId }), name, heldMs, retainedMs: nowMs });
    ids.add(id);
    names.add(name);
  }
  const isSearched = findings.some(({ isComplete, unknown }) => isComplete && unknown.every(({ id }) => ids.has(id)));
  return {
    ...record,
    ...(retained.length > 0 && { retained: dropOldestEmpty(retained) }),
    ...(isSearched && { isSearched }),
  };
}
