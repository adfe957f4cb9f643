import type { Disk } from '../../../dataplane/ports/ports.js';
import type { SeededRandom } from './seeded-random.js';
import { SimulatedFiles } from './simulated-files.js';

type Changes = ReadonlyMap<string, Uint8Array | undefined>;

export interface Snapshot {
  readonly records: ReadonlyMap<string, Uint8Array>;
  readonly files: ReadonlyMap<string, Buffer>;
}

export const EMPTY_DISK: Snapshot = { records: new Map(), files: new Map() };

/** Holds only what is durable. A write that a crash or a failure interrupts is kept whole or lost whole. */
export class SimulatedDisk {
  readonly durable = new Map<string, Uint8Array>();
  readonly files: SimulatedFiles;
  syncMs = () => 0;
  failsNextWrite = false;
  /** Whatever it holds, as when something else has filled the file system. */
  isNearlyFull = false;
  isCriticallyFull = false;
  /** A write that would pass it fails. The last quarter is the reserve. */
  capacityBytes = Number.POSITIVE_INFINITY;
  /** How often its files have been replaced by copies. */
  copies = 0;
  readonly #random: SeededRandom;
  #unsynced: Changes | undefined;

  constructor(random: SeededRandom) {
    this.#random = random;
    this.files = new SimulatedFiles(random);
  }

  /** The disk as one run of a process sees it; `after` is that run's timer. */
  open(after: (delayMs: number, action: () => void) => void): Disk {
    return {
      get: (key) => this.durable.get(key),
      keys: (from, below, limit) => {
        const keys = [...this.durable.keys()].filter((key) => key >= from && key < below).sort();
        return new Promise((resolve) => after(this.syncMs(), () => resolve(keys.slice(0, limit))));
      },
      write: (changes) => {
        if (this.#unsynced) throw new Error('Two writes are in flight.');
        this.#unsynced = changes;
        return new Promise((resolve, reject) => after(this.syncMs(), () => this.#finish(changes, resolve, reject)));
      },
      isNearlyFull: () => this.isNearlyFull || this.#isAbove(3 / 4),
      isCriticallyFull: () => this.isCriticallyFull || this.#isAbove(7 / 8),
    };
  }

  get usedBytes(): number {
    let sum = 0;
    for (const [key, value] of [...this.durable, ...this.files.durable]) sum += key.length + value.length;
    return sum;
  }

  #isAbove(share: number): boolean {
    return Number.isFinite(this.capacityBytes) && this.usedBytes > share * this.capacityBytes;
  }

  crash(): void {
    this.files.crash();
    if (this.#unsynced && this.#random.chance(0.3)) this.#apply(this.#unsynced);
    this.#unsynced = undefined;
  }

  snapshot(): Snapshot {
    const files = [...this.files.durable].map(([name, bytes]) => [name, Buffer.from(bytes)] as const);
    return { records: new Map(this.durable), files: new Map(files) };
  }

  /** No process may be using it. A rollback of the block device is `inPlace`, and leaves no trace in the files. */
  restore({ records, files }: Snapshot, { inPlace = false } = {}): void {
    this.durable.clear();
    this.files.durable.clear();
    for (const [key, value] of records) this.durable.set(key, value);
    for (const [name, bytes] of files) this.files.durable.set(name, Buffer.from(bytes));
    if (!inPlace) this.copies++;
  }

  flipBit(key: string): void {
    const damaged = Uint8Array.from(this.durable.get(key) ?? []);
    damaged[this.#random.integer(0, damaged.length - 1)] ^= 1 << this.#random.integer(0, 7);
    this.durable.set(key, damaged);
  }

  #finish(changes: Changes, resolve: () => void, reject: (error: Error) => void): void {
    if (this.#isAbove(1)) {
      this.crash();
      reject(new Error('IO error: No space left on device'));
      return;
    }
    if (this.failsNextWrite) {
      this.failsNextWrite = false;
      this.crash();
      reject(new Error('IO error: Input/output error'));
      return;
    }
    this.#apply(changes);
    this.#unsynced = undefined;
    resolve();
  }

  #apply(changes: Changes): void {
    for (const [key, value] of changes) {
      if (value) this.durable.set(key, value);
      else this.durable.delete(key);
    }
  }
}
