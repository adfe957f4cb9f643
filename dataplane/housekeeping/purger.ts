import { listBucketEntries } from '../buckets/bucket-records.js';
import type { GatewayNode } from '../node/gateway-node.js';
import { bucketRecordKey } from '../store/bucket-keys.js';
import { StoreError } from '../store/key-value-store.js';
import { isOnDuty } from './duty.js';
import { emptyBucket } from './empty-bucket.js';

const CHECK_INTERVAL_MS: number = 500;

interface Mark {
  readonly atMs: number;
  /** By when the writes that began before the credentials were revoked had ended. */
  quietStamp: number | undefined;
  isPurged: boolean;
}

/** Empties the buckets and accounts that are marked for it. Only the leader does, to spare the others the same work. */
export class Purger {
  readonly #node: GatewayNode;
  readonly #markedIds: () => readonly string[];
  readonly #marks = new Map<string, Mark>();

  /** `markedIds` must give only marks that are current: an old one could empty a new bucket of the same name. */
  constructor(node: GatewayNode, markedIds: () => readonly string[]) {
    this.#node = node;
    this.#markedIds = markedIds;
    node.epochs.home.every(CHECK_INTERVAL_MS, () => this.#check());
  }

  get purgedIds(): string[] {
    this.followMarks();
    return [...this.#marks].flatMap(([id, { isPurged }]) => (isPurged ? [id] : []));
  }

  followMarks(): void {
    const marked = new Set(this.#markedIds());
    for (const id of this.#marks.keys()) if (!marked.has(id)) this.#marks.delete(id);
    const atMs = this.#node.epochs.run.clock.nowMs();
    for (const id of marked)
      if (!this.#marks.has(id)) this.#marks.set(id, { atMs, quietStamp: undefined, isPurged: false });
  }

  async #check(): Promise<void> {
    const { epochs, objects } = this.#node;
    const { clock, tuning, log } = epochs.run;
    this.followMarks();
    for (const [id, mark] of this.#marks) {
      if (mark.isPurged || clock.nowMs() - mark.atMs < tuning.requestDeadlineMs) continue;
      mark.quietStamp ??= objects.stamp();
      if (!isOnDuty(epochs) || !objects.hasSettled(mark.quietStamp)) continue;
      try {
        mark.isPurged = await this.#purge(id, () => {
          this.followMarks();
          return this.#marks.get(id) === mark;
        });
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        log.warn({ bucket: id, reason: error.message }, 'could not empty a bucket; will try again');
      }
    }
  }

  /** Returns true only after a whole pass that found nothing. No bucket has an account's id, so one way serves both. */
  async #purge(id: string, isWanted: () => boolean): Promise<boolean> {
    const { objects } = this.#node;
    const owned = (await listBucketEntries(objects)).filter(({ accountId }) => accountId === id);
    for (const entry of owned) {
      if (await emptyBucket(objects, entry.id, isWanted))
        await objects.discard(bucketRecordKey(entry.name), entry.description);
    }
    return (await emptyBucket(objects, id, isWanted)) && owned.length === 0;
  }
}
