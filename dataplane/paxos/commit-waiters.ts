import type { Member } from '../membership/member.js';
import type { CancelTimer } from '../ports/ports.js';
import { toDiskKey } from '../storage/disk-keys.js';

const WAITERS_MAX: number = 4096;

interface Proposal {
  readonly overdueAtMs: number;
  readonly waiters: (() => void)[];
  cancelTimer?: CancelTimer;
}

/**
 * Holds back requests for a key whose commit is probably on its way. Answered at once they would see an undecided
 * value and take the slow path; a moment later they take the fast one. Delaying a message is always safe.
 */
export class CommitWaiters {
  readonly #member: Member;
  /** Oldest first. */
  readonly #proposals = new Map<string, Proposal>();
  #waiterCount = 0;

  constructor(member: Member) {
    this.#member = member;
    member.every(member.tuning.sweepIntervalMs, () => {
      for (const [name, proposal] of this.#proposals) {
        if (proposal.overdueAtMs <= member.clock.nowMs()) this.#release(name);
      }
    });
  }

  expect(key: Uint8Array): void {
    const name = toDiskKey(key);
    if (this.#proposals.has(name)) return;
    const overdueAtMs = this.#member.clock.nowMs() + this.#member.topology.longestHoldMs;
    this.#proposals.set(name, { overdueAtMs, waiters: [] });
  }

  /** Runs `action` at the expected commit, when that is overdue, or now if none is expected. */
  wait(key: Uint8Array, action: () => void): void {
    const name = toDiskKey(key);
    const proposal = this.#proposals.get(name);
    const waitMs = (proposal?.overdueAtMs ?? 0) - this.#member.clock.nowMs();
    if (!proposal || waitMs <= 0 || this.#waiterCount >= WAITERS_MAX) {
      action();
      return;
    }
    proposal.cancelTimer ??= this.#member.clock.after(waitMs, () => this.#release(name));
    proposal.waiters.push(action);
    this.#waiterCount++;
  }

  release(key: Uint8Array): void {
    this.#release(toDiskKey(key));
  }

  #release(name: string): void {
    const proposal = this.#proposals.get(name);
    if (!proposal) return;
    this.#proposals.delete(name);
    proposal.cancelTimer?.();
    this.#waiterCount -= proposal.waiters.length;
    for (const waiter of proposal.waiters) waiter();
  }
}
