import { setTimeout as sleep } from 'node:timers/promises';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { PlanResult } from '../../optimizer/plan-class.js';
import { awaitFirstAnswers } from '../clusters/await-answers.js';
import { refuseMoves, volumesEverywhere } from '../clusters/placement.js';
import { type ClassRecord, createRecord } from '../decisions/class-record.js';
import { decideFirstPlan, problemDigest } from '../decisions/decide-plan.js';
import { type ClassInputs, type ClassReview, needsSearch, PLANNING, reviewClass } from '../decisions/review-class.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { Context } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { awaitProbes, planningRegions } from './planning-regions.js';
import { offeredPolicies } from './policy-controller.js';
import { refuseOverVolumes } from './retention.js';
import { updateEpochs } from './update-epochs.js';
import { withFirstLevel } from './upgrade.js';

/** Leaving a plan moves all the data, and one `kubectl apply` brings Regions one by one. So they must first stand still. */
export const SETTLE_MS: number = 1500;

/** Gives each class a plan, holds that against the class and its Regions, and plans again after an edit. */
export class PlanController {
  readonly #context: Context;
  /** The last answer for each class, so that each state of its inputs is solved only once. */
  readonly #answers = new Map<string, { readonly digest: string; readonly result: PlanResult }>();

  constructor(context: Context) {
    this.#context = context;
  }

  forget(className: string): void {
    this.#answers.delete(className);
  }

  async reconcile(geoClass: Wire<GeoStorageClass>, onSolving: () => void): Promise<Omit<ClassReview, 'record'>> {
    const { records } = this.#context;
    const className = geoClass.metadata.name;
    let planned = records.get(className) === undefined ? await this.#planFirst(geoClass, onSolving) : PLANNING;
    let policyRefusal: Verdict | undefined;
    const before = records.get(className);
    if (before !== undefined && needsSearch(before, this.#inputsOf(geoClass))) await this.#solve(geoClass, onSolving);
    await updateEpochs(this.#context, geoClass, (current): ClassRecord => {
      const inputs = this.#inputsOf(geoClass);
      const review = reviewClass(current, inputs, this.#answerFor(inputs));
      ({ planned, policyRefusal } = review);
      const { uid, deletionTimestamp } = geoClass.metadata;
      return {
        ...review.record,
        s3: geoClass.spec.s3 ?? {},
        ...(deletionTimestamp === undefined && { classUid: uid }),
      };
    });
    const refusedMoves = refuseMoves(this.#context, className);
    if (refusedMoves.length > 0) planned = no('RegionInUse', refusedMoves.join(' '));
    return {
      planned: (planned.reason === 'InvalidSpec' && awaitProbes(this.#context, geoClass)) || planned,
      policyRefusal,
    };
  }

  #inputsOf(geoClass: Wire<GeoStorageClass>): ClassInputs {
    const { cluster } = this.#context;
    return {
      geoClass,
      regions: planningRegions(this.#context, geoClass),
      source: latencySourceOf(this.#context),
      policies: offeredPolicies(cluster),
      volumesOf: (running) => volumesEverywhere(this.#context, running),
    };
  }

  /** Nothing if the class or anything else has changed since the search, which has also queued the class again. */
  #answerFor({ geoClass, regions, source }: ClassInputs): PlanResult | undefined {
    const { name, generation } = geoClass.metadata;
    const answer = this.#answers.get(name);
    if (source.fault || this.#context.cluster.classes.get(name)?.metadata.generation !== generation) return undefined;
    return answer?.digest === problemDigest(geoClass, regions, source.table) ? answer.result : undefined;
  }

  async #planFirst(geoClass: Wire<GeoStorageClass>, onSolving: () => void): Promise<Verdict> {
    const { records } = this.#context;
    const className = geoClass.metadata.name;
    const refusal = refuseOverVolumes(this.#context, className);
    if (refusal !== undefined) return refusal;
    await this.#solve(geoClass, onSolving);
    const inputs = this.#inputsOf(geoClass);
    const result = this.#answerFor(inputs);
    if (result === undefined) return inputs.source.fault ?? PLANNING;
    const { running, planned } = decideFirstPlan(geoClass, inputs.regions, result, inputs.source.table);
    if (running === undefined) return planned;
    const record = withFirstLevel(this.#context, createRecord(running));
    const awaited = awaitFirstAnswers(this.#context, record);
    if (awaited === undefined) await records.begin(className, record);
    return awaited ?? planned;
  }

  async #solve(geoClass: Wire<GeoStorageClass>, onSolving: () => void): Promise<void> {
    const { cluster, solver, signal } = this.#context;
    const { name, generation } = geoClass.metadata;
    const inputs = this.#inputsOf(geoClass);
    const { regions, source } = inputs;
    if (source.fault || this.#answerFor(inputs) !== undefined) return;
    const digest = problemDigest(geoClass, regions, source.table);
    onSolving();
    await sleep(SETTLE_MS, undefined, { signal });
    const now = this.#inputsOf(geoClass);
    const isSameClass = cluster.classes.get(name)?.metadata.generation === generation;
    if (!isSameClass || problemDigest(geoClass, now.regions, now.source.table) !== digest) return;
    this.#answers.set(name, { digest, result: await solver.solve(geoClass, regions, source.table) });
  }
}
