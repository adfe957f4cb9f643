import { setTimeout as sleep } from 'node:timers/promises';
import type { BetterPlan } from '../../crds/better-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import { findBetterPlan } from '../decisions/better-plan.js';
import type { RunningPlan } from '../decisions/class-record.js';
import { problemDigest } from '../decisions/decide-plan.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { Context } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { SETTLE_MS } from './plan-controller.js';

interface Question {
  readonly geoClass: Wire<GeoStorageClass>;
  readonly regions: readonly Region[];
  readonly table: LatencyTable | undefined;
  readonly running: RunningPlan;
  readonly digest: string;
}

/** Looks for a plan that beats each running one, once for each state of the inputs. It only informs the status. */
export class BetterPlanController {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, betterPlans, solver, signal } = this.#context;
    const question = this.#questionOf(className);
    if (cluster.classes.get(className) === undefined) betterPlans.delete(className);
    if (question === undefined) return;
    const { geoClass, regions, table, running, digest } = question;
    const { uid } = geoClass.metadata;
    const known = betterPlans.get(className);
    const { epoch } = running.plan;
    if (known?.digest === digest && known.uid === uid && known.epoch === epoch) return;
    const answer = (plan: BetterPlan | undefined): void =>
      void betterPlans.set(className, { uid, digest, epoch, plan });
    if (geoClass.spec.code !== undefined || running.optimalFor === digest) return answer(undefined);

    // Whatever changes the question also queues this class again.
    const isCurrent = (): boolean => this.#questionOf(className)?.digest === digest;
    await sleep(SETTLE_MS, undefined, { signal });
    const result = await solver.solveWhenIdle(geoClass, regions, table, isCurrent);
    if (result === undefined || !isCurrent()) return;
    answer(result.kind === 'plan' ? findBetterPlan(running.plan, result.spec, geoClass, regions, table) : undefined);
  }

  /** While the latency table is bad there is no asking, and the last answer stands. */
  #questionOf(className: string): Question | undefined {
    const { cluster, records } = this.#context;
    const [geoClass, record] = [cluster.classes.get(className), records.get(className)];
    const running = record?.migration?.target ?? record?.running;
    const { table, fault } = latencySourceOf(this.#context);
    if (geoClass === undefined || running === undefined || fault !== undefined) return undefined;
    const regions = cluster.regions.list();
    return { geoClass, regions, table, running, digest: problemDigest(geoClass, regions, table) };
  }
}
