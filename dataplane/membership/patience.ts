import type { NodeId } from '../ports/ports.js';
import type { Caller } from './caller.js';

const MARGIN_MAX_MS: number = 2000;
const SMOOTHING: number = 1 / 16;
/** Of a request's time, how much one wait may take while the servers are busy. The rest is for the other paths. */
const BUSY_SHARE: number = 0.35;

/**
 * How long to wait before giving up on the planned path. The other paths cost more, and taking them whenever the
 * servers are merely busy would make them busier still. So the wait grows with the lateness seen so far, and goes on
 * while the servers are answering other requests.
 */
export class Patience {
  readonly #leastMarginMs: number;
  #latenessMs = 0;

  constructor(leastMarginMs: number) {
    this.#leastMarginMs = leastMarginMs;
  }

  /** It moves as replies come in, so ask again when it has passed. One of `servers` answering is enough. */
  lateAtMs({ messenger, tuning }: Caller, startMs: number, expectedMs: number, servers: Iterable<NodeId>): number {
    const marginMs = Math.min(MARGIN_MAX_MS, this.#leastMarginMs + 3 * this.#latenessMs);
    let heardAtMs = Number.NEGATIVE_INFINITY;
    for (const server of servers) heardAtMs = Math.max(heardAtMs, messenger.lastReplyAtMs(server));
    const busyUntilMs = Math.min(heardAtMs + marginMs, startMs + tuning.requestDeadlineMs * BUSY_SHARE);
    return Math.max(startMs + expectedMs * 1.1 + marginMs, busyUntilMs);
  }

  record(expectedMs: number, actualMs: number): void {
    const latenessMs = Math.min(MARGIN_MAX_MS, Math.max(0, actualMs - expectedMs));
    this.#latenessMs += (latenessMs - this.#latenessMs) * SMOOTHING;
  }
}
