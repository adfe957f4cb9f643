import type { ObjectStore } from '../objects/object-store.js';
import type { Description } from '../store/key-value-store.js';

// Each call of the store crosses the WAN. A listing that has used up either bound returns a short page.
const STORE_CALLS_MAX: number = 64;
const DURATION_MAX_MS: number = 3000;
/** With a delimiter, the rest of a batch may all belong to one group, so batches grow only while they prove useful. */
const GROUPED_BATCH_MIN: number = 64;

/** Keys here are the store's, with the bucket's prefix. */
export interface ListingRequest {
  readonly prefix: Buffer;
  /** Empty for none. */
  readonly delimiter: Buffer;
  /** The least key to read. It may lie inside a group that no page has shown yet. */
  readonly from: Buffer;
  readonly limit: number;
}

export interface Listing {
  readonly objects: readonly { readonly key: Buffer; readonly description: Description }[];
  readonly groups: readonly Buffer[];
  /** The `from` of the next page; absent at the end. */
  readonly next: Buffer | undefined;
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function later(a: Buffer, b: Buffer): Buffer {
  return a.compare(b) < 0 ? b : a;
}

function groupOf(key: Buffer, prefix: Buffer, delimiter: Buffer): Buffer | undefined {
  const index = delimiter.length === 0 ? -1 : key.indexOf(delimiter, prefix.length);
  return index < 0 ? undefined : key.subarray(0, index + delimiter.length);
}

/** The least key that follows every key of the group. UTF-8 has no byte 0xff, so nothing carries. */
function pastGroup(group: Buffer): Buffer {
  return Buffer.concat([group.subarray(0, -1), Buffer.of((group.at(-1) as number) + 1)]);
}

function pastKey(key: Buffer): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}

/** The `from` that yields just the keys and groups that sort after `key`. The key's own group does not. */
export function startAfter(key: Buffer, prefix: Buffer, delimiter: Buffer): Buffer {
  const group = key.subarray(0, prefix.length).equals(prefix) ? groupOf(key, prefix, delimiter) : undefined;
  return group === undefined ? pastKey(key) : pastGroup(group);
}

/** Up to `limit` objects and groups, in byte order. */
export async function readListing(store: ObjectStore, request: ListingRequest): Promise<Listing> {
  const { prefix, delimiter, limit } = request;
  const objects: Listing['objects'][number][] = [];
  const groups: Buffer[] = [];
  const count = (): number => objects.length + groups.length;
  if (limit === 0) return { objects, groups, next: undefined };

  const deadlineMs = performance.now() + DURATION_MAX_MS;
  let from = later(request.from, prefix);
  let batch = delimiter.length === 0 ? limit + 1 : GROUPED_BATCH_MIN;
  for (let calls = 0; calls < STORE_CALLS_MAX && performance.now() < deadlineMs; calls++) {
    const countBefore = count();
    // One more than fits, to learn whether this page is the last.
    const page = await store.list({ prefix, from, limit: Math.min(batch, limit - countBefore + 1) });
    for (const { key: bytes, description } of page.entries) {
      const key = asBuffer(bytes);
      if (key.compare(from) < 0) continue;
      const group = groupOf(key, prefix, delimiter);
      if (count() === limit) return { objects, groups, next: from };
      if (group === undefined) objects.push({ key, description });
      else groups.push(group);
      from = group === undefined ? pastKey(key) : pastGroup(group);
    }
    if (page.next === undefined) return { objects, groups, next: undefined };
    from = later(from, asBuffer(page.next));
    if (delimiter.length > 0) batch = Math.max(GROUPED_BATCH_MIN, 4 * (count() - countBefore));
  }
  return { objects, groups, next: from };
}
