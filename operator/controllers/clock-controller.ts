import { describeOperatorClock, describePodClocks } from '../decisions/wrong-clocks.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';

/** Kubernetes forgets an Event after an hour. */
const REPEAT_MS: number = 30 * 60_000;

/** Tells each class of the wrong clocks among its pods and the operator, for as long as they are wrong. */
export class ClockController {
  readonly #context: Context;
  /** By class and pod. */
  readonly #toldAtMs = new Map<string, number>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, events, settings } = this.#context;
    const geoClass = cluster.classes.get(className);
    if (geoClass === undefined) return;
    const nowMs = performance.now();
    for (const [key, atMs] of this.#toldAtMs) if (nowMs - atMs >= REPEAT_MS) this.#toldAtMs.delete(key);
    const faults = describePodClocks(viewClass(this.#context, className).reports);
    const { errorMs } = clusterClock;
    if (errorMs !== 0) faults.push([settings.podName, describeOperatorClock(settings.podName, errorMs)]);
    for (const [pod, message] of faults) {
      const key = `${className}/${pod}`;
      if (this.#toldAtMs.has(key)) continue;
      this.#toldAtMs.set(key, nowMs);
      await events.record(geoClass, 'Warning', 'ClockWrong', message);
    }
  }
}
