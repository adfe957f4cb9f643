import type { Condition } from '../../crds/common.js';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';

/** A better plan must have stood this long, so that a bad half hour on one link moves no data. */
export const STANDING_MINUTES: number = 30;
/** After any move, so that two plans which each look better from the other cannot keep the data moving. */
const REST_MS: number = 24 * 3_600_000;

/** The reasons of a class that has nothing else to do. */
const CALM: Readonly<Record<string, string>> = {
  Degraded: 'Healthy',
  Converged: 'FullRedundancy',
  Planned: 'Planned',
};

export interface MoveQuestion {
  /** The better plan, where it is worth a move. */
  readonly candidate: DeploymentPlanSpec | undefined;
  readonly conditions: readonly Condition[];
  /** Undefined for a class that is still on its first plan. */
  readonly sinceLastMoveMs: number | undefined;
}

/** Says when a class that has opted in moves to its better plan. Ask every few seconds. */
export class MoveTimer {
  #layout: string | undefined;
  #sinceMs: number = 0;

  isDue({ candidate, conditions, sinceLastMoveMs = REST_MS }: MoveQuestion, nowMs: number): boolean {
    const has = (type: string): boolean => conditions.some((it) => it.type === type && it.reason === CALM[type]);
    // What is measured during an outage says little, so one starts the wait again.
    const layout = candidate && has('Degraded') ? JSON.stringify([candidate.dataSplits, candidate.sites]) : undefined;
    if (layout !== this.#layout) [this.#layout, this.#sinceMs] = [layout, nowMs];
    const hasStood = layout !== undefined && nowMs - this.#sinceMs >= STANDING_MINUTES * 60_000;
    return hasStood && sinceLastMoveMs >= REST_MS && Object.keys(CALM).every(has);
  }
}
