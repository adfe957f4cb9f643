import assert from 'node:assert';
import type { WindowShare } from '../../proto/generated/ramet/v1/commit.js';
import type { Outcome } from '../../proto/generated/ramet/v1/paxos.js';
import type { Condition_Kind, ScanReply, Write } from '../../proto/generated/ramet/v1/peer.js';
import { WindowGate } from '../edge/core/window-gate.js';
import { type Epochs, perMember } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { requireSpace } from '../membership/space.js';
import { unavailable } from '../membership/store-errors.js';
import {
  type Condition,
  type Description,
  INLINE_BODY_MAX_BYTES,
  type Item,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../store/key-value-store.js';
import { buildPage, type MergedScans, mergeScans } from '../store/merge-scans.js';
import { maySpendReserve } from '../store/reserve.js';
import { askLeader } from './ask-leader.js';
import { Delegate } from './delegate.js';
import { type Found, Reader } from './reader.js';
import { Scanner, type ScanRequest, type Scans } from './scans.js';
import { bodySizeBytes, NO_BODY } from './successor.js';
import { WriteQueues } from './write-queues.js';

const CONDITION_KINDS: Readonly<Record<Condition['kind'], Condition_Kind>> = {
  always: 'ALWAYS',
  absent: 'ABSENT',
  present: 'PRESENT',
  tagIn: 'TAG_IN',
  tagNotIn: 'TAG_NOT_IN',
  unchanged: 'UNCHANGED',
};

/** `expired`: it was refused for good, since its manifest or claim came too late or is of an earlier epoch. */
export type PutOutcome = WriteOutcome | 'expired';

const OUTCOMES: Readonly<Record<Outcome, PutOutcome>> = {
  APPLIED: 'applied',
  CONDITION_FAILED: 'conditionFailed',
  MISSING: 'missing',
  EXPIRED: 'expired',
};

export interface EpochScans extends MergedScans<ScanReply> {
  readonly current: Scans;
  /** While the epoch imports. */
  readonly previous: Scans | undefined;
}

/**
 * The linearizable store, as one pod reaches it. Every call ends within a deadline, with its result or a `StoreError`.
 * One that meets the end of an epoch goes on in the next.
 */
export class FrontEnd {
  readonly #epochs: Epochs;
  readonly #readerOf: (member: Member) => Reader = perMember((member) => new Reader(member));
  readonly #scannerOf: (member: Member) => Scanner = perMember((member) => new Scanner(member));
  readonly #writes: WriteQueues;
  readonly #gate: WindowGate;

  constructor(epochs: Epochs) {
    this.#epochs = epochs;
    this.#writes = new WriteQueues(epochs);
    this.#gate = new WindowGate(epochs, (key) => this.head(key));
    epochs.onEach((member) => new Delegate(member));
  }

  async get(key: Uint8Array): Promise<Item | undefined> {
    const { description, body, mark } = await this.look(key, true);
    if (mark) await this.#gate.pass(mark.position);
    return description && { description, body };
  }

  async head(key: Uint8Array): Promise<Description | undefined> {
    const { description, mark } = await this.look(key, false);
    if (mark) await this.#gate.pass(mark.position);
    return description;
  }

  /** Unlike the other reads, it may show edge updates whose window is still open. */
  look(key: Uint8Array, withBody: boolean): Promise<Found> {
    return this.#inActive((member, deadlineMs) => this.#readerOf(member).read(key, withBody, deadlineMs));
  }

  /** Only a leader gathers the body that the updates may need. The mark shows whether the key has taken them. */
  applyShare(key: Uint8Array, share: WindowShare): Promise<Found> {
    const request = { key, batch: undefined, withBody: false, share };
    return this.#inActive((member, deadlineMs) => askLeader(member.crewOfKey(key), request, deadlineMs));
  }

  /** Has a leader choose a value for the key, after which it refuses every manifest and claim up to `forgetUpTo`. */
  async settle(key: Uint8Array, forgetUpTo?: number): Promise<Description | undefined> {
    const request = { key, batch: undefined, withBody: false, forgetUpTo };
    return (await this.#inActive((member, deadlineMs) => askLeader(member.crewOfKey(key), request, deadlineMs)))
      .description;
  }

  async put(key: Uint8Array, item: Item, condition: Condition): Promise<PutOutcome> {
    const { body, description } = item;
    assert(
      body.length === bodySizeBytes(description) && body.length <= INLINE_BODY_MAX_BYTES,
      'the body fits its value',
    );
    this.#requireSpace(key);
    return this.#write(key, item, condition);
  }

  delete(key: Uint8Array, condition: Condition): Promise<PutOutcome> {
    return this.#write(key, { description: undefined, body: NO_BODY }, condition);
  }

  async annotate(key: Uint8Array, annotations: Uint8Array): Promise<PutOutcome> {
    this.#requireSpace(key);
    return this.#write(key, { description: undefined, body: NO_BODY, annotations }, { kind: 'present' });
  }

  /** In byte order. Each key is read linearizably; the page as a whole is no snapshot. */
  async list(request: ListRequest): Promise<ListPage> {
    const scans = await this.scan(request);
    let position = 0;
    const page = await buildPage(request, scans, (key, rows) => {
      const current = scans.current.settle(key, rows);
      const settled = current?.isBlank && scans.previous ? scans.previous.settle(key, rows) : current;
      position = Math.max(position, settled?.entry?.value?.mark?.position ?? 0);
      return settled ? settled.entry?.value?.description : this.head(key);
    });
    if (position > 0) await this.#gate.pass(position);
    return page;
  }

  /** What the sites have of each key, deleted ones too. */
  scan(request: ScanRequest): Promise<EpochScans> {
    return this.#inActive(async (member, deadlineMs) => {
      const before = this.#epochs.previous;
      const [current, previous] = await Promise.all([
        this.#scannerOf(member).scan(request, deadlineMs),
        before && this.#scannerOf(before).scan(request, deadlineMs, true),
      ]);
      // The older epoch may have been let go meanwhile, and a scan of the newer alone then comes too early.
      if (before && !previous) return before.isStopped && !member.isStopped ? this.scan(request) : undefined;
      return current && { ...mergeScans([...current.pages, ...(previous?.pages ?? [])]), current, previous };
    });
  }

  /** Sites fill up together. Stopping just short keeps them in the vote, so that reads and deletes still work. */
  #requireSpace(key: Uint8Array): void {
    if (!maySpendReserve(key)) requireSpace(this.#epochs.active.crewOfKey(key));
  }

  async #inActive<Result>(
    action: (member: Member, deadlineMs: number) => Promise<Result | undefined>,
  ): Promise<Result> {
    const deadlineMs = this.#epochs.active.deadlineMs();
    for (;;) {
      const member = this.#epochs.active;
      const result = await action(member, deadlineMs);
      if (result !== undefined) return result;
      if (member === this.#epochs.active) throw unavailable(member);
    }
  }

  async #write(key: Uint8Array, change: Omit<Write, 'condition'>, condition: Condition): Promise<PutOutcome> {
    const write = { ...change, condition: { tags: [], ...condition, kind: CONDITION_KINDS[condition.kind] } };
    const { outcome, mark } = await this.#writes.write(key, write, this.#epochs.active.deadlineMs());
    if (mark) await this.#gate.pass(mark.position);
    return OUTCOMES[outcome];
  }
}
