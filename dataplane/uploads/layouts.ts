import { LRUCache } from 'lru-cache';
import { Layout } from '../../proto/generated/ramet/v1/object.js';
import { type ObjectStore, readWhole } from '../objects/object-store.js';
import { layoutKey, type UploadAddress } from '../store/bucket-keys.js';
import { StoreError } from '../store/key-value-store.js';

/** Five of the largest, in about 12 MiB. */
const CACHED_PARTS_MAX: number = 50_000;

export function missingPiece(): StoreError {
  const cause = 'A part of the object is at no site that answers, or the object was deleted long ago.';
  return new StoreError('Unavailable', `${cause} Try again.`);
}

export async function readLayout(
  store: ObjectStore,
  address: UploadAddress,
  name: string,
): Promise<Layout | undefined> {
  const item = await readWhole(store, layoutKey(address, name), 'anywhere');
  return item && Layout.decode(item.body);
}

/** A layout never changes, and a client reads a large object in many ranges at once. */
export class LayoutCache {
  readonly #cache: LRUCache<string, Layout, UploadAddress>;

  constructor(store: ObjectStore) {
    this.#cache = new LRUCache({
      maxSize: CACHED_PARTS_MAX,
      sizeCalculation: ({ parts }) => parts.length + 1,
      ignoreFetchAbort: true,
      fetchMethod: (name, _stale, { context }) => readLayout(store, context, name),
    });
  }

  /** @throws StoreError */
  async get(address: UploadAddress, name: string): Promise<Layout> {
    const layout = await this.#cache.fetch(name, { context: address });
    if (!layout) throw missingPiece();
    return layout;
  }
}
