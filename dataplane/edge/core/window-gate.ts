import { RECHECK_MS } from '../../membership/broadcast.js';
import type { Epochs } from '../../membership/epochs.js';
import { unavailable } from '../../membership/store-errors.js';
import type { Description } from '../../store/key-value-store.js';
import { decodeHead, HEAD_KEY } from './sequencer-keys.js';

/**
 * A window's keys take its updates in any order. Holding back each answer that rests on one of them, until all have,
 * makes the window commit at one instant: nobody sees an update and then misses an earlier one.
 */
export class WindowGate {
  readonly #epochs: Epochs;
  readonly #head: (key: Uint8Array) => Promise<Description | undefined>;
  #closedPosition = 0;
  #reading: Promise<void> | undefined;

  constructor(epochs: Epochs, head: (key: Uint8Array) => Promise<Description | undefined>) {
    this.#epochs = epochs;
    this.#head = head;
  }

  /** @throws StoreError */
  async pass(position: number): Promise<void> {
    const epochs = this.#epochs;
    const deadlineMs = epochs.active.deadlineMs();
    for (let tries = 0; epochs.hasEdge && position > this.#closedPosition; tries++) {
      if (epochs.run.clock.nowMs() >= deadlineMs) throw unavailable(epochs.active);
      this.#reading ??= this.#read(tries > 0).finally(() => {
        this.#reading = undefined;
      });
      await this.#reading;
    }
  }

  async #read(isRepeat: boolean): Promise<void> {
    if (isRepeat) await this.#epochs.active.sleep(RECHECK_MS);
    this.#closedPosition = Math.max(this.#closedPosition, decodeHead(await this.#head(HEAD_KEY)).position);
  }
}
