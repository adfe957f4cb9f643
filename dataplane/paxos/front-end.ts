import assert from 'node:assert';
import type { Outcome } from '../../proto/generated/ramet/v1/paxos.js';
import type { Condition_Kind, Write } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { outOfSpace, unavailable } from '../membership/store-errors.js';
import {
  type Condition,
  type Description,
  INLINE_BODY_MAX_BYTES,
  type Item,
  type KeyValueStore,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../store/key-value-store.js';
import { Lister } from './lister.js';
import { Reader } from './reader.js';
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

const WRITE_OUTCOMES: Readonly<Record<Exclude<Outcome, 'EXPIRED'>, WriteOutcome>> = {
  APPLIED: 'applied',
  CONDITION_FAILED: 'conditionFailed',
  MISSING: 'missing',
};

/** The linearizable store, as one pod reaches it. Its member needs a `Delegate`. */
export class FrontEnd implements KeyValueStore {
  readonly #member: Member;
  readonly #reader: Reader;
  readonly #lister: Lister;
  readonly #writes: WriteQueues;

  constructor(member: Member) {
    this.#member = member;
    this.#reader = new Reader(member);
    this.#lister = new Lister(member, this.#reader);
    this.#writes = new WriteQueues(member);
  }

  async get(key: Uint8Array): Promise<Item | undefined> {
    const { description, body } = await this.#reader.read(key, true, this.#member.deadlineMs());
    return description && { description, body };
  }

  async head(key: Uint8Array): Promise<Description | undefined> {
    return (await this.#reader.read(key, false, this.#member.deadlineMs())).description;
  }

  async put(key: Uint8Array, item: Item, condition: Condition): Promise<WriteOutcome> {
    const { body, description } = item;
    assert(
      body.length === bodySizeBytes(description) && body.length <= INLINE_BODY_MAX_BYTES,
      'the body fits its value',
    );
    // Sites fill up together. Stopping just short keeps them in the vote, so that reads and deletes still work.
    const { heartbeats, topology } = this.#member;
    const full = topology.sites.filter((site) => heartbeats.statusOf(site)?.nearlyFull);
    if (full.length > 0 && heartbeats.liveSites().length - full.length < topology.sitesToWrite) throw outOfSpace(full);
    return this.#write(key, item, condition);
  }

  delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    return this.#write(key, { description: undefined, body: NO_BODY }, condition);
  }

  annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    return this.#write(key, { description: undefined, body: NO_BODY, annotations }, { kind: 'present' });
  }

  list(request: ListRequest): Promise<ListPage> {
    return this.#lister.list(request, this.#member.deadlineMs());
  }

  async #write(key: Uint8Array, change: Omit<Write, 'condition'>, condition: Condition): Promise<WriteOutcome> {
    const write = { ...change, condition: { tags: [], ...condition, kind: CONDITION_KINDS[condition.kind] } };
    const outcome = await this.#writes.write(key, write, this.#member.deadlineMs());
    if (outcome === 'EXPIRED') throw unavailable(this.#member);
    return WRITE_OUTCOMES[outcome];
  }
}
