import type { Holding, Seal, Store, Store_Stripe } from '../../proto/generated/ramet/v1/fragments.js';
import { broadcastEarly, type EarlyBroadcast, RECHECK_MS } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import { outOfSpace, tooFewFragments } from '../membership/store-errors.js';
import type { Upload } from '../objects/object-store.js';
import type { NodeId } from '../ports/ports.js';
import { newBlobName } from './blob-name.js';
import type { ChunkReader } from './chunk-reader.js';
import { fewestFragments, hasStripe, isWhole } from './stripes.js';
import type { Transfer, Transfers } from './transfers.js';

/** Charged to the smallest transfer, so that the bound on their memory also bounds their number. */
const TRANSFER_MIN_BYTES: number = 16 * 1024;

type Holdings = ReadonlyMap<NodeId, Holding>;

export interface SealedBlob {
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
export function indicateComplete(member: Member, blob: string): void {
  for (const server of member.topology.fragmentServerIds) {
    if (server !== member.messenger.self)
      member.messenger.send(server, 0, { $case: 'complete', value: { blobs: [blob] } });
  }
}

/** Sends one upload to the fragment servers. Until it is sealed nothing refers to it, and it is collected if left. */
export class BlobWriter {
  readonly #member: Member;
  readonly #key: Uint8Array;
  readonly #blob: string;
  readonly #sending = new Set<Promise<void>>();
  /** For each stripe that has yet to reach enough servers. */
  readonly #undecided = new Set<Promise<void>>();
  #hasFailed = false;

  constructor(member: Member, key: Uint8Array) {
    this.#member = member;
    this.#key = key;
    this.#blob = newBlobName(member);
  }

  /** Resolves once the policy's number of fragments of every stripe are durable. @throws StoreError */
  async write(transfers: Transfers, body: ChunkReader, upload: Omit<Upload, 'chunks'>): Promise<SealedBlob> {
    const member = this.#member;
    const { stripeBytes } = member.tuning;
    this.#checkSpace();
    const expectedBytes = Math.min(stripeBytes, Math.max(TRANSFER_MIN_BYTES, upload.expectedBytes ?? stripeBytes));
    const transfer = await transfers.begin(this.#blob, expectedBytes);
    try {
      const first = await body.readUpTo(stripeBytes, expectedBytes);
      // A body of one stripe goes out with its seal, in a single round.
      const isShort = await body.isAtEnd();
      const only = isShort && first.length > 0 ? first : undefined;
      const sizeBytes = isShort ? first.length : await this.#stream(transfer, first, body);
      await Promise.all(this.#undecided);
      if (this.#hasFailed) throw tooFewFragments(member, 'stored');
      const described = await upload.describe();
      // The fragment servers refuse a seal that is too old, and so they refuse a claim that is.
      const stamp = described.claim?.stamp ?? (await this.#stamp());
      const description = { ...described, sizeBytes, manifest: { blob: this.#blob, stripeBytes, sealStamp: stamp } };
      return await this.#seal({ blob: this.#blob, key: this.#key, stamp, description }, only);
    } finally {
      transfer.end();
    }
  }

  async writeTombstone(): Promise<SealedBlob> {
    const stamp = await this.#stamp();
    return this.#seal({ blob: this.#blob, key: this.#key, stamp, description: undefined }, undefined);
  }

  /** Until a server has been heard, the clock may be behind, and the write would rank below earlier ones. */
  async #stamp(): Promise<number> {
    const member = this.#member;
    const deadlineMs = member.deadlineMs();
    while (member.heartbeats.liveFragmentServers().length === 0) {
      if (member.clock.nowMs() >= deadlineMs || member.isStopped) throw tooFewFragments(member, 'stored');
      await member.sleep(RECHECK_MS);
    }
    return member.sharedClock.stamp();
  }

  #checkSpace(): void {
    const { heartbeats, topology } = this.#member;
    const live = heartbeats.liveFragmentServers();
    const full = live.filter((server) => heartbeats.statusOf(server)?.nearlyFull);
    const usable = topology.countFragments(live) - topology.countFragments(full);
    if (full.length > 0 && usable < topology.fragmentsToAcknowledge) throw outOfSpace(full);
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
      (server) => ({ blob: this.#blob, stripe: shareOf(server), seal: undefined }),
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
    const shareOf = onlyStripe && codeStripe(member, 0, tuning.stripeBytes, onlyStripe);
    // Only what a server lists together with the seal counts: before that, it was free to collect the stripes.
    const { enough, replies } = this.#store(
      (server) => ({ blob: this.#blob, stripe: shareOf?.(server), seal }),
      (holdings) => fewestFragments(topology, seal, new Map([...holdings].filter(([, holding]) => holding.seal))),
    );
    if (!(await enough)) throw tooFewFragments(member, 'stored');
    const isEverywhere = replies.then(
      (holdings) => [...holdings.values()].filter(isWhole).length === topology.fragmentServers.size,
    );
    return { seal, isEverywhere };
  }

  #store(share: (server: NodeId) => Store, countFragments: (holdings: Holdings) => number): EarlyBroadcast<Holding> {
    const { topology } = this.#member;
    return broadcastEarly(this.#member, {
      servers: topology.fragmentServerIds,
      replyKind: 'stored',
      request: (server) => ({ $case: 'store', value: share(server) }),
      isEnough: (holdings) => countFragments(holdings) >= topology.fragmentsToAcknowledge,
      deadlineMs: this.#member.deadlineMs(),
    });
  }
}
