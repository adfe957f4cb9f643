import type { Clock } from '../ports/ports.js';

export const STAMPS_PER_MS: number = 1000;

/**
 * Runs at the local clock's rate, and jumps forward to any later stamp that a peer shows it. So the pods of a class
 * agree to within a message's delay, however wrong their own clocks are.
 */
export class SharedClock {
  readonly #clock: Clock;
  #offset = 0;
  #last = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Above every stamp that this process has made or observed. */
  stamp(): number {
    this.observe(this.#last + 1);
    return this.#last;
  }

  observe(stamp: number): void {
    const local = Math.floor(this.#clock.nowMs() * STAMPS_PER_MS);
    this.#offset = Math.max(this.#offset, stamp - local);
    this.#last = Math.max(this.#last, local + this.#offset);
  }
}
