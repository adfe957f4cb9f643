import { type RepairSpec, repairPolicyOf } from '../../crds/repair.js';
import { BacklogGauge, type Convergence } from './backlog-gauge.js';
import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { DATA_LOST, hasLostData } from './data-loss.js';
import { LOSING_VOLUMES, podsLosingVolumes } from './deleted-claims.js';
import { epochsInUse } from './epochs.js';
import { ScrubWatch } from './lost-objects.js';
import { judgeClass } from './readiness.js';
import { RepairDirector, type RepairOrders } from './repair-director.js';

/** Figures that move all the time are shown this often. */
const REFRESH_MS: number = 2000;
/** Bad news must last this long, so that a late report or a write that is mended at once shows nothing. */
const BAD_NEWS_DELAY_MS: number = 2000;

/** All that the operator and `ramet dev` decide about one class's convergence. */
export class ConvergenceDecider {
  readonly #director = new RepairDirector();
  readonly #gauge = new BacklogGauge();
  readonly #scrub = new ScrubWatch();
  #shown: Convergence | undefined;
  #shownAtMs = Number.NEGATIVE_INFINITY;

  observe(record: ClassRecord, spec: RepairSpec, view: ClassView, nowMs: number): RepairOrders & Convergence {
    const servers = epochsInUse(record).flatMap((running) => judgeClass(running, view, true).servers);
    const gauged = this.#gauge.observe(servers, view, this.#scrub.observe(record, view), nowMs);
    const isLosingVolumes = podsLosingVolumes(view).length > 0;
    const measured = isLosingVolumes && gauged.converged.holds ? { ...gauged, converged: LOSING_VOLUMES } : gauged;
    const badNewsDelayMs = isLosingVolumes ? 0 : BAD_NEWS_DELAY_MS;
    const waitMs = this.#shown?.converged.holds ? badNewsDelayMs : REFRESH_MS;
    if (hasLostData(record)) this.#shown = { ...measured, converged: DATA_LOST };
    else if (this.#shown === undefined || measured.converged.holds || nowMs - this.#shownAtMs >= waitMs) {
      this.#shown = measured;
      this.#shownAtMs = nowMs;
    }
    return { ...this.#director.observe(record, repairPolicyOf(spec), view, nowMs), ...this.#shown };
  }
}
