import { LRUCache } from 'lru-cache';
import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Invalidation } from '../../proto/generated/ramet/v1/edge.js';
import { toDiskKey } from '../storage/disk-keys.js';
import type { Description } from '../store/key-value-store.js';
import { idOf } from './update-ids.js';

const MAX_BYTES: number = 24 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES: number = 1024;

export interface UpdateBody {
  readonly invalidation: Invalidation;
  readonly update: Update;
}

/** Names an object's bytes. The attributes hold the time, so that not even a collision of ETags confuses two. */
export function contentOf(description: Description | undefined): string | undefined {
  return description && `${description.tag} ${description.sizeBytes} ${toDiskKey(description.attributes)}`;
}

/**
 * Bodies that are only in memory, and may go at any time: those that have come ahead of their invalidation, those that
 * the disk has no room for, and those of updates that were just decided, which a slower replica may still ask for.
 */
export class LooseBodies {
  readonly #updates = new LRUCache<string, UpdateBody>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ invalidation }) => invalidation.sizeBytes + ENTRY_OVERHEAD_BYTES,
  });
  readonly #objects = new LRUCache<string, Uint8Array>({
    maxSize: MAX_BYTES,
    sizeCalculation: (body, name) => body.length + name.length + ENTRY_OVERHEAD_BYTES,
  });

  update(id: string): UpdateBody | undefined {
    return this.#updates.get(id);
  }

  object(key: string, description: Description): Uint8Array | undefined {
    return this.#objects.get(`${key}\0${contentOf(description)}`);
  }

  keepUpdate(body: UpdateBody): void {
    this.#updates.set(idOf(body.invalidation), body);
  }

  keepObject(key: string, description: Description, body: Uint8Array): void {
    this.#objects.set(`${key}\0${contentOf(description)}`, body);
  }
}
