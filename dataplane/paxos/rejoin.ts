import type { Horizon, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { RejoinReply } from '../../proto/generated/ramet/v1/peer.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import { awaitPeers, otherSitesAmong, peersOf } from '../membership/roll-call.js';
import { restWhileFull } from '../membership/space.js';
import type { VolumeHistory } from '../membership/volume-history.js';
import type { NodeId } from '../ports/ports.js';
import { hasPartition, PARTITIONS, partitionOf, partitionsIn } from '../ring/partitions.js';
import { mergeScans } from '../store/merge-scans.js';
import { absorb, type SiteReport } from './absorb.js';
import { type AcceptorParts, horizonOf } from './acceptor.js';

export function withGeneration({ topology }: Member, horizon: Horizon, site: number, generation: number): Horizon {
  const generationOf = (index: number): number =>
    Math.max(horizon.generations[index] ?? 0, index === site ? generation : 0);
  return { ...horizon, generations: topology.sites.map((_, index) => generationOf(index)) };
}

function hasObject(record: KeyRecord | undefined): boolean {
  return [record?.committed, record?.pending].some((entry) => entry?.value?.description);
}

/**
 * What an acceptor does at every start, before it votes. Its peers can prove that its volume has gone back in time only
 * if they heard from it afterwards, and a write is acknowledged without that. So it makes good whatever it may have done
 * in its last moments, whether or not it has forgotten them:
 *
 * - Its votes. Each peer lists the keys that this site is not known to hold, and the acceptor takes them late. A key
 *   leaves that list only on a message that carried this volume's position, so every vote is in one or the other.
 * - Its promises. It accepts nothing up to the highest version that any peer has promised.
 * - Its replies that are still on their way. It takes the next generation, so that they no longer count.
 */
export class Rejoin {
  readonly #parts: AcceptorParts;
  readonly #history: VolumeHistory;
  #promisedVersion = 0;
  /** In the latest pass, for lack of room. */
  #hasLeftOut = false;

  constructor(parts: AcceptorParts, history: VolumeHistory) {
    this.#parts = parts;
    this.#history = history;
  }

  /** The acceptor may have promised any ballot up to this version, and forgotten it. */
  get promisedVersion(): number {
    return this.#promisedVersion;
  }

  async run(): Promise<void> {
    const { member, journal, shares } = this.#parts;
    // With fewer sites it could not be part of any quorum, so it loses nothing by waiting for them.
    const siteCount = member.topology.quorums.phase1a - 1;
    // A sealed acceptor casts no vote, so one whose volume starts with the seal has forgotten none.
    const wasSealed = shares.isSealed;
    await awaitPeers(member, siteCount);
    if (wasSealed || member.isStopped) return;
    const site = member.topology.siteIndex(member.messenger.self);
    for (const partition of shares.held) {
      const horizon = horizonOf(shares, partition);
      const generation = (horizon.generations[site] ?? 0) + 1;
      shares.update(partition, { horizon: withGeneration(member, horizon, site, generation) });
    }
    await journal.synced();
    while (shares.held.length > 0 && !member.isStopped) {
      const asked = peersOf(member).filter((pod) => member.statusOf(pod));
      const answers = await this.#takeUnconfirmed(asked);
      const isEveryoneHeard = asked.every((pod) => answers.has(pod) || !member.statusOf(pod));
      // A full volume has been declining new keys. But a copy may be of one that got room later, and voted on them.
      if (this.#hasLeftOut && this.#history.isCopy) {
        member.log.warn({}, 'the volume is a copy and is nearly full, so it cannot catch up and vote; expand it');
        await restWhileFull(member);
      } else if (isEveryoneHeard && this.#isEnough(answers, siteCount)) return;
      else await member.sleep(member.tuning.heartbeatIntervalMs);
      await awaitPeers(member, siteCount);
    }
  }

  /**
   * The sites that a write needs meet every quorum, and so know of every vote. With f sites away there are fewer, and
   * to wait would turn any restart into an outage. So then only a volume that has been copied waits.
   */
  #isEnough(answers: ReadonlyMap<NodeId, readonly number[]>, siteCount: number): boolean {
    const { member, shares } = this.#parts;
    const pods = [...answers.keys()];
    if (peersOf(member).every((pod) => answers.has(pod))) return true;
    if (!this.#history.isCopy) return otherSitesAmong(member, pods).length >= siteCount;
    const isCovered = (partition: number): boolean =>
      otherSitesAmong(
        member,
        pods.filter((pod) => answers.get(pod)?.includes(partition)),
      ).length >= member.topology.sitesToWrite;
    const mates = member.topology.podsOf(member.messenger.self).filter((pod) => pod !== member.messenger.self);
    return mates.every((pod) => answers.has(pod)) && shares.held.every(isCovered);
  }

  /** Resolves to the pods that answered for every page, each with the partitions that it spoke for throughout. */
  async #takeUnconfirmed(pods: readonly NodeId[]): Promise<ReadonlyMap<NodeId, readonly number[]>> {
    const { member, journal, shares } = this.#parts;
    const site = member.topology.siteIndex(member.messenger.self);
    const generations = PARTITIONS.map((partition) =>
      shares.holds(partition) ? (horizonOf(shares, partition).generations[site] ?? 0) : 0,
    );
    this.#hasLeftOut = false;
    let answers = new Map(pods.map((pod) => [pod, PARTITIONS]));
    for (let from: Uint8Array | undefined = new Uint8Array(0); from && answers.size > 0; ) {
      const value = { generations, from };
      const pages: ReadonlyMap<NodeId, RejoinReply> = await broadcast(member, {
        servers: [...answers.keys()],
        replyKind: 'rejoinReply',
        request: () => ({ $case: 'rejoin', value }),
        deadlineMs: member.deadlineMs(),
      });
      const spokenFor = (pod: NodeId, { partitions }: RejoinReply): number[] =>
        (answers.get(pod) ?? []).filter((partition) => hasPartition(partitions, partition));
      answers = new Map([...pages].map(([pod, page]) => [pod, spokenFor(pod, page)]));
      from = this.#takePage(pages);
      await journal.synced();
    }
    return answers;
  }

  /** Returns where the next page begins. */
  #takePage(pages: ReadonlyMap<NodeId, RejoinReply>): Uint8Array | undefined {
    const { member, shares, records } = this.#parts;
    for (const { superseded, promisedVersion } of pages.values()) {
      this.#promisedVersion = Math.max(this.#promisedVersion, promisedVersion);
      // Another pod or volume has rebuilt these since, so what this one has of them is out of date.
      shares.setRole(
        partitionsIn(superseded).filter((partition) => shares.holds(partition)),
        'partial',
      );
    }
    const { keys, next } = mergeScans(
      [...pages].map(([pod, page]) => ({ ...page, site: member.topology.siteIndex(pod) })),
    );
    for (const { key, rows } of keys) {
      const partition = partitionOf(key);
      if (!shares.holds(partition)) continue;
      const reports = [...rows].flatMap(([{ site }, { report }]): SiteReport[] => (report ? [[site, report]] : []));
      const own = { record: records.get(key), horizon: horizonOf(shares, partition) };
      const others = reports.flatMap(([, { record }]) => record ?? []);
      const { record, splits } = absorb(member, own, others, reports);
      if (this.#hasRoom(own.record, record)) records.replace(key, own.record, record, (position) => splits[position]);
      else this.#hasLeftOut = true;
    }
    return next;
  }

  /** The others' queues hold all that a full site has declined, which has no bound. Only deletes may use its reserve. */
  #hasRoom(before: KeyRecord | undefined, after: KeyRecord | undefined): boolean {
    const { journal } = this.#parts;
    if (before === after || hasObject(before)) return true;
    return hasObject(after) ? !journal.isNearlyFull : before !== undefined || !journal.isCriticallyFull;
  }
}
