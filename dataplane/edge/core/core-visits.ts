import { LRUCache } from 'lru-cache';
import type { CoreVisit } from '../../../proto/generated/ramet/v1/clients.js';
import type { Clock, Random } from '../../ports/ports.js';
import { StoreError } from '../../store/key-value-store.js';
import type { CorePort } from './core-port.js';

const KEYS_MAX: number = 16_384;
const RETRY_MS: number = 500;
/** Between two syncs that nobody waits for. */
const PAUSE_MS: number = 100;
const WAIT_MAX_MS: number = 8000;

interface Written {
  readonly sync: number;
  /** Known once that sync has ended. */
  position: number | undefined;
}

/**
 * What this region's clients do straight in the core reaches the edge only by the feed, a moment later. This finds
 * the position which covers each such visit, and knows meanwhile which keys the edge must not answer for.
 */
export class CoreVisits {
  readonly #core: CorePort;
  readonly #clock: Clock;
  readonly #run: number;
  readonly #written = new LRUCache<string, Written>({ max: KEYS_MAX });
  readonly #waiters = new Set<() => void>();
  /** Syncs are numbered as they begin. */
  #begun = 0;
  #wanted = 0;
  #ended = { sync: 0, position: 0 };
  #isSyncing = false;
  #isStopped = false;

  constructor(core: CorePort, clock: Clock, random: Random) {
    this.#core = core;
    this.#clock = clock;
    this.#run = 1 + Math.floor(random.fraction() * 2 ** 52);
  }

  /** For a visit that has just ended. */
  note(writtenKey = ''): CoreVisit {
    const sync = this.#begun + 1;
    this.#wanted = sync;
    if (writtenKey !== '') this.#written.set(writtenKey, { sync, position: undefined });
    if (!this.#isSyncing) void this.#keepSyncing();
    return { run: this.#run, sync };
  }

  /** The visit that last wrote the key, unless a replica at this position has it. */
  visitTo(key: string, position: number): CoreVisit | undefined {
    const written = this.#written.peek(key);
    return written && (written.position ?? position + 1) > position
      ? { run: this.#run, sync: written.sync }
      : undefined;
  }

  /** As `visitTo`, for each key under the prefix. The latest comes first. */
  visitsUnder(prefix: string, position: number): ReadonlyMap<string, CoreVisit> {
    const visits = new Map<string, CoreVisit>();
    for (const key of [...this.#written.keys()]) {
      const visit = this.visitTo(key, position);
      if (!visit) this.#written.delete(key);
      else if (key.startsWith(prefix)) visits.set(key, visit);
    }
    return visits;
  }

  /** @throws StoreError */
  async positionOf(visit: CoreVisit): Promise<number> {
    const { sync } = visit.run === this.#run && visit.sync <= this.#wanted ? visit : this.note();
    if (this.#ended.sync < sync) await this.#wait(sync);
    if (this.#ended.sync >= sync) return this.#ended.position;
    const fix = 'Try again, or leave out the session token.';
    throw new StoreError('Unavailable', `The edge must first catch up with the core, which does not answer. ${fix}`);
  }

  stop(): void {
    this.#isStopped = true;
  }

  #wait(sync: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        cancel();
        this.#waiters.delete(check);
        resolve();
      };
      const check = (): void => (this.#ended.sync >= sync ? finish() : undefined);
      const cancel = this.#clock.after(WAIT_MAX_MS, finish);
      this.#waiters.add(check);
    });
  }

  async #keepSyncing(): Promise<void> {
    this.#isSyncing = true;
    while (this.#ended.sync < this.#wanted && !this.#isStopped) {
      const sync = ++this.#begun;
      let pauseMs = PAUSE_MS;
      try {
        const position = await this.#core.sync();
        this.#ended = { sync, position };
        for (const written of this.#written.values()) if (written.sync <= sync) written.position ??= position;
        for (const check of this.#waiters) check();
        if (this.#waiters.size > 0) continue;
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        pauseMs = RETRY_MS;
      }
      await new Promise<void>((resolve) => this.#clock.after(pauseMs, resolve));
    }
    this.#isSyncing = false;
  }
}
