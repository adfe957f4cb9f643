import type { KeyScanReply, Seal } from '../../proto/generated/ramet/v1/fragments.js';
import { broadcast } from '../membership/broadcast.js';
import type { Caller } from '../membership/caller.js';
import type { Epochs } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import type { Body } from '../membership/messenger.js';
import { type Candidates, nearestQuorum, QuorumQuery } from '../membership/quorum-query.js';
import { unavailable } from '../membership/store-errors.js';
import type { Reach } from '../objects/object-store.js';
import type { NodeId } from '../ports/ports.js';
import { coveringPods } from '../ring/covering-pods.js';
import { coverEveryPartition } from '../ring/partitions.js';
import type { ListPage, ListRequest } from '../store/key-value-store.js';
import { buildPage, mergeScans } from '../store/merge-scans.js';
import { annotationsKey, newestOf } from './version-keys.js';

/** A front end's questions to the key-lookup servers. Each ends in an answer or a `StoreError`. */
export class KeyLookups {
  readonly #epochs: Epochs;
  readonly #query = new QuorumQuery();

  constructor(epochs: Epochs) {
    this.#epochs = epochs;
  }

  async newest(key: Uint8Array, reach?: Reach): Promise<Seal | undefined> {
    const version = await this.#find(key, undefined, reach);
    // A write that follows this read must rank above what it saw.
    if (version) this.#epochs.run.sharedClock.observe(version.stamp);
    return version;
  }

  below(version: Seal): Promise<Seal | undefined> {
    return this.#find(version.key, version);
  }

  /** In one epoch alone. */
  async newestIn(member: Member, key: Uint8Array): Promise<Seal | undefined> {
    return newestOf(await this.#lookUp(member, key, undefined, 'anywhere'));
  }

  /** Fails unless every server that holds the key answers, and during a migration. */
  async atEveryHolder(key: Uint8Array): Promise<(Seal | undefined)[]> {
    const member = this.#epochs.active;
    const servers = member.crewOfKey(key).holders();
    const request = (): Body => ({ $case: 'lookup', value: { key, below: undefined } });
    const replies = await broadcast(member, {
      servers,
      replyKind: 'lookupReply',
      request,
      deadlineMs: member.deadlineMs(),
    });
    if (!servers.every((pod) => replies.has(pod)) || member.topology.isImporting || member.isSuperseded)
      throw unavailable(member);
    return [...replies.values()].map(({ seals }) => seals[0]);
  }

  async list(request: ListRequest, reach?: Reach): Promise<ListPage> {
    const pages = await this.#inEachEpoch((member) => this.#scan(member, request, reach));
    return buildPage(
      request,
      mergeScans(pages),
      (_key, rows) => newestOf([...rows.values()].flatMap(({ version }) => version ?? []))?.description,
    );
  }

  async #find(key: Uint8Array, below: Seal | undefined, reach?: Reach): Promise<Seal | undefined> {
    const isMoving = this.#epochs.previous !== undefined;
    const version = newestOf(await this.#inEachEpoch((member) => this.#lookUp(member, key, below, reach)));
    if (!isMoving || !version?.description || key[0] === 0) return version;
    // A server joins a version with its annotations only where it has both.
    const annotations = (await this.#find(annotationsKey(version), undefined))?.description?.annotations;
    return annotations ? { ...version, description: { ...version.description, annotations } } : version;
  }

  /** During a migration a key's newest version may be in either epoch. */
  async #inEachEpoch<Item>(ask: (member: Member) => Promise<readonly Item[]>): Promise<Item[]> {
    const { active, previous } = this.#epochs;
    try {
      return (await Promise.all([ask(active), previous ? ask(previous) : []])).flat();
    } catch (error) {
      const hasMovedOn = active !== this.#epochs.active || previous !== this.#epochs.previous;
      if (hasMovedOn) return this.#inEachEpoch(ask);
      throw error;
    }
  }

  async #lookUp(member: Member, key: Uint8Array, below: Seal | undefined, reach?: Reach): Promise<readonly Seal[]> {
    const crew = member.crewOfKey(key);
    const request: Body = { $case: 'lookup', value: { key, below } };
    const seals = await this.#askNearest(
      crew,
      () => nearestQuorum(crew),
      request,
      () => (_from, reply) => (reply.$case === 'lookupReply' ? reply.value.seals : undefined),
    );
    if (seals.length > 0 || reach !== 'anywhere') return seals;
    const replies = await broadcast(crew, {
      servers: crew.topology.sites,
      replyKind: 'lookupReply',
      request: () => request,
      deadlineMs: crew.deadlineMs(),
    });
    return [...replies.values()].flatMap((reply) => reply.seals);
  }

  async #scan(member: Member, request: ListRequest, reach?: Reach): Promise<readonly KeyScanReply[]> {
    const body: Body = { $case: 'keyScan', value: request };
    const isWhole = (pages: readonly KeyScanReply[]): boolean =>
      coverEveryPartition(pages.map(({ partitions }) => partitions));
    if (reach === 'anywhere') {
      const replies = await broadcast(member, {
        servers: member.topology.sitePods,
        replyKind: 'keyScanReply',
        request: () => body,
        deadlineMs: member.deadlineMs(),
      });
      if (isWhole([...replies.values()])) return [...replies.values()];
    }
    return this.#askNearest(
      member,
      () => coveringPods(member, 1),
      body,
      () => {
        const pages: KeyScanReply[] = [];
        return (_from, reply) =>
          reply.$case === 'keyScanReply' && pages.push(reply.value) && isWhole(pages) ? pages : undefined;
      },
    );
  }

  /** `begin` is called for each try, and gives what judges that try's replies. */
  async #askNearest<Result>(
    caller: Caller,
    candidates: () => Candidates | undefined,
    request: Body,
    begin: () => (from: NodeId, reply: Body) => Result | undefined,
  ): Promise<Result> {
    const deadlineMs = caller.deadlineMs();
    while (caller.clock.nowMs() < deadlineMs && !caller.isStopped) {
      const answer = await this.#query.run(caller, candidates(), request, deadlineMs, begin());
      if (answer) return answer;
    }
    throw unavailable(caller);
  }
}
