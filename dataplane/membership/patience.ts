const MARGIN_MAX_MS: number = 2000;
const SMOOTHING: number = 1 / 16;

/**
 * How long to wait before giving up on the planned path. It grows with the lateness seen so far, because the other
 * paths cost more, and taking them whenever the system is merely busy would make it busier still.
 */
export class Patience {
  readonly #leastMarginMs: number;
  #latenessMs = 0;

  constructor(leastMarginMs: number) {
    this.#leastMarginMs = leastMarginMs;
  }

  waitMs(expectedMs: number): number {
    return expectedMs * 1.1 + Math.min(MARGIN_MAX_MS, this.#leastMarginMs + 3 * this.#latenessMs);
  }

  record(expectedMs: number, actualMs: number): void {
    const latenessMs = Math.min(MARGIN_MAX_MS, Math.max(0, actualMs - expectedMs));
    this.#latenessMs += (latenessMs - this.#latenessMs) * SMOOTHING;
  }
}
