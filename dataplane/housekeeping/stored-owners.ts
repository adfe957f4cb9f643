import { listBucketEntries } from '../buckets/bucket-records.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { listPages, type ObjectStore } from '../objects/object-store.js';
import { decodeObject } from '../objects/stored-object.js';
import { ALL_OBJECTS, ALL_UPLOADS, objectKey, SETTINGS, settingKey } from '../store/bucket-keys.js';
import { asBuffer } from '../store/key-order.js';
import type { Description } from '../store/key-value-store.js';

const PAGE_KEYS: number = 1000;
const END_OF_ID: Buffer = Buffer.from('\0');
const ACCOUNT_PREFIX: string = 'account:';

/** A Bucket or an Account that has something stored, with a time at which it was writing, or 0. */
export interface StoredOwner {
  readonly id: string;
  readonly writtenMs: number;
}

/**
 * The first key under `prefix` of each Bucket resource. It skips their other keys, and so costs little however many.
 * What an account's deleted bucket has left is about to be collected, so accounts are known by their buckets' records.
 */
async function* firstOfEachBucket(store: ObjectStore, prefix: Buffer): AsyncGenerator<[string, Description]> {
  for await (const entries of listPages(
    store,
    { prefix, from: prefix, limit: PAGE_KEYS, delimiter: END_OF_ID },
    'anywhere',
  )) {
    for (const { key, description } of entries) {
      const rest = asBuffer(key).subarray(prefix.length);
      const id = rest.toString('utf8', 0, rest.indexOf(END_OF_ID));
      if (!id.startsWith(ACCOUNT_PREFIX)) yield [id, description];
    }
  }
}

/** An owner may come more than once. */
export async function* findOwners(store: ObjectStore): AsyncGenerator<StoredOwner> {
  for (const prefix of [ALL_OBJECTS, ALL_UPLOADS]) {
    for await (const [id, description] of firstOfEachBucket(store, prefix))
      yield { id, writtenMs: decodeObject(description).lastModifiedMs };
  }
  // The shared clock may be ahead of the time of day, so only the age that it gives is used.
  for (const { accountId, createdStamp } of await listBucketEntries(store))
    yield { id: accountId, writtenMs: store.timeOfDayMs() - (store.stamp() - createdStamp) / STAMPS_PER_MS };
  // A lifecycle rule that was left behind would expire the objects of the next bucket with its id.
  for (const setting of SETTINGS)
    for await (const [id] of firstOfEachBucket(store, settingKey(setting))) yield { id, writtenMs: 0 };
}

export async function measureOwner(store: ObjectStore, id: string): Promise<{ objects: number; bytes: number }> {
  // The id of each bucket that an account has made begins with the account's, and a slash.
  const prefix = id.startsWith(ACCOUNT_PREFIX) ? Buffer.concat([ALL_OBJECTS, Buffer.from(`${id}/`)]) : objectKey(id);
  const usage = { objects: 0, bytes: 0 };
  for await (const entries of listPages(store, { prefix, from: prefix, limit: PAGE_KEYS }, 'anywhere')) {
    usage.objects += entries.length;
    for (const { description } of entries) usage.bytes += decodeObject(description).sizeBytes;
  }
  return usage;
}
