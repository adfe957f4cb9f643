import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { ClassRecords } from '../../operator/control/class-records.js';
import type { News } from '../../operator/decisions/change-decider.js';
import type { ClassView } from '../../operator/decisions/class-view.js';
import { ACCEPT_LOSS_ANNOTATION, judgeLoss } from '../../operator/decisions/data-loss.js';
import { LossDecider } from '../../operator/decisions/loss-decider.js';
import { say } from './say.js';

/** Does for one class what the operator's loss controller does, and tells what its condition `DataLost` would. */
export class ClassLosses {
  readonly #name: string;
  readonly #records: ClassRecords;
  readonly #decider = new LossDecider();
  #told: string | undefined;

  constructor(name: string, records: ClassRecords) {
    this.#name = name;
    this.#records = records;
  }

  async step({ metadata }: GeoStorageClass, view: ClassView): Promise<void> {
    const offered = metadata.annotations?.[ACCEPT_LOSS_ANNOTATION];
    let news: readonly News[] = [];
    const record = await this.#records.update(this.#name, (before) => {
      const step = this.#decider.advance(before, view, offered);
      ({ news } = step);
      return step.record;
    });
    for (const { reason, message } of news) say(`Class "${this.#name}": ${reason}: ${message}`);
    if (record === undefined) return;
    const { holds, message } = judgeLoss(record, offered);
    if (holds && message !== this.#told) say(`Class "${this.#name}": DataLost: ${message}`);
    if (!holds && this.#told !== undefined) say(`Class "${this.#name}": The loss is over. ${message}`);
    this.#told = holds ? message : undefined;
  }
}
