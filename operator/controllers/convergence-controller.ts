import { ConvergenceDecider } from '../decisions/convergence.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';

/** Starts and paces each class's repair, and leaves its backlog for the status. */
export class ConvergenceController {
  readonly #context: Context;
  readonly #deciders = new Map<string, ConvergenceDecider>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, events, convergence } = this.#context;
    const record = records.get(className);
    const geoClass = cluster.classes.get(className);
    if (record === undefined || geoClass === undefined) {
      this.#deciders.delete(className);
      convergence.delete(className);
      return;
    }
    const decider = this.#deciders.get(className) ?? new ConvergenceDecider();
    this.#deciders.set(className, decider);
    const view = viewClass(this.#context, className);
    const { repair, wakeMessage, ...news } = decider.observe(record, geoClass.spec.repair, view, performance.now());
    convergence.set(className, news);
    await records.update(className, (current) => ({ ...current, repair }));
    if (wakeMessage !== undefined) await events.record(geoClass, 'Normal', 'RepairStarted', wakeMessage);
  }
}
