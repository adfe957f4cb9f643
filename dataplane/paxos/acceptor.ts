import type { Entry, Horizon } from '../../proto/generated/ramet/v1/paxos.js';
import type { Accept, Prepare, Read, Report, Sweep } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { Body, BodyOf } from '../membership/messenger.js';
import type { NodeId } from '../ports/ports.js';
import type { Announcer } from '../ring/announcer.js';
import { partitionOf } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import type { Journal } from '../storage/journal.js';
import type { RecordStore } from '../storage/record-store.js';
import { accept, commit, isContested, isDroppable, learn, openBallot, prepare } from './acceptor-rules.js';
import { LEADER_ROUND } from './ballot.js';
import { CommitWaiters } from './commit-waiters.js';
import { ReserveGuard } from './reserve-guard.js';

export const BLANK_HORIZON: Horizon = { fenced: 0, dropped: 0, generations: [] };

export interface AcceptorParts {
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly records: RecordStore;
  readonly announcer: Announcer;
}

export function horizonOf(shares: Shares, partition: number): Horizon {
  return shares.stateOf(partition).horizon ?? BLANK_HORIZON;
}

/**
 * Applies the acceptor's rules to its disk. No vote leaves before the record that it rests on is durable. Once its
 * epoch is sealed it changes nothing, and answers only those who know that.
 */
export class Acceptor {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #records: RecordStore;
  readonly #announcer: Announcer;
  readonly #forgottenPromise: () => number;
  readonly #reserve: ReserveGuard;
  readonly #reads: CommitWaiters;
  readonly #prepares: CommitWaiters;
  /**
   * By partition, while a higher fence is on its way to the disk: the one that reads report. One that a crash takes
   * back could let in a lower one, which it would vouch for.
   */
  readonly #durableFences = new Map<number, number>();

