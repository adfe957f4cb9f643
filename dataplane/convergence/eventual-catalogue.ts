import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Catalogue, Fate, Prospect } from './catalogue.js';

/** A blob that can be decoded is a version of its key, and belongs on every key-lookup server until superseded. */
export class EventualCatalogue implements Catalogue {
  readonly #member: Member;

  constructor(member: Member) {
    this.#member = member;
  }

  async judge(seal: Seal, prospect: Prospect): Promise<Fate> {
    const crew = this.#member.crewOfKey(seal.key);
    const holders = crew.holders();
    // A server that is being filled answers too, but that it lists nothing proves nothing.
    const isEveryListWhole = holders.every((pod) => crew.serves(pod));
    const answers = await broadcast(this.#member, {
      servers: holders,
      replyKind: 'publishReply',
      request: () => ({ $case: 'publish', value: { seal, isProbe: prospect !== 'decodable' } }),
      deadlineMs: this.#member.deadlineMs(),
    });
    const replies = holders.flatMap((pod) => answers.get(pod) ?? []);
    if (replies.some((reply) => reply.isSuperseded)) return 'dead';
    const listedCount = replies.filter((reply) => reply.isListed).length;
    if (prospect === 'hopeless' && isEveryListWhole && replies.length === holders.length) {
      // One that no reader was ever sent to, or that none will be again, is garbage. Any other is a loss to report.
      if (listedCount === 0 || replies.every((reply) => reply.hasNewer)) return 'dead';
      if (listedCount === holders.length && (await this.#isOldest(seal, holders))) return 'lost';
    }
    if (listedCount === holders.length) return 'recorded';
    return listedCount > 0 || prospect === 'decodable' ? 'alive' : 'undecided';
  }

  async #isOldest(seal: Seal, holders: readonly NodeId[]): Promise<boolean> {
    const answers = await broadcast(this.#member, {
      servers: holders,
      replyKind: 'lookupReply',
      request: () => ({ $case: 'lookup', value: { key: seal.key, below: seal } }),
      deadlineMs: this.#member.deadlineMs(),
    });
    return holders.every((pod) => answers.get(pod)?.seals.length === 0);
  }
}
