import { encode } from '../../proto/encode.js';
import { type Entry, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { Accept, Prepare, Read, Scan, Sweep } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { Body, BodyOf } from '../membership/messenger.js';
import type { NodeId } from '../ports/ports.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import type { Journal } from '../storage/journal.js';
import type { RecordStore } from '../storage/record-store.js';
import { KeyScanner } from '../store/key-scanner.js';
import { accept, commit, isContested, isDroppable, learn, openBallot, prepare } from './acceptor-rules.js';
import { LEADER_ROUND } from './ballot.js';
import { CommitWaiters } from './commit-waiters.js';

/** Applies the acceptor's rules to its disk. No vote leaves before the record that it rests on is durable. */
export class Acceptor {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #records: RecordStore;
  readonly #isVoting: () => boolean;
  readonly #reads: CommitWaiters;
  readonly #prepares: CommitWaiters;
  readonly #scanner: KeyScanner;
  /** The fence that reads report. One that a crash takes back could let in a lower one, which it would vouch for. */
  #durableFence: number;

  constructor(member: Member, journal: Journal, records: RecordStore, isVoting: () => boolean) {
    this.#member = member;
    this.#journal = journal;
    this.#records = records;
    this.#isVoting = isVoting;
    this.#reads = new CommitWaiters(member);
    this.#prepares = new CommitWaiters(member);
    this.#scanner = new KeyScanner(records);
    this.#durableFence = records.horizon.fenced;

    this.#serve('prepare', (request, _from, call) => {
      if (request.ballot?.round === LEADER_ROUND) this.#prepare(request, call);
      else this.#prepares.wait(request.key, () => this.#guarded(() => this.#prepare(request, call)));
    });
    this.#serve('read', (request, from, call) => {
      this.#reads.wait(request.key, () => this.#guarded(() => this.#read(request, from, call)));
    });
    this.#serve('accept', (request, _from, call) => this.#accept(request, call));
    this.#serve('commit', ({ key, entry }) => {
      if (this.#commit(key, entry)) this.#prepares.release(key);
    });
    this.#serve('scan', (request, from, call) => void this.#scan(request, from, call).catch(ignoreDiskError));
    this.#serve('fence', (request, from, call) => this.#fence(request, from, call));
    this.#serve('drop', (request) => this.#drop(request));
  }

  #serve<Case extends Body['$case']>(
    kind: Case,
    handler: (request: BodyOf<Case>, from: NodeId, call: number) => void,
  ): void {
    this.#member.messenger.handle(kind, (request, from, call) => this.#guarded(() => handler(request, from, call)));
  }

  /** A request that cannot be served is dropped, and the sender turns to other sites. */
  #guarded(action: () => void): void {
    if (!this.#isVoting() || this.#journal.isBacklogged || this.#member.isStopped) return;
    try {
      action();
    } catch (error) {
      ignoreDiskError(error);
    }
  }

  #replyDurably(to: NodeId, call: number, body: Body, heldBytes = 0): void {
    this.#journal.afterSync(() => this.#member.messenger.send(to, call, body), heldBytes);
  }

  #prepare({ key, ballot: asked, replyTo }: Prepare, call: number): void {
    if (!asked) return;
    // A version that lay ahead of the clock could not be swept, and its proposer may die before its next heartbeat.
    this.#member.sharedClock.observe(asked.stamp);
    const before = this.#records.get(key);
    const { horizon } = this.#records;
    const ballot = openBallot(before, asked);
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
    const { record, granted } = accept(before, this.#records.horizon, entry, parent);
    this.#records.replace(key, before, record, split);
    this.#replyDurably(
      replyTo,
      call,
      { $case: 'acceptReply', value: { accepted: granted ? entry : undefined } },
      split.length,
    );
    if (isParentNew) this.#prepares.release(key);
    if (!granted || !record?.pending) return;
    this.#reads.expect(key);
    this.#prepares.expect(key);
  }

  /** Returns whether that was news. */
  #commit(key: Uint8Array, entry: Entry | undefined): boolean {
    if (!entry) return false;
    const before = this.#records.get(key);
    const after = commit(before, this.#records.horizon, entry);
    if (after === before) return false;
    this.#records.replace(key, before, after);
    this.#reads.release(key);
    return true;
  }

  // A read makes no promise, so it need not wait for the disk: whatever a crash takes back was never acknowledged.
  #read({ key, withSplits }: Read, from: NodeId, call: number): void {
    const record = this.#records.get(key);
    const splits = withSplits ? this.#records.splits(key, record) : [];
    const value = { record, horizon: { ...this.#records.horizon, fenced: this.#durableFence }, splits };
    this.#member.messenger.send(from, call, { $case: 'readReply', value });
  }

  async #scan(request: Scan, from: NodeId, call: number): Promise<void> {
    // The scan takes time. It can vouch for the fence from before it, and must own up to drops until its end.
    const fenced = this.#durableFence;
    const scanned = await this.#scanner.scan(request, (key) => {
      const record = this.#records.get(key);
      const isLive = record?.committed?.value?.description !== undefined && !record.pending;
      return { record, isLive, sizeBytes: record ? encode(KeyRecord, record).length : 0 };
    });
    if (!scanned) return;
    const value = { ...scanned, horizon: { ...this.#records.horizon, fenced } };
    this.#member.messenger.send(from, call, { $case: 'scanReply', value });
  }

  #fence({ version, targets }: Sweep, from: NodeId, call: number): void {
    // Strictly higher, so that a report which shows this fence was made after these tombstones were learned.
    let granted = version > this.#records.horizon.fenced;
    if (granted) {
      for (const { key, tombstone } of targets) {
        const record = this.#records.get(key);
        if (!record) continue;
        this.#records.replace(key, record, learn(record, tombstone));
        if (isContested(record, version, tombstone)) granted = false;
      }
      this.#records.horizon = { ...this.#records.horizon, fenced: version };
      this.#journal.afterSync(() => {
        this.#durableFence = version;
      });
    }
    this.#replyDurably(from, call, { $case: 'fenced', value: { granted } });
  }

  #drop({ version, targets }: Sweep): void {
    const { horizon } = this.#records;
    this.#records.horizon = { ...horizon, dropped: Math.max(horizon.dropped, version) };
    for (const { key, tombstone } of targets) {
      const record = this.#records.get(key);
      if (record && isDroppable(record, version, tombstone)) this.#records.replace(key, record, undefined);
    }
  }
}
