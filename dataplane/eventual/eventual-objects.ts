import assert from 'node:assert';
import type { Seal, Seals } from '../../proto/generated/ramet/v1/fragments.js';
import { readBlob } from '../fragments/blob-reader.js';
import { BlobWriter, indicateComplete, type SealedBlob } from '../fragments/blob-writer.js';
import { ChunkReader } from '../fragments/chunk-reader.js';
import { Transfers } from '../fragments/transfers.js';
import { broadcastEarly, isLate } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { Body } from '../membership/messenger.js';
import { QuorumQuery } from '../membership/quorum-query.js';
import { outcomeUnknown, unavailable } from '../membership/store-errors.js';
import type { Download, ObjectStore, Span, Upload } from '../objects/object-store.js';
import type { Condition, Description, ListPage, ListRequest, WriteOutcome } from '../store/key-value-store.js';

const NEAREST_MARGIN_MS: number = 250;

/**
 * Pahoehoe's put and get. A write needs the policy's fragments and one key-lookup server; a read needs one key-lookup
 * server and k fragments. Of two writes, the one that was sealed later by the class's shared clock wins.
 */
export class EventualObjects implements ObjectStore {
  readonly isLinearizable = false;
  readonly #member: Member;
  readonly #transfers: Transfers;
  readonly #query: QuorumQuery;

  constructor(member: Member) {
    this.#member = member;
    this.#transfers = new Transfers(member);
    this.#query = new QuorumQuery(member);
  }

  async head(key: Uint8Array): Promise<Description | undefined> {
    return (await this.#lookUp(key, undefined, this.#member.deadlineMs()))?.description;
  }

  /** Falls back to an older version only from one that provably has never been at maximum redundancy. */
  async open(key: Uint8Array, select: (description: Description) => Span): Promise<Download | undefined> {
    const deadlineMs = this.#member.deadlineMs();
    let version = await this.#lookUp(key, undefined, deadlineMs);
    for (let mayGiveUp = true; version?.description?.manifest; ) {
      const { description } = version;
      const read = {
        description,
        manifest: version.description.manifest,
        span: select(description),
        deadlineMs,
        mayGiveUp,
      };
      const download = await readBlob(this.#member, this.#transfers, read);
      if (download) return download;
      const older: Seal | undefined = await this.#lookUp(key, version, deadlineMs);
      if (older) version = older;
      else mayGiveUp = false;
    }
    return undefined;
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    assert(condition.kind === 'always', 'an eventual class takes no conditions');
    const writer = new BlobWriter(this.#member, key);
    return this.#publish(await writer.write(this.#transfers, new ChunkReader(upload.chunks), upload));
  }

  async delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    assert(condition.kind === 'always', 'an eventual class takes no conditions');
    return this.#publish(await new BlobWriter(this.#member, key).writeTombstone());
  }

  async list(request: ListRequest): Promise<ListPage> {
    const { seals, next } = await this.#ask({ $case: 'keyScan', value: request }, this.#member.deadlineMs());
    return { entries: seals.flatMap(({ key, description }) => (description ? [{ key, description }] : [])), next };
  }

  /** Comes after the fragments are durable, so that no listing shows an object that was never stored. */
  async #publish({ seal, isEverywhere }: SealedBlob): Promise<WriteOutcome> {
    const member = this.#member;
    const { sites } = member.topology;
    const startMs = member.clock.nowMs();
    const { enough, replies } = broadcastEarly(member, {
      servers: sites,
      replyKind: 'publishReply',
      request: () => ({ $case: 'publish', value: { seal, isProbe: false } }),
      // This gateway reads from its nearest server, so it waits for that one while that one is well.
      isEnough: (received) => {
        const [nearest] = member.heartbeats.liveSites();
        const isAwaited = nearest && !received.has(nearest) && !isLate(member, nearest, startMs, NEAREST_MARGIN_MS);
        return !isAwaited && [...received.values()].some((reply) => reply.isListed);
      },
      deadlineMs: member.deadlineMs(),
    });
    if (!(await enough)) throw outcomeUnknown();
    void Promise.all([isEverywhere, replies]).then(([isStored, received]) => {
      if (isStored && sites.every((site) => received.get(site)?.isListed)) indicateComplete(member, seal.blob);
    });
    return 'applied';
  }

  async #lookUp(key: Uint8Array, below: Seal | undefined, deadlineMs: number): Promise<Seal | undefined> {
    const [version] = (await this.#ask({ $case: 'lookup', value: { key, below } }, deadlineMs)).seals;
    // A write that follows this read must rank above what it saw.
    if (version) this.#member.sharedClock.observe(version.stamp);
    return version;
  }

  async #ask(request: Body, deadlineMs: number): Promise<Seals> {
    const member = this.#member;
    while (member.clock.nowMs() < deadlineMs && !member.isStopped) {
      const answer = await this.#query.run(request, deadlineMs, (_index, reply) =>
        reply.$case === 'lookupReply' || reply.$case === 'keyScanReply' ? reply.value : undefined,
      );
      if (answer) return answer;
    }
    throw unavailable(member);
  }
}
