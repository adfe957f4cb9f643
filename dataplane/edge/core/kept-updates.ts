import { encode } from '../../../proto/encode.js';
import { KeptUpdate, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Fate_State } from '../../../proto/generated/ramet/v1/updates.js';
import { ownerOf } from '../../buckets/bucket-records.js';
import { type ObjectStore, readWhole, wholeUpload } from '../../objects/object-store.js';
import { keptKey } from '../../store/bucket-keys.js';
import { keyAfter } from '../../store/key-order.js';
import { NO_BYTES } from '../../store/no-bytes.js';
import { parseEdgeKey } from './edge-keys.js';
import { writtenBytes } from './evaluate.js';
import type { UpdateName } from './progress.js';
import { lostKey } from './sequencer-keys.js';

/** Whose kept updates: a Bucket's, or those of every bucket that an account has had under one name. */
export interface Shelf {
  readonly ownerId: string;
  readonly bucketName: string;
}

export interface KeptPage {
  readonly updates: readonly KeptUpdate[];
  readonly isTruncated: boolean;
}

function keyOf({ ownerId, bucketName }: Shelf, kind: 'k' | 'd', name?: UpdateName): Buffer {
  const id = name ? `${name.origin} ${String(name.sequence).padStart(16, '0')}` : '';
  return keptKey(ownerId, `${kind}${ownerId.includes(':') ? bucketName : ''}\0${id}`);
}

/** It takes the place of an update that was lost with its origin's disk. Even its key may be unknown. */
export function isStandIn({ branches }: Update): boolean {
  return branches.length === 0;
}

/** The acknowledged updates that were not applied. They stay in the core, with their bodies, until they are discarded. */
export class KeptUpdates {
  readonly #store: ObjectStore;

  constructor(store: ObjectStore) {
    this.#store = store;
  }

  async keep(update: Update, state: Fate_State): Promise<void> {
    if (isStandIn(update))
      await this.#store.put(lostKey(update), wholeUpload(NO_BYTES, { tag: '', attributes: NO_BYTES }), {
        kind: 'absent',
      });
    if (update.key === '') return;
    const { bucketId = '', key: objectKey = update.key } = parseEdgeKey(update.key) ?? {};
    const attributes = encode(KeptUpdate, { ...update, objectKey, state, sizeBytes: writtenBytes(update).length });
    const key = keyOf({ ownerId: ownerOf(bucketId), bucketName: update.bucketName }, 'k', update);
    await this.#store.put(key, wholeUpload(encode(Update, update), { tag: '', attributes }), { kind: 'absent' });
  }

  /** By origin, and then in the origin's order. */
  async list(shelf: Shelf, after: UpdateName | undefined, limit: number): Promise<KeptPage> {
    const prefix = keyOf(shelf, 'k');
    let from: Uint8Array | undefined = after ? keyAfter(keyOf(shelf, 'k', after)) : prefix;
    const updates: KeptUpdate[] = [];
    while (from && updates.length === 0) {
      const page = await this.#store.list({ prefix, from, limit });
      updates.push(...page.entries.map(({ description }) => KeptUpdate.decode(description.attributes)));
      from = page.next;
    }
    return { updates, isTruncated: from !== undefined };
  }

  async fetch(shelf: Shelf, name: UpdateName): Promise<(Update & KeptUpdate) | undefined> {
    const item = await readWhole(this.#store, keyOf(shelf, 'k', name));
    return item && { ...KeptUpdate.decode(item.description.attributes), ...Update.decode(item.body) };
  }

  /** A note of its fate stays, or it would pass for committed. Resolves to whether there ever was such an update. */
  async discard(shelf: Shelf, name: UpdateName): Promise<boolean> {
    const store = this.#store;
    const kept = await store.head(keyOf(shelf, 'k', name));
    if (!kept) return (await store.head(keyOf(shelf, 'd', name))) !== undefined;
    const { state } = KeptUpdate.decode(kept.attributes);
    const attributes = encode(KeptUpdate, { ...KeptUpdate.decode(NO_BYTES), state });
    await store.put(keyOf(shelf, 'd', name), wholeUpload(NO_BYTES, { tag: '', attributes }), { kind: 'always' });
    await store.delete(keyOf(shelf, 'k', name), { kind: 'always' });
    return true;
  }

  /** Of an update that the core has decided. */
  async stateOf(shelf: Shelf, name: UpdateName): Promise<Fate_State> {
    const store = this.#store;
    const found = (await store.head(keyOf(shelf, 'k', name))) ?? (await store.head(keyOf(shelf, 'd', name)));
    if (found) return KeptUpdate.decode(found.attributes).state;
    return (await store.head(lostKey(name))) ? 'LOST' : 'COMMITTED';
  }
}
