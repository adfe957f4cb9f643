import type { PolicyEngine } from '../../policy/engine.js';
import type { SharedClock } from '../membership/shared-clock.js';
import type { CancelTimer, Clock, Log, Random } from '../ports/ports.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import type { Journal } from '../storage/journal.js';
import { StoreError } from '../store/key-value-store.js';
import type { EdgeTuning } from './edge-tuning.js';

const WAITERS_MAX: number = 8192;

export interface EdgePorts {
  readonly clock: Clock;
  readonly sharedClock: Pick<SharedClock, 'stamp'>;
  readonly random: Random;
  readonly log: Log;
}

/** For work that tries again by itself. Anything else that is thrown is a bug, and ends the process. */
export function ignoreStoreError(error: unknown): undefined {
  if (!(error instanceof StoreError)) throw error;
}

/** What the parts of one run of one replica share: its ports, its timers, its policy, and word that things changed. */
export class EdgeRun {
  readonly region: string;
  readonly random: Random;
  readonly log: Log;
  readonly sharedClock: EdgePorts['sharedClock'];
  readonly journal: Journal;
  readonly tuning: EdgeTuning;
  /** Absent only while no text has ever compiled. */
  policy: PolicyEngine | undefined;
  readonly #clock: Clock;
  readonly #timers = new Set<CancelTimer>();
  readonly #watchers = new Set<() => void>();
  #lastNowMs = 0;
  #setBackMs = 0;
  #isChanging = false;
  #isStopped = false;

  constructor(region: string, { clock, sharedClock, random, log }: EdgePorts, journal: Journal, tuning: EdgeTuning) {
    this.region = region;
    this.#clock = clock;
    this.sharedClock = sharedClock;
    this.random = random;
    this.log = log;
    this.journal = journal;
    this.tuning = tuning;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  /** Never goes back. */
  nowMs(): number {
    const nowMs = this.#clock.nowMs() + this.#setBackMs;
    if (nowMs < this.#lastNowMs) this.#setBackMs += this.#lastNowMs - nowMs;
    else this.#lastNowMs = nowMs;
    return this.#lastNowMs;
  }

  after(delayMs: number, action: () => unknown): CancelTimer {
    if (this.#isStopped) return () => undefined;
    const cancel = this.#clock.after(delayMs, () => {
      this.#timers.delete(cancel);
      this.spawn(action);
    });
    this.#timers.add(cancel);
    return () => {
      this.#timers.delete(cancel);
      cancel();
    };
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** Runs `action` now, and again each interval after it ends. */
  every(intervalMs: number, action: () => unknown): void {
    this.spawn(async () => {
      await action();
      this.after(intervalMs, () => this.every(intervalMs, action));
    });
  }

  /** Runs `action` now. A disk fault ends it quietly, since the journal has taken the replica out of service. */
  spawn(action: () => unknown): void {
    if (this.#isStopped) return;
    try {
      const result = action();
      if (result instanceof Promise) result.catch(ignoreDiskError);
    } catch (error) {
      ignoreDiskError(error);
    }
  }

  onChange(watcher: () => void): void {
    this.#watchers.add(watcher);
  }

  /** Tells the watchers once the present step has ended, so that none sees it half done. */
  changed(): void {
    if (this.#isChanging) return;
    this.#isChanging = true;
    void Promise.resolve().then(() => {
      this.#isChanging = false;
      for (const watcher of this.#watchers) this.spawn(watcher);
    });
  }

  /** Whether `isMet` held within the time. It may have ceased to by when the caller runs. @throws StoreError */
  async until(isMet: () => boolean, waitMs: number): Promise<boolean> {
    if (isMet()) return true;
    if (waitMs <= 0) return false;
    if (this.#watchers.size >= WAITERS_MAX) throw new StoreError('Busy', 'Too many requests wait at the edge.');
    return new Promise((resolve) => {
      const finish = (result: boolean): void => {
        this.#watchers.delete(watcher);
        cancel();
        resolve(result);
      };
      const watcher = (): void => void (isMet() && finish(true));
      const cancel = this.after(waitMs, () => finish(false));
      this.#watchers.add(watcher);
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.policy?.stop();
    for (const cancel of this.#timers) cancel();
  }
}
