import type { DiskKey } from '../ports/ports.js';
import { fromDiskKey, prefixEnd, toDiskKey } from './disk-keys.js';
import type { Journal } from './journal.js';

/** The durable keys in an index that have this prefix, in byte order. */
export async function indexedKeys(
  journal: Journal,
  index: DiskKey,
  prefix: Uint8Array,
  from: Uint8Array,
  limit: number,
): Promise<Uint8Array[]> {
  const start = Buffer.compare(from, prefix) > 0 ? from : prefix;
  const keys = await journal.keys(index + toDiskKey(start), prefixEnd(index + toDiskKey(prefix)), limit);
  return keys.map((key) => {
    // Verifies the checksum: a damaged name would otherwise hide its key from listings.
    journal.get(key);
    return fromDiskKey(key.slice(index.length));
  });
}
