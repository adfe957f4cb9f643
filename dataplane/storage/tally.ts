import { encode } from '../../proto/encode.js';
import { QueueSize } from '../../proto/generated/ramet/v1/volume.js';
import type { DiskKey } from '../ports/ports.js';
import type { Journal } from './journal.js';

/** The size of a queue of repairs. It is stored with each change of the queue, so a start need not count it. */
export class Tally {
  readonly #journal: Journal;
  readonly #key: DiskKey;
  #size: QueueSize;

  constructor(journal: Journal, key: DiskKey) {
    this.#journal = journal;
    this.#key = key;
    this.#size = QueueSize.decode(journal.get(key) ?? new Uint8Array(0));
  }

  get size(): QueueSize {
    return this.#size;
  }

  /** `sign` is 1 for an object that joins the queue, and -1 for one that leaves it. */
  add(sign: number, sizeBytes: number, isLost = false): void {
    const { objects, bytes, lostObjects } = this.#size;
    this.#size = {
      objects: objects + sign,
      bytes: bytes + sign * sizeBytes,
      lostObjects: lostObjects + (isLost ? sign : 0),
    };
    this.#journal.put(this.#key, encode(QueueSize, this.#size));
  }
}
