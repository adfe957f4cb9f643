import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';
import { type Movable, removeAll } from './movable.js';
import { PartitionJobs } from './partition-jobs.js';
import { PartitionSender } from './partition-sender.js';
import { hasPartition, PARTITIONS } from './partitions.js';
import { pullPartition, type Receiver } from './pull-partition.js';
import type { Shares } from './shares.js';

const JOBS_AT_ONCE: number = 16;

/** Restores partitions that no pod of the seat has. */
export interface Restorer {
  /** Whether it can begin. */
  isReady(): boolean;
  /** For one that needs nothing from other sites before it serves: takes them all at once. */
  adopt?(partitions: readonly number[]): void;
  /** For one that does. The partition is `partial`, and stays so on failure. It may have old items. */
  rebuild?(partition: number): Promise<void>;
}

/**
 * Brings the partitions of an acceptor or a fragment server into line with the ring: it pulls those that it should
 * have from the pods of its seat, has those restored that none of them has, and drops those that have gone on.
 * Taking one for lost wrongly costs work and is safe.
 */
export class RingKeeper {
  readonly #receiver: Receiver;
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #items: Movable;
  readonly #restorer: Restorer;
  readonly #jobs: PartitionJobs;
  /** Partitions that a pod has stopped serving for this one to take, whatever the ring says by now. */
  readonly #offers = new Map<number, NodeId>();
  readonly #missingSinceMs = new Map<number, number>();

  constructor(receiver: Receiver, restorer: Restorer) {
    const { member, journal, shares, items } = receiver;
    this.#receiver = receiver;
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#items = items;
    this.#restorer = restorer;
    this.#jobs = new PartitionJobs(member, shares, JOBS_AT_ONCE, () => this.#look());
    new PartitionSender(member, journal, shares, items);
    member.messenger.handle('whereabouts', ({ partition, offeredVersion }, from, call) => {
      const { version } = shares.stateOf(partition);
      if (offeredVersion !== undefined && offeredVersion > version) this.#offers.set(partition, from);
      const value = { volumeId: shares.volumeId, version, isServing: shares.serves(partition) };
      journal.afterSync(() => member.messenger.send(from, call, { $case: 'whereaboutsReply', value }));
    });
  }

  #look(): void {
    const { topology, messenger } = this.#member;
    const shares = this.#shares;
    const mates = topology.podsOf(messenger.self).filter((pod) => pod !== messenger.self);
    if (shares.isSuspended) return;
    if (mates.length === 0 && shares.served.length === PARTITIONS.length) return;
    const lost: number[] = [];
    for (const partition of PARTITIONS) {
      const role = shares.roleOf(partition);
      const rival = mates.find((pod) => this.#member.crew(partition).serves(pod));
      if (role === 'sending') this.#jobs.start(partition, () => this.#followUp(partition));
      else if (shares.serves(partition)) {
        if (rival) this.#jobs.start(partition, () => this.#settleWith(partition, rival));
      } else if (shares.wants(partition) || this.#offers.has(partition)) {
        const source = this.#offers.get(partition) ?? rival;
        if (source) this.#jobs.start(partition, () => this.#pull(partition, source));
        if (this.#isLost(partition, mates) && !source) lost.push(partition);
        continue;
      } else if (role === 'partial' && rival) {
        // Until another pod serves it, what is here may be all that a salvage would find.
        this.#jobs.start(partition, () => this.#clear(partition));
      }
      this.#missingSinceMs.delete(partition);
    }
    this.#restore(lost.filter((partition) => !this.#jobs.isRunning(partition)));
  }

  /** A partition on its way from one pod to another can seem for a moment to be at neither. */
  #isLost(partition: number, mates: readonly NodeId[]): boolean {
    const { clock, tuning } = this.#member;
    const mayHave = (pod: NodeId): boolean => {
      const pong = this.#member.statusOf(pod);
      return !pong || hasPartition(pong.kept, partition);
    };
    if (mates.some(mayHave)) {
      this.#missingSinceMs.delete(partition);
      return false;
    }
    const sinceMs = this.#missingSinceMs.get(partition) ?? clock.nowMs();
    this.#missingSinceMs.set(partition, sinceMs);
    return mates.length === 0 || clock.nowMs() - sinceMs > tuning.silenceLimitMs;
  }

  #restore(partitions: readonly number[]): void {
    const restorer = this.#restorer;
    if (partitions.length === 0 || !restorer.isReady()) return;
    const clean = partitions.filter((partition) => this.#shares.roleOf(partition) === 'absent');
    restorer.adopt?.(clean);
    for (const partition of partitions.filter((each) => !this.#shares.serves(each))) {
      this.#jobs.start(partition, async () => {
        if (!restorer.rebuild) return this.#clear(partition);
        if (this.#shares.roleOf(partition) === 'absent') this.#shares.setRole([partition], 'partial');
        await restorer.rebuild(partition);
      });
    }
  }

  async #pull(partition: number, source: NodeId): Promise<void> {
    this.#offers.delete(partition);
    await this.#prepare(partition);
    await pullPartition(this.#receiver, partition, source);
  }

  async #prepare(partition: number): Promise<void> {
    if (this.#shares.roleOf(partition) === 'absent') this.#shares.setRole([partition], 'partial');
    else await this.#empty(partition);
  }

  async #empty(partition: number): Promise<void> {
    await this.#journal.synced();
    await removeAll(this.#items, partition);
  }

  async #clear(partition: number): Promise<void> {
    await this.#empty(partition);
    this.#shares.setRole([partition], 'absent');
  }

  /** The copy here is of no more use once the target serves it or has done, or has lost the volume that may have. */
  async #followUp(partition: number): Promise<void> {
    const member = this.#member;
    const { target, targetVolume, version } = this.#shares.stateOf(partition);
    if (member.topology.podsOf(member.messenger.self).includes(target)) {
      const reply = await ask(
        member,
        target,
        { $case: 'whereabouts', value: { partition, offeredVersion: version } },
        'whereaboutsReply',
      );
      if (!reply || (reply.volumeId === targetVolume && reply.version < version && !reply.isServing)) return;
    }
    this.#shares.setRole([partition], 'partial');
  }

  /** Two pods serve it, after one took it for lost. The later stays. */
  async #settleWith(partition: number, rival: NodeId): Promise<void> {
    const shares = this.#shares;
    const reply = await ask(this.#member, rival, { $case: 'whereabouts', value: { partition } }, 'whereaboutsReply');
    const { version } = shares.stateOf(partition);
    const yields =
      reply?.isServing && (reply.version > version || (reply.version === version && !shares.wants(partition)));
    if (yields && shares.serves(partition)) shares.setRole([partition], 'partial');
  }
}
