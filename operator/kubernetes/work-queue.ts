import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../error-message.js';
import { hasCode } from './api-client.js';

const RETRY_MIN_MS: number = 50;

export interface QueueOptions {
  readonly name: string;
  readonly retryMaxMs: number;
  readonly signal: AbortSignal;
  readonly log: Logger;
}

/** Runs `reconcile` once at a time for each key, again if the key was added meanwhile, and until it succeeds. */
export class WorkQueue {
  readonly #reconcile: (key: string) => Promise<void>;
  readonly #options: QueueOptions;
  readonly #running = new Set<string>();
  readonly #dirty = new Set<string>();

  constructor(reconcile: (key: string) => Promise<void>, options: QueueOptions) {
    this.#reconcile = reconcile;
    this.#options = options;
  }

  add(key: string): void {
    this.#dirty.add(key);
    if (!this.#running.has(key)) void this.#drain(key);
  }

  async #drain(key: string): Promise<void> {
    const { name, retryMaxMs, signal, log } = this.#options;
    this.#running.add(key);
    let pauseMs = 0;
    do {
      // Even with no pause this yields, so that a burst of events is one run.
      await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
      if (signal.aborted) return;
      this.#dirty.delete(key);
      try {
        await this.#reconcile(key);
        pauseMs = 0;
      } catch (error) {
        const expected = signal.aborted || hasCode(error, 409);
        log[expected ? 'debug' : 'warn']({ controller: name, key, error: messageOf(error) }, 'will try again');
        pauseMs = Math.min(Math.max(2 * pauseMs, RETRY_MIN_MS), retryMaxMs);
        this.#dirty.add(key);
      }
    } while (this.#dirty.has(key));
    this.#running.delete(key);
  }
}
