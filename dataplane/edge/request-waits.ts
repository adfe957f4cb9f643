import { type BlockingPoint, CORE, type Operation } from '../../policy/host.js';
import { StoreError, type StoreErrorCode } from '../store/key-value-store.js';
import type { BodyExchange } from './body-exchange.js';
import { progressBeyond } from './core/progress.js';
import type { Session } from './core/replica-port.js';
import type { EdgeRun } from './edge-run.js';
import { covers } from './frontier.js';
import type { Peers } from './peers.js';
import type { ReplicaStore } from './replica-store.js';
import { regionOf } from './update-ids.js';

const RETRY_MS: number = 200;

export interface MechanismWait {
  readonly key: string;
  readonly reason: string;
  readonly waitedMs: number;
}

/** What a request can wait for: the policy at a blocking point, and the mechanism itself. */
export class RequestWaits {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #exchange: BodyExchange;
  readonly #waits = new Set<{ readonly key: string; readonly explain: () => string; readonly sinceMs: number }>();

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore, exchange: BodyExchange) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    this.#exchange = exchange;
  }

  /** Those that the policy's own trace does not show. */
  get current(): MechanismWait[] {
    const nowMs = this.#run.nowMs();
    return [...this.#waits].map(({ key, explain, sinceMs }) => ({ key, reason: explain(), waitedMs: nowMs - sinceMs }));
  }

  /** When a wait for the mechanism that starts now has to end. */
  deadlineMs(): number {
    return this.#run.nowMs() + this.#run.tuning.waitMs;
  }

  /** Whether the predicate came to hold, as against the policy letting the request through late. @throws StoreError */
  async pass(point: BlockingPoint, operation: Operation, code: StoreErrorCode = 'Unavailable'): Promise<boolean> {
    let isMet = false;
    const onMet = (): void => {
      isMet = true;
      operation.onMet?.();
    };
    for (;;) {
      const { policy } = this.#run;
      if (!policy?.blocks(point) || policy.allows(point, operation)) {
        onMet();
        return true;
      }
      const verdict = await policy.wait(point, { ...operation, onMet });
      if (verdict.kind === 'proceed') return isMet;
      // Where the policy has been replaced, its successor decides.
      if (policy === this.#run.policy) throw new StoreError(code, verdict.reason);
    }
  }

  /** @throws StoreError */
  async until(key: string, isMet: () => boolean, deadlineMs: number, explain: () => string): Promise<void> {
    const wait = { key, explain, sinceMs: this.#run.nowMs() };
    if (wait.sinceMs > deadlineMs) throw this.#timedOut(explain());
    this.#waits.add(wait);
    try {
      if (!(await this.#run.until(isMet, deadlineMs - wait.sinceMs))) throw this.#timedOut(explain());
    } finally {
      this.#waits.delete(wait);
    }
  }

  /** Whether the key can be read or written with nothing of the session left out. */
  isCaughtUp(key: string, { updates, position }: Session): boolean {
    const { knowledge } = this.#store;
    // A session that has seen nothing has position 0, and so must be served before the first checkpoint too.
    return !knowledge.installing && covers(knowledge.reachOf(key), { updates, position: position || -1 });
  }

  catchUp(key: string, session: Session, deadlineMs: number): Promise<void> {
    const { knowledge } = this.#store;
    const explain = (): string => {
      if (knowledge.installing) return 'a checkpoint to be installed';
      const reach = knowledge.reachOf(key);
      const regions = Object.keys(progressBeyond(session.updates, reach.updates)).map(regionOf);
      if (regions.length === 0) return `the core's changes up to ${session.position}, which the session has seen`;
      return `the session's updates from ${regions.join(' and ')}. If that edge has lost its volume, begin a new session`;
    };
    return this.until(key, () => this.isCaughtUp(key, session), deadlineMs, explain);
  }

  /** Gets what the key's tentative updates need to be replayed, where the policy has not. @throws StoreError */
  async gather(key: string, isEnough: () => boolean, deadlineMs: number): Promise<void> {
    const { knowledge } = this.#store;
    let isWaiting = true;
    this.#run.spawn(async () => {
      while (isWaiting) {
        await this.#exchange.fetch(CORE, this.#exchange.wantsOf(key));
        for (const { name } of this.#peers.live.sort((left, right) => left.roundTripMs - right.roundTripMs))
          if (isWaiting && !isEnough()) await this.#exchange.fetch(name, this.#exchange.wantsOf(key));
        await this.#run.sleep(RETRY_MS);
      }
    });
    const explain = (): string =>
      knowledge.hasBase(key)
        ? 'a body that only the core or another edge has'
        : "the object's committed state, which it does not follow";
    try {
      await this.until(key, isEnough, deadlineMs, explain);
    } finally {
      isWaiting = false;
    }
  }

  #timedOut(what: string): StoreError {
    return new StoreError('Unavailable', `The edge in ${this.#run.region} waited in vain for ${what}.`);
  }
}
