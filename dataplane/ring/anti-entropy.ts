import { seatOf } from '../../proto/seats.js';
import type { Member } from '../membership/member.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { answerRoots, compareTrees, type TreeAnswers } from './compare-trees.js';
import { type DigestTrees, isInLeaves } from './digest-trees.js';
import type { Movable } from './movable.js';
import { hasPartition } from './partitions.js';
import type { Shares } from './shares.js';

const PAGE_NAMES: number = 512;
/** A peer that is away, or being repaired, is tried again after this many rounds. */
const RETRY_ROUNDS: number = 8;

export interface Replica extends TreeAnswers, Pick<Movable, 'names'> {
  /** The seats that hold the same items as this one. */
  seats(): readonly NodeId[];
  /** Has the ordinary repair look at the item, which brings it to whichever seats lack it. */
  recheck(name: DiskKey): void;
  onMark?(partition: number, mark: number): void;
}

/**
 * Finds the differences between acceptors, or between fragment servers, that no queue of repairs knows of. It runs at
 * the start, when partitions arrive, and periodically. Writes under way make leaves differ too, so a leaf counts only
 * if it differs twice.
 */
export class AntiEntropy {
  readonly #member: Member;
  readonly #shares: Shares;
  readonly #trees: DigestTrees;
  readonly #replica: Replica;
  /** By peer. */
  readonly #rounds = new Map<NodeId, { readonly dueAtMs: number; readonly differed: ReadonlyMap<number, number> }>();
  /** By partition: the leaves whose items are yet to be looked at. */
  readonly #suspected = new Map<number, number>();

  constructor(member: Member, shares: Shares, trees: DigestTrees, replica: Replica) {
    this.#member = member;
    this.#shares = shares;
    this.#trees = trees;
    this.#replica = replica;
    answerRoots(member, shares, trees, replica);
    member.messenger.handle('suspicion', ({ partition, leaves }) => this.#suspect(partition, leaves));
    shares.onChange(() => this.#rounds.clear());
    member.every(
      () => member.roundIntervalMs(),
      async () => {
        if (member.isSuperseded) return;
        const seats = replica.seats().filter((seat) => seat !== seatOf(member.messenger.self));
        await Promise.all(
          seats.flatMap((seat) => member.topology.podsOf(seat)).map((peer) => this.#compareIfDue(peer)),
        );
        await this.#recheckSuspected();
      },
    );
  }

  async #compareIfDue(peer: NodeId): Promise<void> {
    const member = this.#member;
    const { clock, tuning } = member;
    const last = this.#rounds.get(peer);
    const theirs = member.statusOf(peer)?.partitions;
    if (!theirs || clock.nowMs() < (last?.dueAtMs ?? 0)) return;
    const shared = this.#shares.served.filter((partition) => hasPartition(theirs, partition));
    const result = shared.length > 0 ? await compareTrees(member, this.#trees, peer, shared) : undefined;
    for (const [partition, { mark }] of result?.partitions ?? []) this.#replica.onMark?.(partition, mark);
    const differed = new Map<number, number>();
    const isExplained = !result || result.hasBacklog || this.#replica.hasBacklog(peer);
    for (const [partition, { leaves }] of isExplained ? [] : result.partitions) {
      const twice = leaves & (last?.differed.get(partition) ?? 0);
      if (leaves !== 0 && !last?.differed.size) differed.set(partition, leaves);
      if (twice === 0) continue;
      this.#suspect(partition, twice);
      member.messenger.send(peer, 0, { $case: 'suspicion', value: { partition, leaves: twice } });
    }
    const isDone = !isExplained && differed.size === 0;
    this.#rounds.set(peer, {
      differed,
      dueAtMs: clock.nowMs() + (isDone ? tuning.antiEntropyPeriodMs : RETRY_ROUNDS * tuning.roundIntervalMs),
    });
  }

  #suspect(partition: number, leaves: number): void {
    this.#suspected.set(partition, leaves | (this.#suspected.get(partition) ?? 0));
  }

  async #recheckSuspected(): Promise<void> {
    for (const [partition, leaves] of this.#suspected) {
      this.#suspected.delete(partition);
      for (let from: DiskKey | undefined = ''; from !== undefined && !this.#member.isStopped; ) {
        const names: DiskKey[] = await this.#replica.names(partition, from, PAGE_NAMES);
        if (!this.#shares.serves(partition)) break;
        for (const name of names) if (isInLeaves(name, leaves)) this.#replica.recheck(name);
        from = names[PAGE_NAMES - 1]?.concat('\0');
      }
    }
  }
}
