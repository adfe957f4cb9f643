import type { DiskKey } from '../ports/ports.js';
import { fromDiskKey, prefixEnd, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';

// The layout of an edge replica's database. Changing what is there needs a new format version in `ReplicaRecord`.

export const REPLICA_KEY: DiskKey = 'm/replica';
export const HISTORY_KEY: DiskKey = 'm/history';
export const BODY_BYTES_KEY: DiskKey = 'm/body-bytes';
/** By update id: the tentative part of the log, and the bodies of those updates. */
export const INVALIDATIONS: DiskKey = 'u';
export const UPDATE_BODIES: DiskKey = 'p';
/** By position and key: the committed part of the log. */
export const NOTICES: DiskKey = 'n';
/** By key: the committed objects, their bodies, and the checkpoint that is being received. */
export const OBJECTS: DiskKey = 'o';
export const OBJECT_BODIES: DiskKey = 'b';
export const STAGED: DiskKey = 's';
/** The policy's stored events. */
export const EVENTS: DiskKey = 'e';

const PAGE_KEYS: number = 1024;

/** Keys in this form sort as their UTF-8 bytes do. */
export function diskKey(table: DiskKey, text: string): DiskKey {
  return table + toDiskKey(Buffer.from(text));
}

export function textOf(key: DiskKey): string {
  return fromDiskKey(key).toString('utf8', 1);
}

/** Sees every change made before the call, and any of those made during it. */
export async function readKeys(journal: Journal, prefix: DiskKey, from: DiskKey, limit: number): Promise<DiskKey[]> {
  await journal.synced();
  return journal.keys(from > prefix ? from : prefix, prefixEnd(prefix), limit);
}

export async function* keyPages(journal: Journal, prefix: DiskKey, from = prefix): AsyncGenerator<DiskKey[]> {
  for (let next: DiskKey | undefined = from; next !== undefined; ) {
    const page = await readKeys(journal, prefix, next, PAGE_KEYS);
    next = page.length === PAGE_KEYS ? `${page.at(-1)}\0` : undefined;
    yield page;
  }
}
