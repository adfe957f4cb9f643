import type { Member } from '../membership/member.js';

/** At a fragment server: the blobs that some gateway has lately said it is reading or writing. */
export class HeldBlobs {
  readonly #member: Member;
  readonly #heldUntilMs = new Map<string, number>();
  #allHeldUntilMs: number;
  #tickAtMs: number;

  constructor(member: Member) {
    this.#member = member;
    const { clock, timing } = member;
    // Holds are not stored, so after a start, or a pause in which none could arrive, every blob counts as held.
    this.#allHeldUntilMs = clock.nowMs() + timing.graceMs;
    this.#tickAtMs = clock.nowMs();
    member.messenger.handle('hold', ({ blobs }) => {
      for (const blob of blobs) this.hold(blob);
    });
    member.every(timing.graceMs / 8, () => {
      this.#noticePause();
      this.#tickAtMs = clock.nowMs();
      for (const [blob, untilMs] of this.#heldUntilMs) if (untilMs < this.#tickAtMs) this.#heldUntilMs.delete(blob);
    });
  }

  hold(blob: string): void {
    this.#heldUntilMs.set(blob, this.#member.clock.nowMs() + this.#member.timing.graceMs);
  }

  has(blob: string): boolean {
    this.#noticePause();
    return this.#member.clock.nowMs() < Math.max(this.#allHeldUntilMs, this.#heldUntilMs.get(blob) ?? 0);
  }

  #noticePause(): void {
    const { clock, timing } = this.#member;
    if (clock.nowMs() - this.#tickAtMs > timing.graceMs / 2) this.#allHeldUntilMs = clock.nowMs() + timing.graceMs;
  }
}
