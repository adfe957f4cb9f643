import type { Outcome, WindowMark } from '../../proto/generated/ramet/v1/paxos.js';
import type { Write } from '../../proto/generated/ramet/v1/peer.js';
import type { Epochs } from '../membership/epochs.js';
import { outcomeUnknown, unavailable } from '../membership/store-errors.js';
import { toDiskKey } from '../storage/disk-keys.js';
import { BatchWriter } from './batch-writer.js';
import { batchSizeBytes } from './successor.js';

const BATCH_WRITES_MAX: number = 256;
const BATCH_MAX_BYTES: number = 2 * 1024 * 1024;

interface Written {
  readonly outcome: Outcome;
  readonly mark: WindowMark | undefined;
}

interface Waiting {
  readonly write: Write;
  readonly deadlineMs: number;
  readonly resolve: (written: Written) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Keeps one batch under way for each key, and gathers the writes that arrive meanwhile into the next. So a front end
 * never conflicts with itself, and one receipt for each front end is enough. The caller bounds the writes in flight.
 */
export class WriteQueues {
  readonly #epochs: Epochs;
  readonly #writer: BatchWriter;
  readonly #queues = new Map<string, Waiting[]>();

  constructor(epochs: Epochs) {
    this.#epochs = epochs;
    this.#writer = new BatchWriter(epochs);
  }

  /** Deadlines must not fall from one call to the next. */
  write(key: Uint8Array, write: Write, deadlineMs: number): Promise<Written> {
    return new Promise((resolve, reject) => {
      const waiting = { write, deadlineMs, resolve, reject };
      const name = toDiskKey(key);
      const running = this.#queues.get(name);
      if (running) running.push(waiting);
      else void this.#drain(name, key, [waiting]);
    });
  }

  async #drain(name: string, key: Uint8Array, queue: Waiting[]): Promise<void> {
    this.#queues.set(name, queue);
    for (let oldest = queue[0]; oldest; oldest = queue[0]) {
      if (oldest.deadlineMs <= this.#epochs.run.clock.nowMs()) {
        queue.shift()?.reject(unavailable(this.#epochs.active));
        continue;
      }
      const batch = queue.splice(0, batchLength(queue));
      const writes = batch.map((waiting) => waiting.write);
      try {
        const { outcomes, mark } = await this.#writer.write(key, writes, oldest.deadlineMs);
        batch.forEach((waiting, index) => {
          const outcome = outcomes[index];
          if (outcome) waiting.resolve({ outcome, mark });
          else waiting.reject(outcomeUnknown());
        });
      } catch (error) {
        for (const waiting of batch) waiting.reject(error);
      }
    }
    this.#queues.delete(name);
  }
}

function batchLength(queue: readonly Waiting[]): number {
  let length = 0;
  let sizeBytes = 0;
  for (const { write } of queue) {
    if (length === BATCH_WRITES_MAX || sizeBytes >= BATCH_MAX_BYTES) break;
    sizeBytes += batchSizeBytes([write]);
    length++;
  }
  return length;
}
