import type { CatchUp } from '../../policy/host.js';
import type { LogBatch } from '../../proto/generated/ramet/v1/edge.js';
import type { Checkpoints } from './checkpoints.js';
import type { EdgeRun } from './edge-run.js';
import { merge, NOWHERE } from './frontier.js';
import type { Peers } from './peers.js';
import type { ReplicaStore, Step } from './replica-store.js';
import { Subscription } from './subscription.js';

const POOL_BATCHES_MAX: number = 1024;
const POOL_ENTRIES_MAX: number = 16_384;
/** A batch that is missing for longer than this was lost, and not just overtaken. */
const REORDER_MS: number = 20;
const ANSWER_MARGIN_MS: number = 200;
const BACKOFF_STEPS_MAX: number = 4;

export interface SubscriptionParts {
  readonly run: EdgeRun;
  readonly peers: Peers;
  readonly store: ReplicaStore;
  readonly checkpoints: Checkpoints;
  /** Through the policy's blocking point. */
  apply(source: string, step: Step): Promise<void>;
}

function stepOf({ prefix, from = NOWHERE, to = NOWHERE, seen = to, notices, invalidations }: LogBatch): Step {
  return { prefix, from, to, seen: merge(seen, to), notices, invalidations };
}

/** Follows the log of another replica. Batches that do not fit yet wait in the pool; a gap that stays is pulled again. */
export class PeerSubscription extends Subscription {
  readonly #parts: SubscriptionParts;
  #pool: LogBatch[] = [];
  #pull = 0;
  #pulledAtMs = Number.NEGATIVE_INFINITY;
  /** Pulls since one was last answered with a batch that fitted. */
  #fruitlessPulls = 0;
  #needsPull = true;
  #isWorking = false;
  #isWatchingGap = false;

  constructor(parts: SubscriptionParts, source: string, prefix: string, catchUp: CatchUp) {
    super(parts.run, source, prefix, 'inval', catchUp);
    this.#parts = parts;
  }

  override renew(isSourceUp: boolean): void {
    if (!isSourceUp) {
      this.end('failed');
      this.#needsPull = true;
      this.#fruitlessPulls = 0;
    }
    if (this.#isWorking || !this.#pullIfDue()) this.#subscribe();
  }

  receive(batch: LogBatch): void {
    const entryCount = this.#pool.reduce(
      (sum, { notices, invalidations }) => sum + notices.length + invalidations.length,
      0,
    );
    if (this.#pool.length >= POOL_BATCHES_MAX || entryCount >= POOL_ENTRIES_MAX) return;
    this.#pool.push(batch);
    if (!this.#isWorking) this.run.spawn(() => this.#work());
  }

  async #work(): Promise<void> {
    const { store } = this.#parts;
    this.#isWorking = true;
    while (!this.isRemoved) {
      const index = this.#pool.findIndex(({ prefix, from = NOWHERE }) => store.fits({ prefix, from }));
      if (index < 0) break;
      await this.#take(this.#pool.splice(index, 1)[0] as LogBatch);
    }
    this.#isWorking = false;
    if (this.#pool.length === 0 || this.#isWatchingGap) return;
    this.#isWatchingGap = true;
    this.run.after(REORDER_MS, () => {
      this.#isWatchingGap = false;
      if (!this.#isWorking && !this.isRemoved) this.#pullIfDue();
    });
  }

  async #take(batch: LogBatch): Promise<void> {
    const { store, checkpoints, apply } = this.#parts;
    const isCurrent = (): boolean => batch.pull === this.#pull && !this.isRemoved;
    if (isCurrent()) this.start();
    store.knowledge.observeStamp(batch.stamp);
    await apply(this.source, stepOf(batch));
    if (!isCurrent()) return;
    this.#needsPull = batch.hasMore || batch.needsCheckpoint;
    if (batch.needsCheckpoint && !(await checkpoints.take(this.prefix, checkpoints.ofPeer(this.source)))) return;
    this.prefersCheckpoint = false;
    this.#fruitlessPulls = 0;
    if (!this.#needsPull) this.catchUp();
    else if (isCurrent()) this.#pullNow();
  }

  #pullIfDue(): boolean {
    const patienceMs = this.#parts.peers.roundTripMs(this.source) + ANSWER_MARGIN_MS;
    const backoff = 2 ** Math.min(BACKOFF_STEPS_MAX, this.#fruitlessPulls - 1);
    const hasGap = this.#pool.some(({ prefix, from = NOWHERE }) => !this.#parts.store.fits({ prefix, from }));
    // Another subscription may have filled the gap.
    if (this.#pool.length > 0 && !hasGap) this.run.spawn(() => this.#work());
    const isDue = this.#fruitlessPulls === 0 || this.run.nowMs() >= this.#pulledAtMs + patienceMs * backoff;
    if (!isDue || !(this.#needsPull || hasGap)) return false;
    this.#pullNow();
    return true;
  }

  #pullNow(): void {
    // Random, so that no batch of an earlier run or subscription is taken for the answer.
    this.#pull = Math.floor(this.run.random.fraction() * 2 ** 48);
    this.#pulledAtMs = this.run.nowMs();
    this.#fruitlessPulls++;
    this.#needsPull = true;
    this.#pool = [];
    this.#subscribe();
  }

  #subscribe(): void {
    const { knowledge } = this.#parts.store;
    const { prefix, prefersCheckpoint } = this;
    const request = { prefix, isForBodies: false, pull: this.#pull, origin: knowledge.origin, prefersCheckpoint };
    const value = { ...request, frontier: knowledge.frontierOf(prefix) };
    this.#parts.peers.send(this.source, { $case: 'subscribe', value });
  }
}
