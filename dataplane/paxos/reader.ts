import type { Ballot, Description, WindowMark } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report } from '../../proto/generated/ramet/v1/peer.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { nearestQuorum, QuorumQuery } from '../membership/quorum-query.js';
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
  /** Of the value that was read, a tombstone too. */
  readonly ballot?: Ballot | undefined;
  readonly mark?: WindowMark | undefined;
}

/** Reads in one round trip where the newest value is committed, and has a leader write it back where it is not. */
export class Reader {
  readonly #member: Member;
  readonly #query = new QuorumQuery();

  constructor(member: Member) {
    this.#member = member;
  }

  /** Resolves to nothing at the deadline, and at the end of the epoch. */
  async read(key: Uint8Array, withBody: boolean, deadlineMs: number): Promise<Found | undefined> {
    const crew = this.#member.crewOfKey(key);
    for (let queries = 0; crew.hasTime(deadlineMs); queries++) {
      const needsLeader = queries >= INCONCLUSIVE_QUERIES_MAX && crew.leaders().length > 0;
      const direct = needsLeader ? 'leader' : await this.#readDirectly(crew, key, withBody, deadlineMs);
      const found =
        direct === 'leader' ? await askLeader(crew, { key, batch: undefined, withBody }, deadlineMs) : direct;
      if (found) return found;
    }
    return undefined;
  }

  #readDirectly(
    crew: Crew,
    key: Uint8Array,
    withBody: boolean,
    deadlineMs: number,
  ): Promise<Found | 'leader' | undefined> {
    const reports = new Map<number, Report>();
    // The migration may end before the replies come, and they would not show what it has brought.
    const { isImporting } = crew.topology;
    return this.#query.run(
      crew,
      nearestQuorum(crew),
      { $case: 'read', value: { key, withSplits: withBody } },
      deadlineMs,
      (site, reply) => {
        if (reply.$case === 'readReply') reports.set(crew.topology.siteIndex(site), reply.value);
        if (isImporting && findSettled(reports, crew.topology.quorums)?.isBlank) return 'leader';
        return this.#conclude(crew, key, withBody, reports);
      },
    );
  }

  #conclude(crew: Crew, key: Uint8Array, withBody: boolean, reports: Reports): Found | undefined {
    const { topology, codec } = crew;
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
    if (entry) sendCommit(crew, key, entry, behind);
    return { description: entry?.value?.description, body, ballot: entry?.ballot, mark: entry?.value?.mark };

    function isBehind(report: Report | undefined): boolean {
      return report?.record !== undefined && isNewer(entry, report.record.committed);
    }
  }
}
