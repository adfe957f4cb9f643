import { forEachConcurrently } from '../concurrency/for-each.js';
import type { Enrolment } from '../membership/enrolment.js';
import type { Member } from '../membership/member.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { answerRoots, compareTrees, type TreeComparison } from '../ring/compare-trees.js';
import { EVERY_PARTITION, hasPartition, PARTITIONS, type PartitionSet, partitionSet } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import type { Journal } from '../storage/journal.js';
import { isEpochEmpty } from './epoch-emptiness.js';
import { pullVersions } from './pull-versions.js';
import type { VersionStore } from './version-store.js';

const PARTITIONS_AT_ONCE: number = 16;
const PAGE_VERSIONS: number = 256;

/**
 * Anti-entropy between key-lookup servers, which also fills a new one and follows the ring.
 *
 * A version settles once every server that its fragment servers know to hold the key lists it. So a server may have
 * missed some that settled while it was new, away or not in the ring. It is *in step* in a partition once the fragment
 * servers all go by its ring, all that they took before that has settled, and it has compared itself with every other
 * holder since. Until then it answers reads, but its horizon moves only as far as a peer vouches for.
 */
export class VersionSync {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #versions: VersionStore;
  readonly #enrolment: Enrolment;
  readonly #inStep = new Set<number>();
  /** Those that have yet to be compared with anyone, since the start or since the period ran out. */
  #uncompared = new Set(PARTITIONS);
  #periodEndsAtMs = 0;
  #ringRevision: number;
  /** From when every fragment server went by this ring. */
  #knownSince: number | undefined;
  /** Whether they had taken nothing by then, once that is known. */
  #wasEmpty: boolean | undefined;
  #wasUndecided: boolean;

