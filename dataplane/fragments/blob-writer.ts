import type { Holding, Seal, Store, Store_Stripe } from '../../proto/generated/ramet/v1/fragments.js';
import { broadcastEarly, type EarlyBroadcast, RECHECK_MS } from '../membership/broadcast.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { fragmentServersInTheWay, requireFragmentSpace, requireSpace } from '../membership/space.js';
import { outOfSpace, tooFewFragments } from '../membership/store-errors.js';
import type { Upload } from '../objects/object-store.js';
import type { NodeId } from '../ports/ports.js';
import { StoreError } from '../store/key-value-store.js';
import { maySpendReserve } from '../store/reserve.js';
import { newBlobName } from './blob-name.js';
import type { ChunkReader } from './chunk-reader.js';
import { fewestFragments, hasStripe, isWhole } from './stripes.js';
import { type Transfer, transfersOf } from './transfers.js';

/** Charged to the smallest transfer, so that the bound on their memory also bounds their number. */
const TRANSFER_MIN_BYTES: number = 16 * 1024;

type Holdings = ReadonlyMap<NodeId, Holding>;

/** For a version that goes into another epoch as itself. */
export interface BlobIdentity {
  readonly blob: string;
  readonly stamp: number;
  /** It may be older than the servers would otherwise take. */
  readonly isCopy: boolean;
}

/** The epoch of an eventual class ended before the seal was taken. The stripes are there, but for `body`. */
export class EpochEnded extends StoreError {
  readonly member: Member;
  readonly seal: Seal;
  readonly body: Uint8Array | undefined;

  constructor(member: Member, seal: Seal, body: Uint8Array | undefined) {
    super('OutcomeUnknown', 'The class moved to a new plan during the write.');
    this.member = member;
    this.seal = seal;
    this.body = body;
  }
}

export interface SealedBlob {
  readonly member: Member;
  readonly seal: Seal;
  /** Whether every fragment server has all of it. Settles once the slower ones have answered. */
  readonly isEverywhere: Promise<boolean>;
}

/** Codes one stripe, and gives each server's share of it. */
export function codeStripe(
  member: Member,
  index: number,
  stripeBytes: number,
  bytes: Uint8Array,
): (server: NodeId) => Store_Stripe {
  const fragments = member.codec.encode(bytes);
  return (server) => ({
    index,
    stripeBytes,
    fragments: member.topology.fragmentsOf(server).flatMap((fragment) => fragments[fragment] ?? []),
  });
}

/** Tells the fragment servers that a blob is at maximum redundancy, which spares them a round of convergence. */
export function indicateComplete(crew: Crew, blob: string, ringRevision: number): void {
  for (const server of crew.topology.fragmentServerIds) {
    if (crew.podOf(server) !== crew.messenger.self)
      crew.messenger.send(server, 0, { $case: 'complete', value: { blobs: [blob], ringRevision } });
  }
}

/** Sends one upload to the fragment servers. Until it is sealed nothing refers to it, and it is collected if left. */
export class BlobWriter {
  readonly #member: Member;
  readonly #key: Uint8Array;
  readonly #blob: string;
  readonly #crew: Crew;
  readonly #identity: BlobIdentity | undefined;
  readonly #sending = new Set<Promise<void>>();
  /** For each stripe that has yet to reach enough servers. */
  readonly #undecided = new Set<Promise<void>>();
  #hasFailed = false;

  constructor(member: Member, key: Uint8Array, identity?: BlobIdentity) {
    this.#member = member;
    this.#key = key;
    this.#identity = identity;
    this.#blob = identity?.blob ?? newBlobName(member);
    this.#crew = member.crewOfBlob(this.#blob);
  }

