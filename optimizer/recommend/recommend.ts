import type { Predicted } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { compareProtocols, type RivalPlan, type TradeOff } from '../comparisons/compare-protocols.js';
import { goalsOf, MEASURES, measuresOf, SLO_FIELDS } from '../goals.js';
import type { Network } from '../model.js';
import type { NoPlan } from '../no-plan.js';
import { buildClassNetwork, type PlanOptions, planClass } from '../plan-class.js';
import type { BadInput } from '../problem.js';
import { type Clock, startClock } from '../progress.js';
import type { Deadline } from '../search/deadline.js';
import type { Placement } from '../search/placement.js';
import { type Choice, choose } from './choose.js';
import type { Axis } from './frontier.js';
import { listAddableRegions, preferDeclared } from './more-regions.js';
import { type Option, toOption } from './option.js';
import { type Pinned, pinPlacement, pinPlan, type Setting } from './pin-class.js';
import { survey } from './survey.js';
import { Yardstick } from './yardstick.js';

/** For each millisecond of the time limit, the steps of the search that a part which is not essential may take. */
const OPTIONAL_STEPS_PER_MS: number = 10;
/** A plan that needs new regions is left out unless it beats all that need none by this fraction in something. */
const NEW_REGIONS_SLACK: number = 0.05;

export interface Comparison {
  readonly name: string;
  /** Its own frontier of read latency, write latency and overhead. */
  readonly points: readonly (TradeOff | RivalPlan)[];
  /** The point that the rule for the recommendation picks, going by overhead. Absent where it has none. */
  readonly best?: TradeOff | RivalPlan;
  readonly missedGoals: readonly string[];
  /** False where the time ran out: the protocol may do better, and the bound is looser than it could be. */
  readonly optimal: boolean;
}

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
  readonly comparisons: readonly Comparison[];
}

export type RecommendResult = Recommendation | BadInput | NoPlan | { readonly kind: 'out-of-time' };

function compare(network: Network, { goals }: Yardstick, deadline: Deadline): Comparison[] {
  const byOverhead = new Yardstick(
    { ...goals, limits: { ...goals.limits, cost: Number.POSITIVE_INFINITY } },
    'overhead',
  );
  const { protocols, lowerBound } = compareProtocols(network, byOverhead.withoutGoals().goals, deadline);
  return [...protocols, { name: 'Lower bound', ...lowerBound }].map(({ name, points, optimal }): Comparison => {
    const best = byOverhead.pick<TradeOff>(points, (point) => point);
    return {
      name,
      points,
      ...(best && { best }),
      missedGoals: best ? byOverhead.missedGoals(best).map((measure) => SLO_FIELDS[measure]) : [],
      optimal,
    };
  });
}

/** Those that no other matches or beats. One that meets the goals is never dropped for one that does not. */
function keepUnbeaten(found: readonly Placement[], { axis, goals }: Yardstick): Placement[] {
  const measures = [axis, 'read', 'write'] as const;
  const meetsGoals = (placement: Placement): boolean =>
    MEASURES.every((measure) => placement[measure] <= goals.limits[measure]);
  const kept: Placement[] = [];
  for (const placement of found.toSorted((a, b) =>
    measures.reduce((order, measure) => order || a[measure] - b[measure], 0),
  )) {
    const beats = (other: Placement): boolean =>
      measures.every((measure) => other[measure] <= placement[measure]) &&
      (meetsGoals(other) || !meetsGoals(placement));
    if (!kept.some(beats)) kept.push(placement);
  }
  return kept;
}

class Recommender {
  readonly #setting: Setting;
  readonly #options: PlanOptions;
  readonly #clock: Clock;
  readonly #yardstick: Yardstick;

  constructor(geoClass: GeoStorageClass, regions: readonly Region[], options: PlanOptions) {
    this.#setting = { geoClass, regions, table: options.table };
    this.#options = options;
    this.#clock = startClock(options);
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

    const optionalSteps = this.#options.timeLimitMs * OPTIONAL_STEPS_PER_MS;
    const { pinned: frontier, step } = this.#survey(network, optionalSteps, deadline.share(1.5));
    const current = written.kind === 'plan' ? pinPlan(this.#setting, written.spec) : undefined;
    const isLike = (a: Predicted, b: Predicted): boolean => yardstick.covers(a, b) && yardstick.covers(b, a);
    const ready = current
      ? [current, ...frontier.filter(({ plan }) => !isLike(plan.predicted, current.plan.predicted))]
      : frontier;
    const wide = this.#surveyNewRegions(ready, deadline.share(2).afterSteps(optionalSteps));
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
    const comparisons = compare(compared, yardstick, deadline.afterSteps(optionalSteps));
    const noPlan = written.kind === 'no-plan' ? written : undefined;
    return {
      kind: 'recommendation',
      axis: yardstick.axis,
      options,
      current: currentOption,
      noPlan,
      step,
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
    const { placements, step } = survey(network, { goals, axis, refiningSteps, onFound }, deadline);
    const declared = new Set(this.#setting.regions.map(({ metadata }) => metadata.name));
    const pinned = keepUnbeaten(
      placements.map((placement) => preferDeclared(network, placement, declared)),
      this.#yardstick,
    ).map((placement) =>
      pinPlacement(
        this.#setting,
        placement,
        placement.sites.map((site) => network.names[site] as string),
        axis,
      ),
    );
    return { pinned, step };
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

/** The trade-offs around a class. Like `planClass`, it blocks for up to the time limit. */
export function recommend(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  options: PlanOptions,
): RecommendResult {
  return new Recommender(geoClass, regions, options).run();
}
