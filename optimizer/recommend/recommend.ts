import type { Predicted } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { goalsOf, measuresOf } from '../goals.js';
import type { Network } from '../model.js';
import type { NoPlan } from '../no-plan.js';
import { buildClassNetwork, type PlanOptions, planClass } from '../plan-class.js';
import type { BadInput } from '../problem.js';
import { type Clock, startClock } from '../progress.js';
import type { Deadline } from '../search/deadline.js';
import { type Choice, choose } from './choose.js';
import { type Comparison, compare } from './compare.js';
import type { Axis } from './frontier.js';
import { listAddableRegions } from './more-regions.js';
import { type Option, toOption } from './option.js';
import { type Pinned, Pinner, type Setting } from './pin-class.js';
import { survey } from './survey.js';
import { Yardstick } from './yardstick.js';

/** For each millisecond of the time limit, the steps that the parts which can be cut short may take. */
const STEPS_PER_MS = { refining: 1, newRegions: 0.5, comparisons: 10 } as const;
/** A plan that needs new regions is left out unless it beats all that need none by this fraction in something. */
const NEW_REGIONS_SLACK: number = 0.05;

export interface Recommendation extends Choice {
  readonly kind: 'recommendation';
  readonly axis: Axis;
  readonly options: readonly Option[];
  /** What the class gets as it is written. */
  readonly current: Option | undefined;
  /** Where that is nothing: why. */
  readonly noPlan: NoPlan | undefined;
  /**
   * For any plan on the class's candidates, an option is no dearer and slower by less than this fraction; 0 where they
   * are the whole frontier. Undefined where the time ran out first.
   */
  readonly step: number | undefined;
  /** The clock ended some part of the search, so another run may find other plans, and number them otherwise. */
  readonly timedOut: boolean;
  readonly comparisons: readonly Comparison[];
}

export type RecommendResult = Recommendation | BadInput | NoPlan | { readonly kind: 'out-of-time' };

class Recommender {
  readonly #setting: Setting;
  readonly #options: PlanOptions;
  readonly #clock: Clock;
  readonly #pinner: Pinner;
  readonly #yardstick: Yardstick;

  constructor(geoClass: GeoStorageClass, regions: readonly Region[], options: PlanOptions) {
    this.#setting = { geoClass, regions, table: options.table };
    this.#options = options;
    this.#clock = startClock(options);
    this.#pinner = new Pinner(this.#setting);
    this.#yardstick = new Yardstick(goalsOf(geoClass.spec), geoClass.spec.workload ? 'cost' : 'overhead');
  }

  run(): RecommendResult {
    const { geoClass, regions } = this.#setting;
    const { deadline, report } = this.#clock;
    const yardstick = this.#yardstick;
    const written = planClass(geoClass, regions, { ...this.#options, timeLimitMs: this.#options.timeLimitMs / 4 });
    if (written.kind === 'bad-input') return written;
    const network = buildClassNetwork(geoClass, regions, this.#options);
    if ('problems' in network) return network;

    const stepsFor = (part: keyof typeof STEPS_PER_MS): number => this.#options.timeLimitMs * STEPS_PER_MS[part];
    const ownTurn = deadline.share(1.5);
    const { pinned: frontier, step } = this.#survey(network, stepsFor('refining'), ownTurn);
    const isLate =
      ownTurn.isOver || written.kind === 'out-of-time' || (written.kind === 'plan' && !written.spec.optimal);
    const current = written.kind === 'plan' ? this.#pinner.pinPlan(written.spec) : undefined;
    const isLike = (a: Predicted, b: Predicted): boolean => yardstick.covers(a, b) && yardstick.covers(b, a);
    const ready = current
      ? [current, ...frontier.filter(({ plan }) => !isLike(plan.predicted, current.plan.predicted))]
      : frontier;
    const wideTurn = deadline.share(1.5);
    const wide = this.#surveyNewRegions(ready, wideTurn.afterSteps(stepsFor('newRegions')));
    const timedOut = isLate || step === undefined || wideTurn.isOver || this.#pinner.hasRunOutOfTime;
    const all = [...ready, ...wide.pinned].sort((a, b) => this.#order(a.plan.predicted, b.plan.predicted));
    if (all.length === 0) return written.kind === 'no-plan' ? written : { kind: 'out-of-time' };

    const options = all.map((pinned, index) => {
      const { predicted } = pinned.plan;
      const beats = ({ plan }: Pinned): boolean =>
        yardstick.covers(plan.predicted, predicted) && !isLike(plan.predicted, predicted);
      const isOnFrontier = !(ready.includes(pinned) ? ready : all).some(beats);
      return toOption(pinned, { number: index + 1, isOnFrontier }, this.#setting, yardstick);
    });
    const currentOption = current && options[all.indexOf(current)];
    const readyOptions = options.filter((_, index) => ready.includes(all[index] as Pinned));
    const choice = choose(options, readyOptions, currentOption, yardstick);
    report({ kind: 'comparisons' });
    const compared = readyOptions.includes(choice.recommended) ? network : (wide.network as Network);
    const comparisons = compare(compared, yardstick, deadline.afterSteps(stepsFor('comparisons')));
    const noPlan = written.kind === 'no-plan' ? written : undefined;
    return {
      kind: 'recommendation',
      axis: yardstick.axis,
      options,
      current: currentOption,
      noPlan,
      step: this.#pinner.hasRunOutOfTime ? undefined : step,
      timedOut,
      ...choice,
      comparisons,
    };
  }

  #order(a: Predicted, b: Predicted): number {
    const [ours, theirs] = [measuresOf(a), measuresOf(b)];
    return (
      ours[this.#yardstick.axis] - theirs[this.#yardstick.axis] || ours.read - theirs.read || ours.write - theirs.write
    );
  }

  #survey(network: Network, refiningSteps: number, deadline: Deadline): { pinned: Pinned[]; step: number | undefined } {
    const { goals, axis } = this.#yardstick;
    const onFound = (planCount: number): void => this.#clock.report({ kind: 'frontier', planCount });
    const declared = new Set(this.#setting.regions.map(({ metadata }) => metadata.name));
    const { placements, step } = survey(network, { goals, axis, declared, refiningSteps, onFound }, deadline);
    return {
      pinned: placements.flatMap((placement) => this.#pinner.pinPlacement(network, placement, axis) ?? []),
      step,
    };
  }

  #surveyNewRegions(ready: readonly Pinned[], deadline: Deadline): { pinned: Pinned[]; network?: Network } {
    const { geoClass, regions, table } = this.#setting;
    const addable = listAddableRegions(geoClass, regions, table);
    const network = addable.length > 0 && buildClassNetwork(geoClass, [...regions, ...addable], this.#options);
    if (!network || 'problems' in network) return { pinned: [] };
    const yardstick = this.#yardstick;
    const isNews = ({ plan }: Pinned): boolean =>
      addable.some(({ metadata }) => plan.sites.includes(metadata.name)) &&
      !ready.some(
        (other) =>
          yardstick.covers(other.plan.predicted, plan.predicted, NEW_REGIONS_SLACK) &&
          yardstick.missedGoals(other.plan.predicted).length <= yardstick.missedGoals(plan.predicted).length,
      );
    return { pinned: this.#survey(network, 0, deadline).pinned.filter(isNews), network };
  }
}

/** The trade-offs around a class. Like `planClass`, it blocks for about the time limit at most. */
export function recommend(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  options: PlanOptions,
): RecommendResult {
  return new Recommender(geoClass, regions, options).run();
}
