import type { Description } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { QuorumQuery } from '../membership/quorum-query.js';
import { unavailable } from '../membership/store-errors.js';
import { askLeader } from './ask-leader.js';
import { isNewer } from './ballot.js';
import { sendCommit } from './phase-two.js';
import { collectSplits, findSettled, type Reports } from './reports.js';
import { bodySizeBytes, NO_BODY } from './successor.js';

/** Replies that straddle a commit disagree, and asking again is cheaper than a write-back. */
const INCONCLUSIVE_QUERIES_MAX: number = 2;

export interface Found {
  /** Absent where there is no such key. */
  readonly description: Description | undefined;
  readonly body: Uint8Array;
}

/** Reads in one round trip where the newest value is committed, and has a leader write it back where it is not. */
export class Reader {
  readonly #member: Member;
  readonly #query: QuorumQuery;

  constructor(member: Member) {
    this.#member = member;
    this.#query = new QuorumQuery(member);
  }

  async read(key: Uint8Array, withBody: boolean, deadlineMs: number): Promise<Found> {
    const member = this.#member;
    for (let queries = 0; member.clock.nowMs() < deadlineMs && !member.isStopped; queries++) {
      const needsLeader = queries >= INCONCLUSIVE_QUERIES_MAX && member.heartbeats.leaders().length > 0;
      const found = needsLeader
        ? await askLeader(member, { key, batch: undefined, withBody }, deadlineMs)
        : await this.#readDirectly(key, withBody, deadlineMs);
      if (found) return found;
    }
    throw unavailable(member);
  }

  #readDirectly(key: Uint8Array, withBody: boolean, deadlineMs: number): Promise<Found | undefined> {
    const reports = new Map<number, Report>();
    return this.#query.run({ $case: 'read', value: { key, withSplits: withBody } }, deadlineMs, (index, reply) => {
      if (reply.$case === 'readReply') reports.set(index, reply.value);
      return this.#conclude(key, withBody, reports);
    });
  }

  #conclude(key: Uint8Array, withBody: boolean, reports: Reports): Found | undefined {
    const { topology, codec } = this.#member;
    const settled = findSettled(reports, topology.quorums);
    if (!settled) return undefined;
    const { entry } = settled;
    let body = NO_BODY;
    if (withBody && entry?.value?.description) {
      const splits = collectSplits(reports, entry.value, topology.quorums);
      if (!splits) return undefined;
      body = codec.decode(splits, bodySizeBytes(entry.value.description));
    }
    // A site that missed the commit would otherwise slow down every read of this key.
    const behind = topology.sites.filter((_, index) => isBehind(reports.get(index)));
    if (entry) sendCommit(this.#member, key, entry, behind);
    return { description: entry?.value?.description, body };

    function isBehind(report: Report | undefined): boolean {
      return report?.record !== undefined && isNewer(entry, report.record.committed);
    }
  }
}