  constructor(member: Member, journal: Journal, shares: Shares, versions: VersionStore, enrolment: Enrolment) {
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#versions = versions;
    this.#enrolment = enrolment;
    this.#ringRevision = member.topology.ringRevision;
    this.#wasUndecided = enrolment.isUndecided;
    answerRoots(member, shares, versions.trees, {
      markOf: (partition) => versions.horizonOf(partition),
      hasBacklog: () => false,
    });
    member.every(member.tuning.heartbeatIntervalMs, () => this.#sync());
    member.every(member.tuning.roundIntervalMs, async () => {
      if (shares.isSealed || member.topology.ringRevision !== this.#ringRevision) return;
      const settledUpTo = member.heartbeats.settledUpTo();
      if (settledUpTo > 0) versions.setHorizons([...this.#inStep], settledUpTo);
      await versions.prune();
    });
  }

  get inStep(): PartitionSet {
    return this.#inStep.size === PARTITIONS.length ? EVERY_PARTITION : partitionSet(this.#inStep);
  }

  /** For a volume that has gone back in time, which may have missed versions that have settled since. */
  startOver(): void {
    this.#knownSince = undefined;
    this.#inStep.clear();
  }

  async #sync(): Promise<void> {
    const shares = this.#shares;
    if (shares.isSealed || shares.isSuspended) return;
    this.#followRing();
    const wanted = PARTITIONS.filter((partition) => shares.wants(partition));
    shares.setRole(
      wanted.filter((partition) => shares.roleOf(partition) === 'absent' && !this.#enrolment.isUndecided),
      'partial',
    );
    const isFinal = wanted.some((partition) => !this.#inStep.has(partition)) && (await this.#hasPastSettled());
    const isDue = (partition: number): boolean =>
      this.#uncompared.has(partition) || !shares.serves(partition) || (isFinal && !this.#inStep.has(partition));
    await this.#compare(
      wanted.filter((partition) => shares.roleOf(partition) !== 'absent' && isDue(partition)),
      isFinal,
    );
    if (wanted.length < PARTITIONS.length) await this.#dropUnwanted();
  }

  /** Whether all that the fragment servers took before they went by this ring has settled. */
  async #hasPastSettled(): Promise<boolean> {
    const member = this.#member;
    if (this.#knownSince === undefined) return false;
    // Nothing settles in an epoch that imports, and its rings must be in place before the migration begins.
    if (member.topology.isImporting) this.#wasEmpty ??= await isEpochEmpty(member);
    return this.#wasEmpty === true || member.heartbeats.settledUpTo() >= this.#knownSince;
  }

  #followRing(): void {
    const member = this.#member;
    const { clock, topology, tuning } = member;
    if (topology.ringRevision !== this.#ringRevision) {
      this.#ringRevision = topology.ringRevision;
      this.#knownSince = undefined;
      this.#wasEmpty = undefined;
      this.#inStep.clear();
    }
    if (this.#wasUndecided && !this.#enrolment.isUndecided) {
      this.#wasUndecided = false;
      // A founder has been there from the start, so nothing can have settled without it.
      for (const partition of this.#shares.served)
        if (this.#shares.wants(partition) && topology.ringRevision === 0) this.#inStep.add(partition);
    }
    if (topology.fragmentPods.every((pod) => (member.statusOf(pod)?.ringRevision ?? -1) >= topology.ringRevision)) {
      this.#knownSince ??= member.sharedClock.stamp();
    }
    if (clock.nowMs() < this.#periodEndsAtMs) return;
    this.#periodEndsAtMs = clock.nowMs() + tuning.antiEntropyPeriodMs;
    this.#uncompared = new Set(PARTITIONS);
  }

  async #compare(partitions: readonly number[], isFinal: boolean): Promise<void> {
    if (partitions.length === 0) return;
    const member = this.#member;
    const ringRevision = this.#ringRevision;
    const peers = member.topology.sitePods.filter((pod) => pod !== member.messenger.self);
    const comparisons = new Map<NodeId, TreeComparison | undefined>();
    await Promise.all(
      peers.map(async (peer) => {
        const shared = partitions.filter((partition) => hasPartition(member.statusOf(peer)?.partitions, partition));
        if (shared.length > 0) comparisons.set(peer, await compareTrees(member, this.#versions.trees, peer, shared));
      }),
    );
    const isEveryoneUp = peers.every((peer) => member.statusOf(peer));
    const filled: number[] = [];
    await forEachConcurrently(partitions, PARTITIONS_AT_ONCE, async (partition) => {
      const synced = await this.#syncPartition(partition, comparisons);
      const holders = peers.filter((peer) => member.crew(partition).serves(peer));
      if (synced.length > 0 || (holders.length === 0 && isEveryoneUp)) this.#uncompared.delete(partition);
      if (!this.#shares.serves(partition) && synced.length > 0) filled.push(partition);
      const isComplete = isFinal && isEveryoneUp && holders.every((peer) => synced.includes(peer));
      if (isComplete && this.#shares.serves(partition) && ringRevision === member.topology.ringRevision)
        this.#inStep.add(partition);
    });
    await this.#journal.synced();
    this.#shares.setRole(filled, 'serving');
  }

  /** The peer that has settled furthest goes first, or one that is behind could bring back what it has dropped. */
  async #syncPartition(
    partition: number,
    comparisons: ReadonlyMap<NodeId, TreeComparison | undefined>,
  ): Promise<NodeId[]> {
    const peers = [...comparisons].flatMap(([peer, comparison]) => {
      const found = comparison?.partitions.get(partition);
      return found ? [{ peer, ...found }] : [];
    });
    const synced: NodeId[] = [];
    let vouchedUpTo = 0;
    for (const { peer, leaves, mark } of peers.sort((left, right) => right.mark - left.mark)) {
      const pull = { peer, partition, leaves, vouchedUpTo };
      const reached = leaves === 0 ? mark : await pullVersions(this.#member, this.#journal, this.#versions, pull);
      if (reached === undefined) break;
      if (!this.#inStep.has(partition) && mark > 0) this.#versions.setHorizons([partition], mark);
      vouchedUpTo = Math.max(vouchedUpTo, reached);
      synced.push(peer);
    }
    return synced;
  }

  /** Once the pods of this site that should have a partition are in step, nothing needs the copy here. */
  async #dropUnwanted(): Promise<void> {
    const member = this.#member;
    const { topology, messenger } = member;
    const shares = this.#shares;
    const isCovered = (partition: number): boolean =>
      topology.wantedHolders(messenger.self, partition).every((pod) => {
        const pong = member.statusOf(pod);
        return pong?.ringRevision === topology.ringRevision && hasPartition(pong.kept, partition);
      });
    const unwanted = PARTITIONS.filter((partition) => !shares.wants(partition));
    shares.setRole(
      unwanted.filter((partition) => shares.serves(partition) && isCovered(partition)),
      'partial',
    );
    const leaving = unwanted.filter((partition) => shares.roleOf(partition) === 'partial');
    // First, so that if it is wanted again half-way it takes whatever its peers list.
    this.#versions.setHorizons(leaving, 0);
    await this.#journal.synced();
    await forEachConcurrently(leaving, PARTITIONS_AT_ONCE, async (partition) => {
      for (let from: DiskKey | undefined = ''; from !== undefined; ) {
        const page: Awaited<ReturnType<VersionStore['page']>> = await this.#versions.page(
          partition,
          from,
          PAGE_VERSIONS,
        );
        for (const version of page.versions) await this.#versions.forget(version);
        from = page.next;
      }
    });
    shares.setRole(
      leaving.filter((partition) => !shares.wants(partition)),
      'absent',
    );
  }
}
