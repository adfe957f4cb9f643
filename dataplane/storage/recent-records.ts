import type { DiskKey } from '../ports/ports.js';
import { RECORDS } from './disk-keys.js';

/** Two generations are kept. */
const GENERATION_RECORDS: number = 1024;
const RECORD_MAX_BYTES: number = 2048;

/** A small buffer is a slice of one of Node's pools, of up to 64 KiB, and would keep all of that alive. */
function unpooled(value: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafeSlow(value.length);
  copy.set(value);
  return copy;
}

/** A write reads its key's record at each of its steps, and LevelDB makes a new buffer for every read. */
export class RecentRecords {
  #newer = new Map<DiskKey, Uint8Array>();
  #older = new Map<DiskKey, Uint8Array>();

  get(key: DiskKey): Uint8Array | undefined {
    return key[0] === RECORDS ? (this.#newer.get(key) ?? this.#older.get(key)) : undefined;
  }

  /** Must hear of every change, once it is durable. */
  note(key: DiskKey, value: Uint8Array | undefined): void {
    if (key[0] !== RECORDS) return;
    this.#older.delete(key);
    if (value && value.length <= RECORD_MAX_BYTES) this.#newer.set(key, unpooled(value));
    else this.#newer.delete(key);
    if (this.#newer.size < GENERATION_RECORDS) return;
    this.#older = this.#newer;
    this.#newer = new Map();
  }
}
