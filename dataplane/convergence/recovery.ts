import type { Holding, Seal } from '../../proto/generated/ramet/v1/fragments.js';
import { seatOf } from '../../proto/seats.js';
import { Budget } from '../concurrency/budget.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import { Pacer } from '../concurrency/pacer.js';
import { codeStripe } from '../fragments/blob-writer.js';
import { StripeSource } from '../fragments/stripe-source.js';
import { allStripes, hasStripe, stripeSizeBytes } from '../fragments/stripes.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';

const STRIPES_IN_MEMORY_BYTES: number = 16 * 1024 * 1024;
const STRIPES_AT_ONCE: number = 8;

/** Sibling fragment recovery: one server decodes each stripe once, and sends every server that lacks it its share. */
export class Recovery {
  readonly pacer: Pacer;
  readonly #member: Member;
  readonly #memory: Budget;

  constructor(member: Member) {
    this.#member = member;
    this.#memory = new Budget(member.clock, STRIPES_IN_MEMORY_BYTES);
    this.pacer = new Pacer(member, () => member.topology.repairBytesPerSecond(member.messenger.self));
  }

  /** Resolves to whether this server got anything. It stops at the first stripe that fails, or once not `isWanted`. */
  async recover(seal: Seal, holdings: ReadonlyMap<NodeId, Holding>, isWanted: () => boolean): Promise<boolean> {
    const member = this.#member;
    const { topology, messenger } = member;
    const source = new StripeSource(member, seal.blob);
    let hasFailed = false;
    let hasGained = false;
    await forEachConcurrently(allStripes(seal), STRIPES_AT_ONCE, async (index) => {
      const lacking = [...holdings].flatMap(([id, { stripes }]) => (hasStripe(stripes, index) ? [] : [id]));
      const left = topology.countFragments(holdings.keys()) - topology.countFragments(lacking);
      if (lacking.length === 0 || left < topology.quorums.dataSplits || hasFailed || !isWanted()) return;
      const sizeBytes = stripeSizeBytes(seal, index);
      const sent = topology.countFragments(lacking.filter((server) => server !== seatOf(messenger.self)));
      await this.pacer.take(sizeBytes * (1 + sent / topology.quorums.dataSplits));
      const isRestored = await this.#restore(seal, source, index, lacking);
      hasFailed ||= !isRestored;
      hasGained ||= isRestored;
    });
    return hasGained;
  }

  async #restore(seal: Seal, source: StripeSource, index: number, servers: readonly NodeId[]): Promise<boolean> {
    const member = this.#member;
    const sizeBytes = stripeSizeBytes(seal, index);
    if (!(await this.#memory.take(sizeBytes, member.tuning.requestDeadlineMs))) return false;
    try {
      const bytes = await source.fetch(index, sizeBytes, member.deadlineMs());
      if (!(bytes instanceof Uint8Array)) return false;
      const shareOf = codeStripe(member, index, seal.description?.manifest?.stripeBytes ?? 0, bytes);
      const replies = await broadcast(member.crewOfBlob(seal.blob), {
        servers,
        replyKind: 'stored',
        request: (server) => ({
          $case: 'store',
          value: { blob: seal.blob, stripe: shareOf(server), seal: undefined, isCopy: false },
        }),
        deadlineMs: member.deadlineMs(),
      });
      return [...replies.values()].some(({ stripes }) => hasStripe(stripes, index));
    } finally {
      this.#memory.give(sizeBytes);
    }
  }
}
