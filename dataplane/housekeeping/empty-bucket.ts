import type { ClassStore } from '../objects/class-store.js';
import { listPages } from '../objects/object-store.js';
import { contentPrefixes, piecesPrefix } from '../store/bucket-keys.js';

const PAGE_KEYS: number = 128;

/**
 * Makes one pass over all that a bucket holds, and resolves to whether it found nothing. It deletes only what it saw
 * while `isWanted` held, in case the bucket's id is taken again meanwhile.
 */
export async function emptyBucket(store: ClassStore, bucketId: string, isWanted: () => boolean): Promise<boolean> {
  let isEmpty = true;
  for (const prefix of contentPrefixes(bucketId)) {
    // A discard spares what has changed meanwhile. If the pass is the last, such an object must still have its parts.
    if (!isEmpty && prefix.equals(piecesPrefix({ bucketId, uploadId: '' }))) continue;
    for await (const entries of listPages(store, { prefix, from: prefix, limit: PAGE_KEYS })) {
      if (!isWanted()) return false;
      await Promise.all(entries.map(({ key, description }) => store.discard(key, description)));
      isEmpty &&= entries.length === 0;
    }
  }
  return isEmpty;
}