  /** Resolves once the policy's number of fragments of every stripe are durable. @throws StoreError, EpochEnded */
  async write(body: ChunkReader, upload: Omit<Upload, 'chunks'>): Promise<SealedBlob> {
    const member = this.#member;
    const { stripeBytes } = member.tuning;
    this.#checkSpace();
    const expectedBytes = Math.min(stripeBytes, Math.max(TRANSFER_MIN_BYTES, upload.expectedBytes ?? stripeBytes));
    const transfer = await transfersOf(member).begin(this.#blob, expectedBytes);
    try {
      const first = await body.readUpTo(stripeBytes, expectedBytes);
      // A body of one stripe goes out with its seal, in a single round.
      const isShort = await body.isAtEnd();
      const only = isShort && first.length > 0 ? first : undefined;
      const sizeBytes = isShort ? first.length : await this.#stream(transfer, first, body);
      await Promise.all(this.#undecided);
      if (this.#hasFailed) throw this.#failure();
      const described = await upload.describe();
      // The fragment servers refuse a seal that is too old, and so they refuse a claim that is.
      const stamp = this.#identity?.stamp ?? described.claim?.stamp ?? (await this.#stamp());
      const description = {
        ...described,
        sizeBytes,
        manifest: { blob: this.#blob, stripeBytes, sealStamp: stamp, epoch: member.topology.epoch },
      };
      return await this.#seal({ blob: this.#blob, key: this.#key, stamp, description }, only);
    } finally {
      transfer.end();
    }
  }

  async writeTombstone(): Promise<SealedBlob> {
    const stamp = this.#identity?.stamp ?? (await this.#stamp());
    return this.#seal({ blob: this.#blob, key: this.#key, stamp, description: undefined }, undefined);
  }

  /** Until the clock is set it may be behind, and the write would rank below earlier ones. */
  async #stamp(): Promise<number> {
    const member = this.#member;
    const deadlineMs = member.deadlineMs();
    while (this.#crew.liveFragmentServers().length === 0 || !member.sharedClock.isSet) {
      if (member.clock.nowMs() >= deadlineMs || member.isStopped) throw tooFewFragments(member, 'stored');
      await member.sleep(RECHECK_MS);
    }
    return member.sharedClock.stamp();
  }

  #checkSpace(): void {
    if (maySpendReserve(this.#key)) return;
    requireSpace(this.#member.crewOfKey(this.#key));
    requireFragmentSpace(this.#crew);
  }

  /** Servers that filled up during the upload are not down, and trying again would not help. */
  #failure(): StoreError {
    const full = fragmentServersInTheWay(this.#crew);
    return full.length > 0 ? outOfSpace(full) : tooFewFragments(this.#member, 'stored');
  }

  /** Resolves to the size of the body. One stripe is read while it waits for its place, beyond those that have one. */
  async #stream(transfer: Transfer, first: Uint8Array, body: ChunkReader): Promise<number> {
    let sizeBytes = 0;
    for (let index = 0, bytes = first; bytes.length > 0 && !this.#hasFailed; index++) {
      while (!transfer.tryBeginStripe()) await Promise.race(this.#sending);
      this.#sendStripe(transfer, index, bytes);
      sizeBytes += bytes.length;
      bytes = await body.readUpTo(this.#member.tuning.stripeBytes);
    }
    return sizeBytes;
  }

  #sendStripe(transfer: Transfer, index: number, bytes: Uint8Array): void {
    const { clock, topology, tuning } = this.#member;
    const startMs = clock.nowMs();
    const shareOf = codeStripe(this.#member, index, tuning.stripeBytes, bytes);
    const { enough, replies } = this.#store(
      (server) => ({ blob: this.#blob, stripe: shareOf(server), seal: undefined, isCopy: false }),
      (holdings) =>
        topology.countFragments([...holdings].flatMap(([id, { stripes }]) => (hasStripe(stripes, index) ? [id] : []))),
    );
    const deciding = enough.then((isEnough) => {
      this.#hasFailed ||= !isEnough;
      this.#undecided.delete(deciding);
    });
    // The stripe keeps its place until the far servers have it too, or they would fall ever further behind.
    const sending = replies.then(() => {
      transfer.endStripe(clock.nowMs() - startMs, 'wider');
      this.#sending.delete(sending);
    });
    this.#undecided.add(deciding);
    this.#sending.add(sending);
  }

  async #seal(seal: Seal, onlyStripe: Uint8Array | undefined): Promise<SealedBlob> {
    const member = this.#member;
    const { topology, tuning } = member;
    const hasEnded = (): boolean => topology.isEventual && member.isSuperseded;
    const shareOf = onlyStripe && codeStripe(member, 0, tuning.stripeBytes, onlyStripe);
    // Only what a server lists together with the seal counts: before that, it was free to collect the stripes.
    const { enough, replies } = this.#store(
      (server) => ({ blob: this.#blob, stripe: shareOf?.(server), seal, isCopy: this.#identity?.isCopy ?? false }),
      (holdings) => fewestFragments(topology, seal, new Map([...holdings].filter(([, holding]) => holding.seal))),
      hasEnded,
    );
    if (!(await enough)) {
      // A server that refuses the seal says so with its next heartbeat, if it has not yet.
      if (topology.isEventual && !hasEnded()) await member.sleep(tuning.heartbeatIntervalMs);
      throw hasEnded() ? new EpochEnded(member, seal, onlyStripe) : this.#failure();
    }
    const isEverywhere = replies.then(
      (holdings) => [...holdings.values()].filter(isWhole).length === topology.fragmentServers.size,
    );
    return { member, seal, isEverywhere };
  }

  #store(
    share: (server: NodeId) => Store,
    countFragments: (holdings: Holdings) => number,
    isGivenUp?: () => boolean,
  ): EarlyBroadcast<Holding> {
    const { topology } = this.#member;
    const needsReserve = maySpendReserve(this.#key) && fragmentServersInTheWay(this.#crew).length > 0;
    return broadcastEarly(this.#crew, {
      servers: topology.fragmentServerIds,
      replyKind: 'stored',
      request: (server) => ({
        $case: 'store',
        value: { ...share(server), maySpendReserve: needsReserve || undefined },
      }),
      isEnough: (holdings) => countFragments(holdings) >= topology.fragmentsToAcknowledge,
      isSpared: (server) => this.#isSpared(server),
      deadlineMs: this.#member.deadlineMs(),
      isGivenUp,
    });
  }

  /** A server on a slow link would set the pace of the whole upload. Where the others suffice, repair fills it in. */
  #isSpared(server: NodeId): boolean {
    const crew = this.#crew;
    if (!crew.isSlow(server)) return false;
    const others = crew.liveFragmentServers().filter((other) => !crew.isSlow(other));
    return crew.topology.countFragments(others) >= crew.topology.fragmentsToAcknowledge;
  }
}
