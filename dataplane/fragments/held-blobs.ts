import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';

/** The blobs, or at a site the multipart uploads, that some gateway has lately said it is reading or writing. */
export class HeldBlobs {
  readonly #member: Member;
  readonly #heldUntilMs = new Map<string, number>();
  #allHeldUntilMs: number;
  #tickStamp: number;

  constructor(member: Member) {
    this.#member = member;
    const { clock, sharedClock, tuning } = member;
    // Holds are not stored, so after a start, or a pause in which none could arrive, every blob counts as held.
    this.#allHeldUntilMs = clock.nowMs() + tuning.graceMs;
    this.#tickStamp = sharedClock.stamp();
    member.messenger.handle('hold', ({ blobs }) => {
      for (const blob of blobs) this.hold(blob);
    });
    member.every(tuning.graceMs / 8, () => {
      this.#noticePause();
      this.#tickStamp = sharedClock.stamp();
      const nowMs = clock.nowMs();
      for (const [blob, untilMs] of this.#heldUntilMs) if (untilMs < nowMs) this.#heldUntilMs.delete(blob);
    });
  }

  hold(blob: string): void {
    this.#heldUntilMs.set(blob, this.#member.clock.nowMs() + this.#member.tuning.graceMs);
  }

  has(blob: string): boolean {
    this.#noticePause();
    return this.#member.clock.nowMs() < Math.max(this.#allHeldUntilMs, this.#heldUntilMs.get(blob) ?? 0);
  }

  /** A jump of the shared clock counts as one, since it cuts short the grace of every blob that has just died. */
  #noticePause(): void {
    const { clock, sharedClock, tuning } = this.#member;
    const elapsedMs = (sharedClock.stamp() - this.#tickStamp) / STAMPS_PER_MS;
    if (elapsedMs > tuning.graceMs / 2) this.#allHeldUntilMs = clock.nowMs() + tuning.graceMs;
  }
}
