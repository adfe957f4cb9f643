import type { Clock } from '../ports/ports.js';

interface Waiter {
  readonly amount: number;
  readonly grant: () => void;
}

/** Shares out a fixed amount, first come first served. The callers bound how many wait. */
export class Budget {
  readonly #clock: Clock;
  readonly #waiters = new Set<Waiter>();
  #free: number;

  constructor(clock: Clock, total: number) {
    this.#clock = clock;
    this.#free = total;
  }

  tryTake(amount: number): boolean {
    if (amount > this.#free || this.#waiters.size > 0) return false;
    this.#free -= amount;
    return true;
  }

  /** Resolves to false if the wait runs out. */
  async take(amount: number, waitMs: number): Promise<boolean> {
    if (this.tryTake(amount)) return true;
    return new Promise((resolve) => {
      const cancel = this.#clock.after(waitMs, () => {
        this.#waiters.delete(waiter);
        resolve(false);
        this.give(0);
      });
      const grant = (): void => {
        cancel();
        resolve(true);
      };
      const waiter = { amount, grant };
      this.#waiters.add(waiter);
    });
  }

  give(amount: number): void {
    this.#free += amount;
    for (const waiter of this.#waiters) {
      if (waiter.amount > this.#free) return;
      this.#free -= waiter.amount;
      this.#waiters.delete(waiter);
      waiter.grant();
    }
  }
}
