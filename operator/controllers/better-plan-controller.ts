import { setTimeout as sleep } from 'node:timers/promises';
import type { BetterPlan } from '../../crds/better-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { Latencies } from '../../optimizer/latencies.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import { withMeasurements } from '../../optimizer/measured-round-trips.js';
import { placeRegions } from '../clusters/placement.js';
import { findBetterPlan, isWorthMoving } from '../decisions/better-plan.js';
import type { RunningPlan } from '../decisions/class-record.js';
import { decideFirstPlan, problemDigest } from '../decisions/decide-plan.js';
import { followRegions, NO_VOLUMES } from '../decisions/follow-regions.js';
import { startMigration } from '../decisions/migration.js';
import { MoveTimer } from '../decisions/move-timer.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { Wire } from '../kubernetes/kinds.js';
import { planName } from '../objects/record-objects.js';
import { findCondition } from './conditions.js';
import type { Context } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { SETTLE_MS } from './plan-controller.js';
import { updateEpochs } from './update-epochs.js';

interface Question {
  readonly geoClass: Wire<GeoStorageClass>;
  readonly regions: readonly Region[];
  readonly table: LatencyTable | undefined;
  readonly running: RunningPlan;
  readonly digest: string;
}

/** Looks for a plan that beats each running one, once for each state of the inputs. It moves only a class that asks. */
export class BetterPlanController {
  readonly #context: Context;
  readonly #timers = new Map<string, MoveTimer>();
  readonly #settleMs: number;

  constructor(context: Context, settleMs: number = SETTLE_MS) {
    this.#settleMs = settleMs;
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, betterPlans, solver, signal } = this.#context;
    const question = this.#questionOf(className);
    if (cluster.classes.get(className) === undefined) betterPlans.delete(className);
    if (question?.geoClass.spec.betterPlanPolicy !== 'Apply') this.#timers.delete(className);
    if (question === undefined) return;
    const { geoClass, regions, table, running, digest } = question;
    const { uid } = geoClass.metadata;
    const known = betterPlans.get(className);
    const { epoch } = running.plan;
    const policy = geoClass.spec.betterPlanPolicy;
    if (known?.digest === digest && known.uid === uid && known.epoch === epoch && known.policy === policy) {
      if (policy === 'Apply') await this.#moveIfDue(question, known.target);
      return;
    }
    const answer = (plan: BetterPlan | undefined, target?: RunningPlan): void =>
      void betterPlans.set(className, { uid, digest, epoch, policy, plan, target });
    if (geoClass.spec.code !== undefined || running.optimalFor === digest) return answer(undefined);

    // Whatever changes the question also queues this class again.
    const isCurrent = (): boolean => this.#questionOf(className)?.digest === digest;
    await sleep(this.#settleMs, undefined, { signal });
    const result = await solver.solveWhenIdle(geoClass, regions, table, isCurrent);
    if (result === undefined || !isCurrent()) return;
    if (result.kind !== 'plan') return answer(undefined);
    const comparison = [running.plan, result.spec, geoClass, regions, table] as const;
    const moves = policy === 'Apply' && isWorthMoving(...comparison);
    answer(
      findBetterPlan(...comparison),
      moves ? decideFirstPlan(geoClass, regions, result, table).running : undefined,
    );
  }

  /** The resync calls this four times a minute. */
  async #moveIfDue({ geoClass, regions, table, running }: Question, target: RunningPlan | undefined): Promise<void> {
    const { cluster } = this.#context;
    const { name } = geoClass.metadata;
    const timer = this.#timers.get(name) ?? new MoveTimer();
    this.#timers.set(name, timer);
    // Planning counts every Region, but a move to one with no node would never get under way.
    const canRun = target?.regions.every(
      (region) => findCondition(cluster.regions.get(region.name)?.status?.conditions, 'Ready')?.status === 'True',
    );
    const movedAtMs = Date.parse(cluster.plans.get(planName(running.plan))?.metadata.creationTimestamp ?? '');
    const question = {
      candidate: canRun ? target?.plan : undefined,
      conditions: geoClass.status?.conditions ?? [],
      sinceLastMoveMs: running.plan.epoch > 1 ? clusterClock.nowMs() - movedAtMs : undefined,
    };
    if (!timer.isDue(question, performance.now()) || target === undefined) return;
    // The answer outlasts edits that change no plan, such as to a Region's volumes or cluster.
    const current = { ...target, regions: followRegions(target, regions, NO_VOLUMES).regions };
    await updateEpochs(this.#context, geoClass, (record) =>
      record.running.plan.epoch === running.plan.epoch
        ? startMigration(record, current, new Latencies(regions, table))
        : record,
    );
  }

  /** While the latency table is bad there is no asking, and the last answer stands. */
  #questionOf(className: string): Question | undefined {
    const { cluster, records } = this.#context;
    const [geoClass, record] = [cluster.classes.get(className), records.get(className)];
    const running = record?.migration?.target ?? record?.running;
    const { table, fault } = latencySourceOf(this.#context);
    if (geoClass === undefined || running === undefined || fault !== undefined) return undefined;
    const regions = withMeasurements(placeRegions(this.#context, className), table);
    return { geoClass, regions, table, running, digest: problemDigest(geoClass, regions, table) };
  }
}
