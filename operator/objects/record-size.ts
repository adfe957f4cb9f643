import type { ClassRecord } from '../decisions/class-record.js';
import { clustersOf } from '../decisions/clusters.js';
import { shareRecord } from '../decisions/record-reach.js';
import { buildRecordSecret, sealEpochs } from './record-objects.js';
import { SECRET_BYTES_MAX, secretBytes, TooLargeError, toKibibytes } from './secret-data.js';

/** A member adds its own addresses to the record that it is given. */
const RECORD_BYTES_MAX: number = SECRET_BYTES_MAX - 32 * 1024;
/** Buckets and keys stop short, so that a full class can still migrate, change its leader and delete. */
const GRANTS_BYTES_MAX: number = RECORD_BYTES_MAX - 96 * 1024;
/** What one Bucket, or one more generation of its keys, is taken to add. */
const GRANT_BYTES: number = 1024;
/** Kubernetes allows 256 KiB for all of an object's annotations, and others may add theirs. */
const EPOCHS_BYTES_MAX: number = 240 * 1024;

const measured = new WeakMap<ClassRecord, number>();

/** Of the largest Secret that any cluster keeps it in. A member's holds every key, where the hub's holds their seed. */
function storedBytes(record: ClassRecord, hubName: string): number {
  let sizeBytes = measured.get(record);
  if (sizeBytes === undefined) {
    const isShared = clustersOf(record).some((name) => name !== hubName);
    const largest = isShared ? { ...shareRecord(record), pinnedAddresses: record.pinnedAddresses } : record;
    sizeBytes = secretBytes(buildRecordSecret(largest, ''));
    measured.set(record, sizeBytes);
  }
  return sizeBytes;
}

/** How many Buckets and generations of keys the next change may add. */
export function roomIn(record: ClassRecord, hubName: string): number {
  return Math.max(0, Math.floor((GRANTS_BYTES_MAX - storedBytes(record, hubName)) / GRANT_BYTES));
}

/** The hub checks before it stores a change: one that it took and a member could not would leave that member behind. */
export function checkSize(record: ClassRecord, hubName: string): void {
  const check = (place: string, sizeBytes: number, bytesMax: number, fix: string): void => {
    if (sizeBytes <= bytesMax) return;
    const subject = `A change to class "${record.running.plan.className}"`;
    const cause = `its record would take ${toKibibytes(sizeBytes)} of ${place}, which has room for ${toKibibytes(bytesMax)}`;
    throw new TooLargeError(`${subject} waits, since ${cause}. The class runs on as it was. ${fix}`);
  };
  const smaller = "Shorten its policy's rules, or give it fewer regions or replicas";
  check('a DeploymentPlan', Buffer.byteLength(sealEpochs(record)), EPOCHS_BYTES_MAX, `${smaller}.`);
  const fewer = 'or delete Buckets, or keep each in fewer clusters';
  check('a Secret', storedBytes(record, hubName), RECORD_BYTES_MAX, `${smaller}, ${fewer}.`);
}
