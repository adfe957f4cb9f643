import { issueKeys } from './bucket-identity.js';
import type { ClassRecord } from './class-record.js';
import { isSigned, signText } from './lineage.js';

/**
 * How far each field of a record may travel.
 *
 * - `hub`: a secret that never leaves the hub.
 * - `local`: each cluster has its own.
 * - `public`: goes down, and comes back through a status to a hub that has fallen behind. But for the buckets' keys.
 */
const REACH: Readonly<Record<keyof ClassRecord, 'hub' | 'local' | 'public'>> = {
  credentialSeed: 'hub',
  retainedKeys: 'hub',
  pinnedAddresses: 'local',
  voucher: 'local',
  isStopped: 'local',
  running: 'public',
  migration: 'public',
  lastEpoch: 'public',
  retired: 'public',
  edge: 'public',
  refills: 'public',
  featureLevel: 'public',
  revision: 'public',
  serverAddresses: 'public',
  leader: 'public',
  buckets: 'public',
  retained: 'public',
  isSearched: 'public',
  lastDeletionMs: 'public',
  trusted: 'public',
  revoked: 'public',
  s3: 'public',
  repair: 'public',
  lineage: 'public',
  classUid: 'public',
};

/** The hub's word that it wrote a record. It names the fields, since the member may run another release. */
export interface Voucher {
  readonly fields: readonly string[];
  readonly signature: string;
}

/** A record without its secrets, as a member hands it back. */
export interface VouchedRecord {
  readonly text: string;
  readonly signature: string;
}

function only(record: ClassRecord, ...reaches: string[]): Partial<ClassRecord> {
  return Object.fromEntries(
    Object.entries(record).filter(([field]) => reaches.includes(REACH[field as keyof ClassRecord])),
  );
}

function publicText(record: ClassRecord, fields: readonly string[]): string {
  const keyless = { ...record, buckets: record.buckets.map(({ issued: _, ...entry }) => entry) };
  return JSON.stringify(Object.fromEntries(fields.map((field) => [field, keyless[field as keyof ClassRecord]])));
}

function vouchFor(record: ClassRecord): Voucher {
  const fields = Object.keys(only(record, 'public'));
  return { fields, signature: signText(record.credentialSeed, publicText(record, fields)) };
}

/** What a member is given. It has the keys that work now, and cannot derive those that will follow its revocation. */
export function shareRecord(record: ClassRecord): ClassRecord {
  return {
    ...(only(record, 'public') as ClassRecord),
    credentialSeed: '',
    pinnedAddresses: [],
    buckets: record.buckets.map((entry) => ({ ...entry, issued: issueKeys(record.credentialSeed, entry) })),
    voucher: vouchFor(record),
  };
}

/** A member that was once the hub has no voucher, but the seed. */
export function handBack(record: ClassRecord): VouchedRecord {
  const { fields, signature } = record.voucher ?? vouchFor(record);
  return { text: publicText(record, fields), signature };
}

/** The member's record with the secrets of `own`, or undefined if no hub that `own` knows of wrote it. */
export function takeBack(own: ClassRecord, { text, signature }: VouchedRecord): ClassRecord | undefined {
  if (own.lineage === undefined || !isSigned(own.lineage, text, signature)) return undefined;
  const other = JSON.parse(text) as ClassRecord;
  const issued = new Map([...(own.retainedKeys ?? []), ...own.buckets.map((it) => [it.uid, it.issued] as const)]);
  return {
    ...other,
    ...only(own, 'hub', 'local'),
    buckets: other.buckets.map((entry) =>
      issued.get(entry.uid) ? { ...entry, issued: issued.get(entry.uid) } : entry,
    ),
  };
}

/** A member's record, as that of a hub which has no other. */
export function inherit(record: ClassRecord): ClassRecord {
  return { ...(only(record, 'public') as ClassRecord), credentialSeed: '', pinnedAddresses: [] };
}