  /** `forgottenPromise` gives the version up to which an earlier run may have made promises that are not on the disk. */
  constructor({ member, journal, shares, records, announcer }: AcceptorParts, forgottenPromise: () => number) {
    this.#forgottenPromise = forgottenPromise;
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#records = records;
    this.#announcer = announcer;
    this.#reserve = new ReserveGuard(member, journal);
    this.#reads = new CommitWaiters(member);
    this.#prepares = new CommitWaiters(member);

    this.#serve('prepare', (request, _from, call) => {
      if (request.ballot?.round === LEADER_ROUND) this.#prepare(request, call);
      else this.#prepares.wait(request.key, () => this.#later(request.key, () => this.#prepare(request, call)));
    });
    this.#serve('read', (request, from, call) => {
      this.#reads.wait(request.key, () => this.#later(request.key, () => this.#read(request, from, call)));
    });
    this.#serve('accept', (request, _from, call) => this.#accept(request, call));
    this.#serve('commit', ({ key, entry }) => {
      if (this.#commit(key, entry)) this.#prepares.release(key);
    });
    this.#serve('fence', (request, from, call) => this.#fence(request, from, call));
    this.#serve('drop', (request) => this.#drop(request));
    member.messenger.handle('sealedRead', ({ key }, from, call) => {
      if (journal.isBacklogged) return;
      shares.seal();
      const value = this.#report(key, true);
      this.#replyDurably(from, call, { $case: 'readReply', value }, value.splits[0]?.length);
    });
  }

  /** A request that cannot be served is dropped, and the sender turns to other sites. */
  #serve<Case extends Body['$case']>(
    kind: Case,
    handler: (request: BodyOf<Case>, from: NodeId, call: number) => void | Promise<void>,
  ): void {
    this.#member.messenger.handle(kind, (request, from, call) => {
      if (this.#shares.isSealed) return this.#announcer.tell(from);
      return this.#journal.isBacklogged ? undefined : handler(request, from, call);
    });
  }

  /** For a request that has waited, during which its partition may have moved. */
  #later(key: Uint8Array, action: () => void): void {
    const shares = this.#shares;
    if (!shares.serves(partitionOf(key)) || shares.isSealed || this.#journal.isBacklogged || this.#member.isStopped)
      return;
    try {
      action();
    } catch (error) {
      ignoreDiskError(error);
    }
  }

  #replyDurably(to: NodeId, call: number, body: Body, heldBytes = 0): void {
    this.#journal.afterSync(() => this.#member.messenger.send(to, call, body), heldBytes);
  }

  #horizon(key: Uint8Array): Horizon {
    return horizonOf(this.#shares, partitionOf(key));
  }

  durableHorizon(partition: number): Horizon {
    const horizon = horizonOf(this.#shares, partition);
    const fenced = this.#durableFences.get(partition);
    return fenced === undefined ? horizon : { ...horizon, fenced };
  }

  #report(key: Uint8Array, withSplits: boolean): Report {
    const record = this.#records.get(key);
    return {
      record,
      horizon: this.durableHorizon(partitionOf(key)),
      splits: withSplits ? this.#records.splits(key, record) : [],
    };
  }

  #prepare({ key, ballot: asked, replyTo }: Prepare, call: number): void {
    if (!asked) return;
    // A version that lay ahead of the clock could not be swept, and its proposer may die before its next heartbeat.
    this.#member.sharedClock.observe(asked.stamp);
    const before = this.#records.get(key);
    const horizon = this.#horizon(key);
    const ballot = openBallot(before, asked);
    // A refusal would end the attempt, where silence leaves it to the other sites.
    if (this.#reserve.declinesPromise(before, ballot)) return;
    const { record, granted } = prepare(before, horizon, ballot);
    this.#records.replace(key, before, record);
    // Only a leader recovers values, so only a leader needs their splits.
    const isLeader = ballot.round === LEADER_ROUND;
    const splits = granted && isLeader ? this.#records.splits(key, record) : [];
    const value = { ballot, granted, report: { record, horizon, splits } };
    const heldBytes = splits.reduce((sum, split) => sum + split.length, 0);
    this.#replyDurably(replyTo, call, { $case: isLeader ? 'prepareReply' : 'delegatedPromise', value }, heldBytes);
  }

  #accept({ key, entry, split, parent, replyTo }: Accept, call: number): void {
    if (!entry) return;
    // Waiting reads go between the parent and its child, where the record is settled. Waiting prepares go after the
    // child, so that they do not slip in between two steps of a leader.
    const isParentNew = this.#commit(key, parent);
    const before = this.#records.get(key);
    const horizon = this.#horizon(key);
    const isBarred =
      (entry.ballot?.version ?? 0) <= this.#forgottenPromise() || this.#reserve.declinesProposal(key, before, entry);
    const { record, granted } = isBarred ? { record: before, granted: false } : accept(before, horizon, entry, parent);
    this.#records.replace(key, before, record, () => split);
    const value = { accepted: granted ? entry : undefined, generations: horizon.generations };
    this.#replyDurably(replyTo, call, { $case: 'acceptReply', value }, split.length);
    if (isParentNew) this.#prepares.release(key);
    if (!granted || !record?.pending) return;
    this.#reads.expect(key);
    this.#prepares.expect(key);
  }

  /** Returns whether that was news. */
  #commit(key: Uint8Array, entry: Entry | undefined): boolean {
    if (!entry) return false;
    const before = this.#records.get(key);
    if (this.#reserve.declinesCommit(before, entry)) return false;
    const after = commit(before, this.#horizon(key), entry);
    if (after === before) return false;
    this.#records.replace(key, before, after);
    this.#reads.release(key);
    return true;
  }

  // A read makes no promise, so it need not wait for the disk: whatever a crash takes back was never acknowledged.
  #read({ key, withSplits }: Read, from: NodeId, call: number): void {
    this.#member.messenger.send(from, call, { $case: 'readReply', value: this.#report(key, withSplits) });
  }

  #fence({ partition, version, targets }: Sweep, from: NodeId, call: number): void {
    const horizon = horizonOf(this.#shares, partition);
    // Strictly higher, so that a report which shows this fence was made after these tombstones were learned.
    let granted = version > horizon.fenced;
    if (granted) {
      for (const { key, tombstone } of targets) {
        const record = this.#records.get(key);
        if (!record) continue;
        this.#records.replace(key, record, learn(record, tombstone));
        // A tombstone stays until the feed has it: the edges must hear of it, and its window must not be applied again.
        if (isContested(record, version, tombstone) || this.#records.changes.has(key)) granted = false;
      }
      this.#durableFences.set(partition, this.durableHorizon(partition).fenced);
      this.#shares.update(partition, { horizon: { ...horizon, fenced: version } });
      this.#journal.afterSync(() => {
        if (horizonOf(this.#shares, partition).fenced === version) this.#durableFences.delete(partition);
        else this.#durableFences.set(partition, version);
      });
    }
    this.#replyDurably(from, call, { $case: 'fenced', value: { granted, generations: horizon.generations } });
  }

  #drop({ partition, version, targets, witnessed }: Sweep): void {
    this.#member.messenger.witness.observeRelayed(witnessed);
    const horizon = horizonOf(this.#shares, partition);
    // A voter that was rebuilt since the fence may not have it.
    if (version > horizon.fenced) return;
    this.#shares.update(partition, { horizon: { ...horizon, dropped: Math.max(horizon.dropped, version) } });
    for (const { key, tombstone } of targets) {
      const record = this.#records.get(key);
      if (record && isDroppable(record, version, tombstone)) this.#records.replace(key, record, undefined);
    }
  }
}
