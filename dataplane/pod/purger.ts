import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { GatewayNode } from '../node/gateway-node.js';
import { objectPrefix } from '../store/bucket-keys.js';
import { type Condition, type Description, StoreError } from '../store/key-value-store.js';

const PAGE_KEYS: number = 128;
const CHECK_INTERVAL_MS: number = 500;

/** Empties the buckets that are marked for it. Only the leader does, to spare the others the same work. */
export class Purger {
  readonly #node: GatewayNode;
  readonly #markedBuckets: () => readonly string[];
  readonly #markedAtMs = new Map<string, number>();
  readonly #purged = new Set<string>();

  /** `markedBuckets` must give only marks that are current: an old one could empty a new bucket of the same name. */
  constructor(node: GatewayNode, markedBuckets: () => readonly string[]) {
    this.#node = node;
    this.#markedBuckets = markedBuckets;
    node.member.every(CHECK_INTERVAL_MS, () => this.#check());
  }

  get purgedBuckets(): string[] {
    this.followMarks();
    return [...this.#purged];
  }

  followMarks(): void {
    const marked = new Set(this.#markedBuckets());
    for (const id of this.#markedAtMs.keys()) {
      if (marked.has(id)) continue;
      this.#markedAtMs.delete(id);
      this.#purged.delete(id);
    }
    for (const id of marked) if (!this.#markedAtMs.has(id)) this.#markedAtMs.set(id, this.#node.member.clock.nowMs());
  }

  async #check(): Promise<void> {
    const { clock, heartbeats, topology, tuning, log } = this.#node.member;
    this.followMarks();
    for (const [id, markedAtMs] of this.#markedAtMs) {
      // Writes that began before the credentials were revoked must have ended.
      const isDue = clock.nowMs() - markedAtMs >= tuning.requestDeadlineMs;
      if (!isDue || this.#purged.has(id) || heartbeats.leaders()[0] !== topology.region) continue;
      // An eventual listing can lack what was written while a server was away.
      if (topology.isEventual && !this.#hasSettledSince(markedAtMs)) continue;
      try {
        if (await this.#purge(id, markedAtMs)) this.#purged.add(id);
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        log.warn({ bucket: id, reason: error.message }, 'could not empty a bucket; will try again');
      }
    }
  }

  #hasSettledSince(markedAtMs: number): boolean {
    const { clock, heartbeats, sharedClock, tuning, topology } = this.#node.member;
    const lastWriteStamp =
      sharedClock.stamp() - (clock.nowMs() - markedAtMs - tuning.requestDeadlineMs) * STAMPS_PER_MS;
    return topology.fragmentServerIds.every((id) => (heartbeats.statusOf(id)?.settledUpTo ?? 0) >= lastWriteStamp);
  }

  /** Returns true only after a whole pass that found nothing. */
  async #purge(id: string, markedAtMs: number): Promise<boolean> {
    const { objects: store } = this.#node;
    const prefix = objectPrefix(id);
    let isEmpty = true;
    for (let from: Uint8Array | undefined = prefix; from; ) {
      const { entries, next } = await store.list({ prefix, from, limit: PAGE_KEYS });
      this.followMarks();
      if (this.#markedAtMs.get(id) !== markedAtMs) return false;
      // Where it can, it deletes only what it saw, in case the bucket's name has been taken again meanwhile.
      const sameAs = ({ tag }: Description): Condition =>
        store.isLinearizable ? { kind: 'tagIn', tags: [tag] } : { kind: 'always' };
      await Promise.all(entries.map(({ key, description }) => store.delete(key, sameAs(description))));
      isEmpty &&= entries.length === 0;
      from = next;
    }
    return isEmpty;
  }
}
