import { crc32 } from 'node:zlib';
import type { Disk, DiskKey } from '../ports/ports.js';
import { asBuffer } from '../store/key-order.js';
import { DiskError, toDiskError } from './disk-error.js';
import { fromDiskKey, readStampKey, stampKey, toDiskKey } from './disk-keys.js';

const CHECKSUM_BYTES: number = 4;
const BACKLOG_MAX_BYTES: number = 32 * 1024 * 1024;
/** What a change costs in memory beyond its value, roughly, so that tiny changes fill the backlog too. */
const CHANGE_OVERHEAD_BYTES: number = 256;

interface Group {
  readonly changes: Map<DiskKey, Uint8Array | undefined>;
  readonly waiters: (() => void)[];
  sizeBytes: number;
}

function emptyGroup(): Group {
  return { changes: new Map(), waiters: [], sizeBytes: 0 };
}

/** Covers the key as well, so that a value found under the wrong key fails too. */
function checksum(key: DiskKey, value: Uint8Array): number {
  const ofKey = crc32(fromDiskKey(key));
  return value.length === 0 ? ofKey : crc32(value, ofKey);
}

/**
 * Checksums and group commit over a disk. A change is seen by `get` at once; all changes made in one turn of the event
 * loop become durable together, after all earlier ones. After any failure nothing more is written or acknowledged.
 */
export class Journal {
  readonly #disk: Disk;
  readonly #onFailure: (error: DiskError) => void;
  readonly #beforeSync: ((keys: Iterable<DiskKey>) => void)[] = [];
  readonly #onSync: (() => void)[] = [];
  #open: Group = emptyGroup();
  #syncing: Group | undefined;
  #isFlushing = false;
  #failure: DiskError | undefined;

  constructor(disk: Disk, onFailure: (error: DiskError) => void) {
    this.#disk = disk;
    this.#onFailure = onFailure;
  }

  /** `action` is given the keys that each group changes, and may add changes of its own. */
  beforeSync(action: (keys: Iterable<DiskKey>) => void): void {
    this.#beforeSync.push(action);
  }

  /** `action` runs when each group is durable, before anything that waits for it. */
  onSync(action: () => void): void {
    this.#onSync.push(action);
  }

  /** While true, callers must make no changes that they can do without. */
  get isBacklogged(): boolean {
    return this.#open.sizeBytes + (this.#syncing?.sizeBytes ?? 0) > BACKLOG_MAX_BYTES;
  }

  /** While true, callers must make no changes that take room, but for those that deletes need. */
  get isNearlyFull(): boolean {
    return this.#disk.isNearlyFull();
  }

  get isCriticallyFull(): boolean {
    return this.#disk.isCriticallyFull();
  }

  /** @throws DiskError, after reporting it. */
  get(key: DiskKey): Uint8Array | undefined {
    const stored = this.#stored(key);
    if (!stored) return undefined;
    const value = stored.subarray(CHECKSUM_BYTES);
    if (stored.length >= CHECKSUM_BYTES && asBuffer(stored).readUInt32BE(0) === checksum(key, value)) return value;
    throw this.fail(new DiskError('VolumeDamaged', 'A stored record does not match its checksum'));
  }

  /** Sees only what is durable. @throws DiskError, after reporting it. */
  async keys(from: DiskKey, below: DiskKey, limit: number): Promise<DiskKey[]> {
    try {
      return await this.#disk.keys(from, below, limit);
    } catch (error) {
      throw this.fail(error);
    }
  }

  put(key: DiskKey, value: Uint8Array): void {
    const stored = Buffer.allocUnsafe(CHECKSUM_BYTES + value.length);
    stored.writeUInt32BE(checksum(key, value), 0);
    stored.set(value, CHECKSUM_BYTES);
    this.#change(key, stored);
  }

  delete(key: DiskKey): void {
    this.#change(key, undefined);
  }

  /** Runs `action` once every change made so far is durable, and never if that fails. It may hold on to `heldBytes`. */
  afterSync(action: () => void, heldBytes = 0): void {
    if (this.#failure) return;
    const group = this.#open.changes.size > 0 ? this.#open : this.#syncing;
    if (!group) {
      action();
      return;
    }
    group.waiters.push(action);
    group.sizeBytes += CHANGE_OVERHEAD_BYTES + heldBytes;
  }

  /** Rejects, or never settles, if the disk fails. */
  synced(): Promise<void> {
    return new Promise((resolve, reject) => (this.#failure ? reject(this.#failure) : this.afterSync(resolve)));
  }

  getNumber(key: DiskKey): number {
    const stored = this.get(key);
    return stored ? readStampKey(toDiskKey(stored)) : 0;
  }

  putNumber(key: DiskKey, value: number): void {
    this.put(key, fromDiskKey(stampKey(value)));
  }

  fail(cause: unknown): DiskError {
    if (this.#failure) return this.#failure;
    this.#failure = toDiskError(cause);
    this.#onFailure(this.#failure);
    return this.#failure;
  }

  #stored(key: DiskKey): Uint8Array | undefined {
    if (this.#failure) throw this.#failure;
    if (this.#open.changes.has(key)) return this.#open.changes.get(key);
    if (this.#syncing?.changes.has(key)) return this.#syncing.changes.get(key);
    try {
      return this.#disk.get(key);
    } catch (error) {
      throw this.fail(error);
    }
  }

  #change(key: DiskKey, stored: Uint8Array | undefined): void {
    this.#open.changes.set(key, stored);
    this.#open.sizeBytes += CHANGE_OVERHEAD_BYTES + key.length + (stored?.length ?? 0);
    if (this.#isFlushing) return;
    this.#isFlushing = true;
    void Promise.resolve().then(() => this.#flush());
  }

  async #flush(): Promise<void> {
    while (this.#open.changes.size > 0 && !this.#failure) {
      for (const action of this.#beforeSync) action(this.#open.changes.keys());
      const group = this.#open;
      this.#open = emptyGroup();
      this.#syncing = group;
      try {
        await this.#disk.write(group.changes);
      } catch (error) {
        this.fail(error);
      }
      this.#syncing = undefined;
      if (this.#failure) return;
      for (const action of this.#onSync) action();
      for (const waiter of group.waiters) waiter();
    }
    this.#isFlushing = false;
  }
}
