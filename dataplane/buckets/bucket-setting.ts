import { encode } from '../../proto/encode.js';
import type { MessageFns } from '../../proto/generated/ramet/v1/bucket.js';
import { type ObjectStore, readWhole, wholeUpload } from '../objects/object-store.js';
import { type Setting, settingKey } from '../store/bucket-keys.js';
import { NO_BYTES } from '../store/no-bytes.js';
import { RecentReads } from './recent-reads.js';

const CACHE_MAX_BYTES: number = 4 * 1024 * 1024;
const ENTRY_BYTES: number = 512;

interface Stored<Value> {
  readonly value: Value | undefined;
  readonly sizeBytes: number;
}

/** One setting, such as CORS, of every bucket. */
export class BucketSetting<Value> {
  readonly #store: ObjectStore;
  readonly #setting: Setting;
  readonly #type: MessageFns<Value>;
  readonly #recent: RecentReads<Stored<Value>>;

  constructor(store: ObjectStore, setting: Setting, type: MessageFns<Value>) {
    this.#store = store;
    this.#setting = setting;
    this.#type = type;
    const read = async (bucketId: string): Promise<Stored<Value>> => {
      const item = await readWhole(store, settingKey(setting, bucketId));
      return { value: item && type.decode(item.body), sizeBytes: item?.body.length ?? 0 };
    };
    this.#recent = new RecentReads(store.clock, read, CACHE_MAX_BYTES, ({ sizeBytes }) => ENTRY_BYTES + sizeBytes);
  }

  /** A change through another gateway may take `maxAgeMs` to show. */
  async get(bucketId: string, maxAgeMs = 0): Promise<Value | undefined> {
    return (await this.#recent.get(bucketId, () => maxAgeMs)).value;
  }

  /** What this pod last read or wrote, however long ago. */
  lastKnown(bucketId: string): Value | undefined {
    return this.#recent.last(bucketId)?.value;
  }

  async set(bucketId: string, value: Value | undefined): Promise<void> {
    const store = this.#store;
    const key = settingKey(this.#setting, bucketId);
    const body = value === undefined ? NO_BYTES : encode(this.#type, value);
    if (value === undefined) await store.delete(key, { kind: 'always' });
    else await store.put(key, wholeUpload(body, { tag: store.newName(), attributes: NO_BYTES }), { kind: 'always' });
    this.#recent.remember(bucketId, { value, sizeBytes: body.length }, store.clock.nowMs());
  }
}
