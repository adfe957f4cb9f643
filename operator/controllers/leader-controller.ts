import { activeEpoch } from '../decisions/epochs.js';
import { LeaderChooser } from '../decisions/leader-chooser.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';

/** Moves each class's conflict leader. The status follows from the record. */
export class LeaderController {
  readonly #context: Context;
  readonly #choosers = new Map<string, LeaderChooser>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, events } = this.#context;
    const record = records.get(className);
    const geoClass = cluster.classes.get(className);
    if (record === undefined || geoClass === undefined) {
      this.#choosers.delete(className);
      return;
    }
    const chooser = this.#choosers.get(className) ?? new LeaderChooser();
    this.#choosers.set(className, chooser);
    const move = chooser.observe(
      { ...record, running: activeEpoch(record) },
      viewClass(this.#context, className),
      performance.now(),
    );
    if (move === undefined) return;
    await records.update(className, (current) => ({ ...current, leader: move.to }));
    await events.record(geoClass, move.reason === 'LeaderLost' ? 'Warning' : 'Normal', move.reason, move.message);
  }
}
