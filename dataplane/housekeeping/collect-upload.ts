import type { ClaimProgress } from '../../proto/generated/ramet/v1/bucket.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import type { ClassStore } from '../objects/class-store.js';
import { listPages } from '../objects/object-store.js';
import { decodeObject } from '../objects/stored-object.js';
import { toDiskKey } from '../storage/disk-keys.js';
import { layoutKey, objectKey, partKey, piecesPrefix, type UploadAddress, uploadKey } from '../store/bucket-keys.js';
import type { Description } from '../store/key-value-store.js';
import { readLayout } from '../uploads/layouts.js';

const PAGE_KEYS: number = 1000;
const DELETES_AT_ONCE: number = 16;

/**
 * Takes one step toward deleting the pieces of an upload that no object needs, and resolves to nothing at the end.
 * Any number of servers may do so at once. The caller waits out the readers between `JUDGED` and the next step.
 */
export async function collectUpload(
  store: ClassStore,
  address: UploadAddress,
  progress: ClaimProgress,
): Promise<ClaimProgress | undefined> {
  switch (progress.stage) {
    case 'NEW':
      // An open upload is still its client's. The end of the record's own claim leads back here.
      if (await store.head(uploadKey(address))) return undefined;
      return { ...progress, stage: 'CLOSING', stamp: store.stamp() };
    case 'CLOSING':
      return store.hasSettled(progress.stamp) ? { ...progress, stage: 'CLOSED', stamp: store.stamp() } : progress;
    case 'CLOSED':
      if (!store.hasSettled(progress.stamp)) return progress;
      return { ...progress, stage: 'JUDGED', keptLayouts: await layoutsInUse(store, address) };
    case 'JUDGED':
      await deleteAllBut(store, address, progress.keptLayouts);
      return undefined;
  }
}

/** With the upload closed, only an attempt that has already written its layout can still make it an object. */
async function layoutsInUse(store: ClassStore, address: UploadAddress): Promise<string[]> {
  const prefix = layoutKey(address);
  let count = 0;
  let lastStamp = 0;
  let lastName = '';
  for await (const entries of listPages(store, { prefix, from: prefix, limit: PAGE_KEYS })) {
    for (const { key, description } of entries) {
      count++;
      lastStamp = Math.max(lastStamp, Number(description.tag));
      lastName = toDiskKey(key.subarray(prefix.length));
    }
  }
  if (count === 0) return [];
  const layoutsOf = (description: Description | undefined): string[] => {
    const assembly = description?.claim && decodeObject(description).assembly;
    return assembly?.uploadId === address.uploadId ? [assembly.layout] : [];
  };
  const key = objectKey(address.bucketId, address.key);
  // The usual case needs no fence: there was one attempt, and it has landed.
  if (count === 1 && layoutsOf(await store.head(key)).includes(lastName)) return [lastName];
  return (await store.fence(key, lastStamp)).flatMap(layoutsOf);
}

async function deleteAllBut(store: ClassStore, address: UploadAddress, keptLayouts: readonly string[]): Promise<void> {
  const kept = new Set<string>();
  for (const name of keptLayouts) {
    const layout = await readLayout(store, address, name);
    // Its object has been superseded since, and the end of that claim is being seen to.
    if (!layout) return;
    kept.add(toDiskKey(layoutKey(address, name)));
    for (const part of layout.parts) kept.add(toDiskKey(partKey(address, part.number, part.name)));
  }
  const prefix = piecesPrefix(address);
  for await (const entries of listPages(store, { prefix, from: prefix, limit: PAGE_KEYS })) {
    const unused = entries.filter(({ key }) => !kept.has(toDiskKey(key)));
    await forEachConcurrently(unused, DELETES_AT_ONCE, async ({ key }) => {
      await store.delete(key, { kind: 'always' });
    });
  }
}
