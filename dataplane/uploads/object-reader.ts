import assert from 'node:assert';
import type { Layout } from '../../proto/generated/ramet/v1/object.js';
import type { Download, ObjectStore, Reach, Span } from '../objects/object-store.js';
import { decodeObject, type StoredObject } from '../objects/stored-object.js';
import { objectKey } from '../store/bucket-keys.js';
import { LayoutCache } from './layouts.js';
import { PartsReader } from './parts-reader.js';

const NO_BYTES: Span = { start: 0, end: 0 };

export interface OpenObject extends Download {
  readonly object: StoredObject;
}

/** Reads objects, whether they were uploaded whole or in parts. */
export class ObjectReader {
  readonly #store: ObjectStore;
  readonly #layouts: LayoutCache;

  constructor(store: ObjectStore, layouts: LayoutCache = new LayoutCache(store)) {
    this.#store = store;
    this.#layouts = layouts;
  }

  /** For another view of the same class. */
  through(store: ObjectStore): ObjectReader {
    return new ObjectReader(store, this.#layouts);
  }

  async head(bucketId: string, key: string, reach?: Reach): Promise<StoredObject | undefined> {
    const description = await this.#store.head(objectKey(bucketId, key), reach);
    return description && decodeObject(description);
  }

  /** Nothing for an object that was uploaded whole. */
  async layoutOf(bucketId: string, key: string, { assembly }: StoredObject): Promise<Layout | undefined> {
    return assembly && this.#layouts.get({ bucketId, key, uploadId: assembly.uploadId }, assembly.layout);
  }

  /** As `ObjectStore.open`. */
  async open(
    bucketId: string,
    key: string,
    select: (object: StoredObject, layout?: Layout) => Span,
  ): Promise<OpenObject | undefined> {
    let object: StoredObject | undefined;
    const download = await this.#store.open(objectKey(bucketId, key), (description) => {
      object = decodeObject(description);
      return object.assembly ? NO_BYTES : select(object);
    });
    if (!download) return undefined;
    assert(object, 'the store opened an object without selecting a span');
    const { description } = download;
    if (!object.assembly) return { object, description, chunks: download.chunks, close: () => download.close() };

    download.close();
    const address = { bucketId, key, uploadId: object.assembly.uploadId };
    const reader = new PartsReader(this.#store, address);
    try {
      const layout = await this.#layouts.get(address, object.assembly.layout);
      const chunks = await reader.begin(layout, select(object, layout));
      return { object, description, chunks, close: () => reader.close() };
    } catch (error) {
      reader.close();
      throw error;
    }
  }
}
