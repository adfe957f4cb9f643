import { encode } from '../../proto/encode.js';
import { BucketRecord } from '../../proto/generated/ramet/v1/bucket.js';
import { endClaim } from '../housekeeping/end-claim.js';
import { listPages, type ObjectStore, wholeUpload } from '../objects/object-store.js';
import { bucketRecordKey, piecesPrefix } from '../store/bucket-keys.js';
import { asBuffer } from '../store/key-order.js';
import type { Condition, Description } from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';

const PAGE_KEYS: number = 1000;

/** A bucket that an account has made, as it was read or written. */
export interface BucketEntry extends BucketRecord {
  readonly name: string;
  readonly description: Description;
}

function toEntry(name: string, description: Description): BucketEntry {
  return { ...BucketRecord.decode(description.attributes), name, description };
}

function unchanged({ description }: BucketEntry): Condition {
  return { kind: 'tagIn', tags: [description.tag] };
}

function bucketClaim(name: string, id: string): Uint8Array {
  return bucketRecordKey(`${name}\0${id}`);
}

export async function readBucketEntry(store: ObjectStore, name: string): Promise<BucketEntry | undefined> {
  const description = await store.head(bucketRecordKey(name));
  return description && toEntry(name, description);
}

/** Of all accounts, by name. */
export async function listBucketEntries(store: ObjectStore): Promise<BucketEntry[]> {
  const prefix = bucketRecordKey();
  const all: BucketEntry[] = [];
  for await (const entries of listPages(store, { prefix, from: prefix, limit: PAGE_KEYS })) {
    all.push(
      ...entries.map(({ key, description }) => toEntry(asBuffer(key).toString('utf8', prefix.length), description)),
    );
  }
  return all;
}

/** Resolves to nothing if the name's record is no longer `previous`. */
export async function writeBucketEntry(
  store: ObjectStore,
  name: string,
  record: BucketRecord,
  previous: BucketEntry | undefined,
): Promise<BucketEntry | undefined> {
  const claim = { subject: bucketClaim(name, record.id), stamp: store.stamp() };
  const described = { tag: store.newName(), attributes: encode(BucketRecord, record), claim };
  const condition: Condition = previous ? unchanged(previous) : { kind: 'absent' };
  const outcome = await store.put(bucketRecordKey(name), wholeUpload(NO_BYTES, described), condition);
  return outcome === 'applied' ? toEntry(name, { ...described, sizeBytes: 0 }) : undefined;
}

export async function deleteBucketEntry(store: ObjectStore, entry: BucketEntry): Promise<boolean> {
  return (await store.delete(bucketRecordKey(entry.name), unchanged(entry))) === 'applied';
}

/** For a bucket that has been deleted, and written to since. */
export function sweepAgain(store: ObjectStore, name: string, id: string): Promise<void> {
  return endClaim(store, piecesPrefix({ bucketId: id, uploadId: '' }, `c${store.newName()}`), bucketClaim(name, id));
}

/** Nothing for a claim of another kind. */
export function parseBucketClaim(subject: Uint8Array): { readonly name: string; readonly id: string } | undefined {
  const [kind] = bucketRecordKey();
  const [name = '', id = ''] = asBuffer(subject).toString('utf8', 1).split('\0');
  return subject[0] === kind ? { name, id } : undefined;
}

/** The id of the account that made a bucket, or of a Bucket resource's own. */
export function ownerOf(bucketId: string): string {
  return bucketId.includes(':') ? bucketId.slice(0, bucketId.lastIndexOf('/')) : bucketId;
}
