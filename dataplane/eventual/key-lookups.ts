import type { Seal, Seals } from '../../proto/generated/ramet/v1/fragments.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { Body } from '../membership/messenger.js';
import { QuorumQuery } from '../membership/quorum-query.js';
import { unavailable } from '../membership/store-errors.js';
import type { Reach } from '../objects/object-store.js';
import type { ListRequest } from '../store/key-value-store.js';
import { versionKey } from './version-keys.js';

function newestFirst(left: Seal, right: Seal): number {
  return Buffer.compare(left.key, right.key) || (versionKey(left) < versionKey(right) ? -1 : 1);
}

/** A front end's questions to the key-lookup servers. Each ends in an answer or a `StoreError`. */
export class KeyLookups {
  readonly #member: Member;
  readonly #query: QuorumQuery;

  constructor(member: Member) {
    this.#member = member;
    this.#query = new QuorumQuery(member);
  }

  async newest(key: Uint8Array, reach?: Reach): Promise<Seal | undefined> {
    const request: Body = { $case: 'lookup', value: { key, below: undefined } };
    let { seals } = await this.#askNearest(request, this.#member.deadlineMs());
    if (seals.length === 0 && reach === 'anywhere') {
      seals = (await this.#askAll(request, 'lookupReply')).flatMap((answer) => answer.seals).sort(newestFirst);
    }
    const [version] = seals;
    // A write that follows this read must rank above what it saw.
    if (version) this.#member.sharedClock.observe(version.stamp);
    return version;
  }

  async below(version: Seal, deadlineMs: number): Promise<Seal | undefined> {
    return (await this.#askNearest({ $case: 'lookup', value: { key: version.key, below: version } }, deadlineMs))
      .seals[0];
  }

  /** Fails unless every site answers. */
  async atEverySite(key: Uint8Array): Promise<(Seal | undefined)[]> {
    const answers = await this.#askAll({ $case: 'lookup', value: { key, below: undefined } }, 'lookupReply');
    if (answers.length < this.#member.topology.sites.length) throw unavailable(this.#member);
    return answers.map(({ seals }) => seals[0]);
  }

  async scan(request: ListRequest, reach?: Reach): Promise<Seals> {
    const body: Body = { $case: 'keyScan', value: request };
    if (reach !== 'anywhere') return this.#askNearest(body, this.#member.deadlineMs());
    const answers = await this.#askAll(body, 'keyScanReply');
    const [reached] = answers.flatMap(({ next }) => (next ? [next] : [])).sort(Buffer.compare);
    const all = answers.flatMap(({ seals }) => seals).filter(({ key }) => !reached || Buffer.compare(key, reached) < 0);
    const seals = all.sort(newestFirst).filter(({ key }, index) => {
      const before = all[index - 1];
      return !before || Buffer.compare(before.key, key) !== 0;
    });
    return { seals: seals.slice(0, request.limit), next: seals[request.limit]?.key ?? reached };
  }

  async #askNearest(request: Body, deadlineMs: number): Promise<Seals> {
    const member = this.#member;
    while (member.clock.nowMs() < deadlineMs && !member.isStopped) {
      const answer = await this.#query.run(request, deadlineMs, (_index, reply) =>
        reply.$case === 'lookupReply' || reply.$case === 'keyScanReply' ? reply.value : undefined,
      );
      if (answer) return answer;
    }
    throw unavailable(member);
  }

  /** The answers of the sites that are up. */
  async #askAll(request: Body, replyKind: 'lookupReply' | 'keyScanReply'): Promise<Seals[]> {
    const member = this.#member;
    const servers = member.topology.sites;
    const replies = await broadcast(member, {
      servers,
      replyKind,
      request: () => request,
      deadlineMs: member.deadlineMs(),
    });
    if (replies.size === 0) throw unavailable(member);
    return [...replies.values()];
  }
}
