import type { Member } from '../membership/member.js';

/** Short, so that a new rate and a stop both take effect soon. */
const NAP_MAX_MS: number = 250;
const RECENT_MS: number = 3000;

/** Holds traffic to a rate that may change at any time. Idle time earns no credit, so there are no bursts. */
export class Pacer {
  readonly #member: Member;
  readonly #bytesPerSecond: () => number;
  #takenBytes = 0;
  /** How much of `takenBytes` the time so far has paid for. */
  #paidBytes = 0;
  #movedBytes = 0;
  #updatedAtMs: number;
  #usedAtMs = Number.NEGATIVE_INFINITY;

  constructor(member: Member, bytesPerSecond: () => number) {
    this.#member = member;
    this.#bytesPerSecond = bytesPerSecond;
    this.#updatedAtMs = member.clock.nowMs();
  }

  /** Leaves out what still waits for its turn. */
  get movedBytes(): number {
    return this.#movedBytes;
  }

  get isInUse(): boolean {
    return this.#member.clock.nowMs() - this.#usedAtMs < RECENT_MS;
  }

  /** Waits until all that was taken before has been paid for. */
  async take(sizeBytes: number): Promise<void> {
    this.#pay();
    const turn = this.#takenBytes;
    this.#takenBytes += sizeBytes;
    while (this.#paidBytes < turn && !this.#member.isStopped) {
      const waitMs = (1000 * (turn - this.#paidBytes)) / this.#bytesPerSecond();
      await this.#member.sleep(Math.min(NAP_MAX_MS, Math.max(1, waitMs)));
      this.#pay();
    }
    this.#movedBytes += sizeBytes;
  }

  #pay(): void {
    const nowMs = this.#member.clock.nowMs();
    const earnedBytes = (Math.max(0, nowMs - this.#updatedAtMs) * this.#bytesPerSecond()) / 1000;
    this.#paidBytes = Math.min(this.#takenBytes, this.#paidBytes + earnedBytes);
    this.#updatedAtMs = nowMs;
    this.#usedAtMs = nowMs;
  }
}
