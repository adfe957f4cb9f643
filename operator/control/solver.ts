import { Worker } from 'node:worker_threads';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import type { PlanResult } from '../../optimizer/plan-class.js';

const TIME_LIMIT_MS: number = 30_000;
/** The search keeps its own time. This ends one that fails to. */
const GIVE_UP_AFTER_MS: number = 3 * TIME_LIMIT_MS;

type Problem = readonly [geoClass: GeoStorageClass, regions: readonly Region[], table: LatencyTable | undefined];

/** Runs `planClass` off the event loop, one class at a time, in a thread that ends and so gives its memory back. */
export class Solver {
  readonly #signal: AbortSignal;
  #turn: Promise<unknown> = Promise.resolve();
  /** Ends the searches that nobody waits for, the one that runs and those in line. */
  #giveWay = new AbortController();

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  solve(...problem: Problem): Promise<PlanResult> {
    this.#giveWay.abort();
    this.#giveWay = new AbortController();
    return this.#inTurn(() => this.#run(problem, [this.#signal]));
  }

  /** Gives way to `solve`, and starts over after it. Undefined if it is no longer wanted when its turn comes. */
  async solveWhenIdle(...given: [...Problem, isWanted: () => boolean]): Promise<PlanResult | undefined> {
    const [geoClass, regions, table, isWanted] = given;
    for (;;) {
      const { signal } = this.#giveWay;
      const result = await this.#inTurn(async () =>
        signal.aborted || !isWanted() ? undefined : this.#run([geoClass, regions, table], [this.#signal, signal]),
      );
      if (!signal.aborted) return result;
    }
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#turn.then(work);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  async #run([geoClass, regions, table]: Problem, signals: readonly AbortSignal[]): Promise<PlanResult> {
    this.#signal.throwIfAborted();
    const worker = new Worker(new URL('./solver-worker.js', import.meta.url), {
      workerData: [geoClass, regions, { timeLimitMs: TIME_LIMIT_MS, table }],
      resourceLimits: { maxOldGenerationSizeMb: 192, maxYoungGenerationSizeMb: 16 },
    });
    const end = (): void => void worker.terminate();
    const timer = setTimeout(end, GIVE_UP_AFTER_MS);
    for (const signal of signals) signal.addEventListener('abort', end);
    try {
      return await new Promise<PlanResult>((resolve, reject) => {
        worker.once('message', resolve);
        worker.once('error', reject);
        worker.once('exit', () => resolve({ kind: 'out-of-time' }));
      });
    } finally {
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener('abort', end);
    }
  }
}
