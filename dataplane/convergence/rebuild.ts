import { seatOf } from '../../proto/seats.js';
import { adopted } from '../fragments/blob-changes.js';
import { type BlobIndex, rankWithout } from '../fragments/blob-index.js';
import { isBlobName } from '../fragments/blob-name.js';
import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import { partitionSet } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import type { Journal } from '../storage/journal.js';

/**
 * A partition that no pod of the seat had may have been on a lost volume, whose blobs the siblings take for complete.
 * So each sibling is asked once for all that it knows of it, and the repair is left to convergence. In a new epoch
 * there is nothing to learn.
 */
export class Rebuild {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #index: BlobIndex;
  #partitions: readonly number[] = [];
  /** For each sibling's pod that has more to tell of those: where to go on from. */
  readonly #cursors = new Map<NodeId, Uint8Array>();

  constructor(member: Member, journal: Journal, shares: Shares, index: BlobIndex) {
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#index = index;
    member.every(member.tuning.heartbeatIntervalMs / 2, () => this.#learn());
  }

  get isUnderWay(): boolean {
    return this.#refilling().length > 0;
  }

  #refilling(): number[] {
    return this.#shares.served.filter((partition) => this.#shares.roleOf(partition) === 'refilling');
  }

  async #learn(): Promise<void> {
    const { topology, messenger } = this.#member;
    const siblings = topology.fragmentPods.filter((pod) => seatOf(pod) !== seatOf(messenger.self));
    const refilling = this.#refilling();
    if (refilling.length === 0) return;
    if (refilling.some((partition) => !this.#partitions.includes(partition))) {
      this.#partitions = refilling;
      for (const pod of siblings) this.#cursors.set(pod, new Uint8Array(0));
    }
    for (const pod of this.#cursors.keys()) {
      if (siblings.includes(pod)) await this.#learnFrom(pod);
      else this.#cursors.delete(pod);
    }
    if (this.#cursors.size > 0) return;
    this.#shares.setRole(
      this.#refilling().filter((partition) => this.#partitions.includes(partition)),
      'serving',
    );
    this.#partitions = [];
  }

  async #learnFrom(pod: NodeId): Promise<void> {
    for (let from = this.#cursors.get(pod); from; from = this.#cursors.get(pod)) {
      if (this.#journal.isCriticallyFull) return;
      const value = { from, partitions: partitionSet(this.#partitions), sealsEpoch: false };
      const page = await ask(this.#member, pod, { $case: 'inventory', value }, 'inventoryReply');
      if (!page) return;
      // Ranked at once, so that they are in the backlog by the time that the rebuild is over.
      const rank = rankWithout(this.#member.topology, this.#member.messenger.self);
      for (const seal of page.seals.filter(({ blob }) => isBlobName(blob))) {
        // It may have been here before, so its absence now proves nothing about the past.
        this.#index.update(seal.blob, (record) => ({ ...adopted(record, seal, rank), wasDamaged: true }));
      }
      await this.#journal.synced();
      if (page.next) this.#cursors.set(pod, page.next);
      else this.#cursors.delete(pod);
    }
  }
}
