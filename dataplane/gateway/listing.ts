import type { ObjectStore } from '../objects/object-store.js';
import { asBuffer, groupOf, keyAfter, keyAfterGroup } from '../store/key-order.js';
import type { Description } from '../store/key-value-store.js';
import { S3Error } from './s3-error.js';

// Each call of the store crosses the WAN. A listing that has used up either bound returns a short page.
const STORE_CALLS_MAX: number = 64;
const DURATION_MAX_MS: number = 3000;

/** Keys here are the store's, with the bucket's prefix. */
export interface ListingRequest {
  readonly prefix: Buffer;
  /** Empty for none. */
  readonly delimiter: Buffer;
  /** The least key to read. It may lie inside a group that no page has shown yet. */
  readonly from: Buffer;
  readonly limit: number;
  /** So many bytes end each key, and are no part of its name. */
  readonly suffixBytes?: number;
}

export interface Listing {
  readonly objects: readonly { readonly key: Buffer; readonly description: Description }[];
  readonly groups: readonly Buffer[];
  /** The `from` of the next page; absent at the end. */
  readonly next: Buffer | undefined;
  /** A key or group to start after, for the same effect. */
  readonly marker: Buffer | undefined;
}

function later(a: Buffer, b: Buffer): Buffer {
  return a.compare(b) < 0 ? b : a;
}

/** The `from` that yields just the keys and groups that sort after `key`. The key's own group does not. */
export function startAfter(key: Buffer, prefix: Buffer, delimiter: Buffer): Buffer {
  const group = key.subarray(0, prefix.length).equals(prefix) ? groupOf(key, prefix, delimiter) : undefined;
  return group === undefined ? keyAfter(key) : keyAfterGroup(group);
}

/** Up to `limit` objects and groups, in byte order. */
export async function readListing(store: ObjectStore, request: ListingRequest): Promise<Listing> {
  const { prefix, delimiter, limit, suffixBytes = 0 } = request;
  const objects: Listing['objects'][number][] = [];
  const groups: Buffer[] = [];
  const count = (): number => objects.length + groups.length;
  if (limit === 0) return { objects, groups, next: undefined, marker: undefined };

  const deadlineMs = performance.now() + DURATION_MAX_MS;
  let from = later(request.from, prefix);
  let marker: Buffer | undefined;
  for (let calls = 0; calls < STORE_CALLS_MAX && performance.now() < deadlineMs; calls++) {
    // One more than fits, to learn whether this page is the last.
    const batch = suffixBytes > 0 ? limit + 1 : limit - count() + 1;
    const page = await store.list({ prefix, from, limit: batch, delimiter: suffixBytes > 0 ? undefined : delimiter });
    for (const { key: bytes, description } of page.entries) {
      const key = asBuffer(bytes);
      if (key.compare(from) < 0) continue;
      const group = groupOf(key.subarray(0, key.length - suffixBytes), prefix, delimiter);
      if (count() === limit) return { objects, groups, next: from, marker };
      if (group === undefined) objects.push({ key, description });
      else groups.push(group);
      marker = group ?? key;
      from = group === undefined ? keyAfter(key) : keyAfterGroup(group);
    }
    if (page.next === undefined) return { objects, groups, next: undefined, marker: undefined };
    from = later(from, asBuffer(page.next));
  }
  if (marker) return { objects, groups, next: from, marker };
  // All was deleted keys. The last of them will do, unless it would hide a group that has not been shown.
  const passed = from.at(-1) === 0 ? from.subarray(0, -1) : undefined;
  return { objects, groups, next: from, marker: passed && !groupOf(passed, prefix, delimiter) ? passed : undefined };
}

/** For the kinds of listing that go on from a marker. */
export async function readMarkedListing(store: ObjectStore, request: ListingRequest): Promise<Listing> {
  const listing = await readListing(store, request);
  if (listing.next === undefined || listing.marker !== undefined) return listing;
  throw new S3Error('SlowDown', 'Many keys here have just been deleted. Try again in a minute, or use ListObjectsV2.');
}
