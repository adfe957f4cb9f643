import type { Clock } from '../ports/ports.js';

export const STAMPS_PER_MS: number = 1000;
/** The most that one machine's word moves the clock. It is well within the retention, so no write under way fails. */
export const STEP_MAX_MS: number = 10_000;
/** How long a pod whose machine is ahead of the first server that it hears waits for the others. */
const SETTING_MS: number = 2000;

/**
 * Runs at the local clock's rate, and jumps forward to any later stamp that it is shown. So the pods of a class agree to
 * within a message's delay, however wrong their own clocks are.
 *
 * Invariant: it never goes back, so a step too far could never be undone. Hence it starts at zero, and follows this
 * machine's time of day only for a small step. A larger one needs a peer's stamp, or the time that most sites show.
 */
export class SharedClock {
  readonly #clock: Clock;
  #last = 0;
  #readAtMs = Number.NEGATIVE_INFINITY;
  /** What is added to the local clock to give the stamp. */
  #offset = 0;
  /** When it last lost count of the time: at the start, or when the local clock leapt or the process woke. */
  #lostAtMs = 0;
  #setAtMs = Number.POSITIVE_INFINITY;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Until then it may be far behind, and a write would rank below earlier ones, or be refused as too old. */
  get isSet(): boolean {
    this.observe(0);
    return this.#readAtMs >= this.#setAtMs;
  }

  /** Above every stamp that this process has made or observed. */
  stamp(): number {
    this.observe(this.#last + 1);
    return this.#last;
  }

  observe(stamp: number): void {
    const nowMs = this.#clock.nowMs();
    const local = Math.floor(nowMs * STAMPS_PER_MS);
    // Heartbeats read it all the time, so a long gap is a leap or a pause, and only the peers can tell which.
    const hasLostCount = Math.abs(nowMs - this.#readAtMs) > STEP_MAX_MS;
    if (hasLostCount) [this.#lostAtMs, this.#setAtMs] = [nowMs, Number.POSITIVE_INFINITY];
    const reached = Math.max(this.#last, stamp, hasLostCount ? 0 : local + this.#offset);
    const own = Math.floor(this.#clock.timeOfDayMs() * STAMPS_PER_MS);
    this.#last = own - reached <= STEP_MAX_MS * STAMPS_PER_MS ? Math.max(own, reached) : reached;
    this.#offset = this.#last - local;
    this.#readAtMs = nowMs;
  }

  /** For a server's stamp in answer to a ping that was sent at `askedAtMs`. */
  observeAnswer(stamp: number, askedAtMs: number): void {
    this.observe(stamp);
    if (askedAtMs < this.#lostAtMs) return;
    // Either this machine is wrong, or that server has just started and has yet to hear the others itself.
    const isBehindMachine = this.#clock.timeOfDayMs() - this.#last / STAMPS_PER_MS > STEP_MAX_MS;
    this.#setAtMs = Math.min(this.#setAtMs, this.#readAtMs + (isBehindMachine ? SETTING_MS : 0));
  }
}
