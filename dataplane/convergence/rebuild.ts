import { adopted } from '../fragments/blob-changes.js';
import { type BlobIndex, rankWithout } from '../fragments/blob-index.js';
import { isBlobName } from '../fragments/blob-name.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';

const REBUILT_KEY: DiskKey = 'm/rebuilt';

/**
 * A new volume may be replacing a lost one, whose blobs the siblings take for complete. So it asks each sibling once
 * for all that it knows, and leaves the repair to convergence. In a new class there is nothing to learn.
 */
export class Rebuild {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #index: BlobIndex;
  /** For each sibling that has more to tell: where to go on from. */
  readonly #cursors = new Map<NodeId, Uint8Array>();

  constructor(member: Member, journal: Journal, index: BlobIndex) {
    this.#member = member;
    this.#journal = journal;
    this.#index = index;
    if (journal.getNumber(REBUILT_KEY) > 0) return;
    for (const server of member.topology.fragmentServerIds) {
      if (server !== member.messenger.self) this.#cursors.set(server, new Uint8Array(0));
    }
    member.every(member.tuning.heartbeatIntervalMs, async () => {
      for (const server of this.#cursors.keys()) await this.#learnFrom(server);
    });
  }

  get isUnderWay(): boolean {
    return this.#cursors.size > 0;
  }

  async #learnFrom(server: NodeId): Promise<void> {
    for (let from = this.#cursors.get(server); from; from = this.#cursors.get(server)) {
      const value = { from };
      const replies = await broadcast(this.#member, {
        servers: [server],
        replyKind: 'inventoryReply',
        request: () => ({ $case: 'inventory', value }),
        deadlineMs: this.#member.deadlineMs(),
      });
      const page = replies.get(server);
      if (!page) return;
      // Ranked at once, so that they are in the backlog by the time that the rebuild is over.
      const rank = rankWithout(this.#member.topology, this.#member.messenger.self);
      for (const seal of page.seals.filter(({ blob }) => isBlobName(blob))) {
        // It may have been here before, so its absence now proves nothing about the past.
        this.#index.update(seal.blob, (record) => ({ ...adopted(record, seal, rank), wasDamaged: true }));
      }
      await this.#journal.synced();
      if (page.next) this.#cursors.set(server, page.next);
      else this.#cursors.delete(server);
    }
    if (!this.isUnderWay) this.#journal.putNumber(REBUILT_KEY, 1);
  }
}
