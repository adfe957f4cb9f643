import { Worker } from 'node:worker_threads';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import type { PlanResult } from '../../optimizer/plan-class.js';

const TIME_LIMIT_MS: number = 30_000;
/** The search keeps its own time. This ends one that fails to. */
const GIVE_UP_AFTER_MS: number = 3 * TIME_LIMIT_MS;

/** Runs `planClass` off the event loop, one class at a time, in a thread that ends and so gives its memory back. */
export class Solver {
  readonly #signal: AbortSignal;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  solve(geoClass: GeoStorageClass, regions: readonly Region[]): Promise<PlanResult> {
    const result = this.#turn.then(() => this.#run(geoClass, regions));
    this.#turn = result.catch(() => undefined);
    return result;
  }

  async #run(geoClass: GeoStorageClass, regions: readonly Region[]): Promise<PlanResult> {
    this.#signal.throwIfAborted();
    const worker = new Worker(new URL('./solver-worker.js', import.meta.url), {
      workerData: [geoClass, regions, { timeLimitMs: TIME_LIMIT_MS }],
      resourceLimits: { maxOldGenerationSizeMb: 192, maxYoungGenerationSizeMb: 16 },
    });
    const end = (): void => void worker.terminate();
    const timer = setTimeout(end, GIVE_UP_AFTER_MS);
    this.#signal.addEventListener('abort', end);
    try {
      return await new Promise<PlanResult>((resolve, reject) => {
        worker.once('message', resolve);
        worker.once('error', reject);
        worker.once('exit', () => resolve({ kind: 'out-of-time' }));
      });
    } finally {
      clearTimeout(timer);
      this.#signal.removeEventListener('abort', end);
    }
  }
}
