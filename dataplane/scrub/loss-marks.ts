import { hash } from 'node:crypto';
import { type ObjectStore, wholeUpload } from '../objects/object-store.js';
import { lossMarkKey, objectKey, parseObjectKey } from '../store/bucket-keys.js';
import type { Description } from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';

// A lost object has a mark beside it, in the class itself. So any gateway can list the marks, and they outlive the
// server that made them. A mark names the write that is lost, and says nothing of a later write to the same key.

export interface LossMark {
  readonly key: Uint8Array;
  readonly description: Description;
}

/** The attributes have the time of the write. New tags or a new manifest leave the name as it is. */
function nameWrite({ tag, attributes }: Description): string {
  return hash('sha256', Buffer.concat([Buffer.from(`${tag}\0`), attributes])).slice(0, 32);
}

export function isSameWrite(left: Description, right: Description): boolean {
  return nameWrite(left) === nameWrite(right);
}

export function markedKey(mark: LossMark): Uint8Array {
  const { bucketId, key } = parseObjectKey(mark.key);
  return objectKey(bucketId, key);
}

/** Resolves to whether the mark is new. @throws StoreError */
export async function markLost(store: ObjectStore, stored: Uint8Array, description: Description): Promise<boolean> {
  const { bucketId, key } = parseObjectKey(stored);
  const markKey = lossMarkKey(bucketId, key);
  const [tag, before] = [nameWrite(description), await store.head(markKey)];
  if (before?.tag !== tag)
    await store.put(markKey, wholeUpload(NO_BYTES, { tag, attributes: NO_BYTES }), { kind: 'always' });
  return before === undefined;
}

/** The object that the mark is about, unless it has been overwritten or deleted since. @throws StoreError */
export async function markedObject(store: ObjectStore, mark: LossMark): Promise<Description | undefined> {
  const description = await store.head(markedKey(mark));
  return description && nameWrite(description) === mark.description.tag ? description : undefined;
}
