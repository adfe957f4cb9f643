import type { News } from '../decisions/change-decider.js';
import { ACCEPT_LOSS_ANNOTATION } from '../decisions/data-loss.js';
import { LossDecider } from '../decisions/loss-decider.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';

/** Keeps each class's record of emptied and rewound volumes, and takes an administrator's word on a loss. */
export class LossController {
  readonly #context: Context;
  readonly #deciders = new Map<string, LossDecider>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, events } = this.#context;
    const geoClass = cluster.classes.get(className);
    if (geoClass === undefined) {
      this.#deciders.delete(className);
      return;
    }
    const decider = this.#deciders.get(className) ?? new LossDecider();
    this.#deciders.set(className, decider);
    let news: readonly News[] = [];
    await records.update(className, (record) => {
      const offered = geoClass.metadata.annotations?.[ACCEPT_LOSS_ANNOTATION];
      const step = decider.advance(record, viewClass(this.#context, className), offered);
      ({ news } = step);
      return step.record;
    });
    for (const { type, reason, message } of news) await events.record(geoClass, type, reason, message);
  }
}
