import type { Report, Scan, ScanReply, ScanReply_Row } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { QuorumQuery } from '../membership/quorum-query.js';
import { coveringPods } from '../ring/covering-pods.js';
import { hasPartition, PARTITIONS, partitionOf } from '../ring/partitions.js';
import type { ListRequest } from '../store/key-value-store.js';
import { findSettled, type Reports, type Settled } from './reports.js';

export type ScanRequest = ListRequest & Pick<Scan, 'changesOnly'>;

/** What the sites of one epoch answered to a scan. Each partition has a Phase 1a quorum among them. */
export class Scans {
  readonly pages: ScanReply[] = [];
  readonly #member: Member;
  readonly #siteIndexes: number[] = [];

  constructor(member: Member) {
    this.#member = member;
  }

  get isEnough(): boolean {
    const { quorums } = this.#member.topology;
    return (
      this.pages.length >= quorums.phase1a &&
      PARTITIONS.every((partition) => findSettled(this.#reports(partition), quorums))
    );
  }

  /** Up to which stamp any site may have dropped receipts with their tombstones. */
  get droppedUpTo(): number {
    return Math.max(0, ...this.pages.flatMap(({ horizons }) => Object.values(horizons).map(({ dropped }) => dropped)));
  }

  add(siteIndex: number, page: ScanReply): void {
    this.pages.push(page);
    this.#siteIndexes.push(siteIndex);
  }

  /** Judges a key as a read would. */
  settle(key: Uint8Array, rows: ReadonlyMap<ScanReply, ScanReply_Row>): Settled | undefined {
    return findSettled(this.#reports(partitionOf(key), rows), this.#member.topology.quorums);
  }

  #reports(partition: number, rows?: ReadonlyMap<ScanReply, ScanReply_Row>): Reports {
    const reports = new Map<number, Report>();
    this.pages.forEach((page, position) => {
      if (!hasPartition(page.partitions, partition)) return;
      reports.set(this.#siteIndexes[position] ?? -1, {
        record: rows?.get(page)?.record,
        horizon: page.horizons[partition],
        splits: [],
      });
    });
    return reports;
  }
}

export class Scanner {
  readonly #member: Member;
  readonly #query = new QuorumQuery();

  constructor(member: Member) {
    this.#member = member;
  }

  /** With `sealsEpoch`, no write can be chosen after the replies, so what they settle is final. */
  async scan(request: ScanRequest, deadlineMs: number, sealsEpoch = false): Promise<Scans | undefined> {
    const member = this.#member;
    while (sealsEpoch ? member.clock.nowMs() < deadlineMs && !member.isStopped : member.hasTime(deadlineMs)) {
      const scans = new Scans(member);
      const candidates = coveringPods(member, member.topology.quorums.phase1a);
      const result = await this.#query.run(
        member,
        candidates,
        { $case: 'scan', value: { ...request, sealsEpoch } },
        deadlineMs,
        (pod, reply) => {
          if (reply.$case === 'scanReply') scans.add(member.topology.siteIndex(pod), reply.value);
          return scans.isEnough ? scans : undefined;
        },
      );
      if (result) return result;
    }
    return undefined;
  }
}
