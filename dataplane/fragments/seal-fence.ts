import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { DiskKey } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';
import type { BlobIndex } from './blob-index.js';

const FENCE_KEY: DiskKey = 'm/fence';

/** Shuts out seals that are too old, so that what is true of a server's older blobs now stays true. */
export class SealFence {
  readonly #journal: Journal;
  #fence: number;
  #arrivals = 0;
  #settledUpTo = 0;

  constructor(member: Member, journal: Journal, index: BlobIndex) {
    this.#journal = journal;
    const retention = member.tuning.retentionMs * STAMPS_PER_MS;
    this.#fence = journal.getNumber(FENCE_KEY);
    member.every(member.tuning.sweepIntervalMs / 2, async () => {
      const fence = Math.max(this.#fence, member.sharedClock.stamp() - retention);
      const [arrivals, { isImporting }] = [this.#arrivals, member.topology];
      this.#fence = fence;
      journal.putNumber(FENCE_KEY, fence);
      // Every seal that was taken below the fence is then on the disk, where the index can see it.
      await journal.synced();
      const settledUpTo = Math.min(fence, (await index.oldestUnsettledStamp()) - 1);
      // Copies from the epoch before come with their old stamps.
      if (arrivals === this.#arrivals && !isImporting) this.#settledUpTo = settledUpTo;
    });
  }

  /** No gateway's seal up to this stamp is taken. Durable at the journal's next sync. */
  get fence(): number {
    return this.#fence;
  }

  /** For a partition from another pod, with that pod's fence and with blobs that may not have settled. */
  takeOver(fence: number): void {
    this.#fence = Math.max(this.#fence, fence);
    this.#journal.putNumber(FENCE_KEY, this.#fence);
    this.#arrivals++;
    this.#settledUpTo = 0;
  }

  /** Each blob here that was sealed up to this stamp is settled or dead. */
  get settledUpTo(): number {
    return this.#settledUpTo;
  }
}
