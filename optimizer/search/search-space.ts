import assert from 'node:assert/strict';
import { leastCents } from '../cost/cost-terms.js';
import type { Goals } from '../goals.js';
import type { Limits, Network, Shape } from '../model.js';
import { type Deadline, endsInTime } from './deadline.js';
import { measure, type Placement, swapSites } from './placement.js';
import { listShapes } from './shapes.js';
import { SiteFinder } from './site-finder.js';

/** Of the time, what a search that has a plan may use. The rest goes to proving a bound, should it not finish. */
const SEARCH_TIME_SHARE: number = 0.9;
const BOUND_STEPS: number = 10;

export interface SearchResult {
  readonly best: Placement | undefined;
  /** False where the deadline came first. Otherwise no placement is better, or there is none at all. */
  readonly complete: boolean;
  /** Where it was asked for and the search is not complete: no placement has less of the objective. */
  readonly lowerBound?: number;
}

export interface SearchOptions {
  /** Ties in overhead go straight to the latencies, and not first to fewer sites. */
  readonly ignoresSiteCount?: boolean;
  readonly provesBound?: boolean;
  readonly onBetter?: (best: Placement) => void;
}

type Figure = keyof Limits;

const overheadOf = ({ siteCount, dataSplits }: Shape): number => siteCount / dataSplits;

class Search {
  best: Placement | undefined;
  readonly #network: Network;
  readonly #finder: SiteFinder;
  readonly #shapes: readonly Shape[];
  readonly #goals: Goals;
  readonly #options: SearchOptions;
  readonly #deadline: Deadline;
  #deadlineWithPlan: Deadline;

  constructor(space: SearchSpace, goals: Goals, deadline: Deadline, options: SearchOptions = {}) {
    this.#network = space.network;
    this.#finder = space.finder;
    this.#shapes = space.shapesFor(goals);
    this.#goals = goals;
    this.#options = options;
    this.#deadline = deadline;
    this.#deadlineWithPlan = options.provesBound ? deadline.share(1 / SEARCH_TIME_SHARE) : deadline;
  }

  /** Takes the first plan that it finds, which has the fewest sites. */
  findAny(): void {
    this.#shapes.some((shape) => this.#adopt(shape, this.#goals.limits));
  }

  /** Small shapes come first: they are quick to settle, and leave a good plan in hand should the time run out. */
  minimizeObjective(): void {
    const { minimize, limits } = this.#goals;
    if (minimize === 'cost') this.findAny();
    if (minimize === 'cost' && !this.best) return;
    for (const shape of minimize === 'cost' ? this.#cheapestFirst() : this.#shapes) {
      const winsTies = !this.best || this.#compareCodes(shape, this.best.shape) < 0;
      if (minimize === 'overhead') {
        if (winsTies) this.#adopt(shape, limits);
        continue;
      }
      const toBeat = this.best ? this.best[minimize] - (winsTies ? 0 : 1) : limits[minimize];
      this.#descend(shape, minimize, { ...limits, [minimize]: toBeat });
    }
  }

  /** With the objective and the code settled: the slowest read, then the slowest write, then all the other times. */
  breakTies(): void {
    const { minimize } = this.#goals;
    if (!this.best) return;
    const code = this.best.shape;
    let limits: Limits = this.#goals.limits;
    if (minimize !== 'overhead') limits = { ...limits, [minimize]: this.best[minimize] };
    for (const figure of (['read', 'write'] as const).filter((figure) => figure !== minimize)) {
      for (const shape of this.#shapes.filter((shape) => this.#compareCodes(shape, code) === 0)) {
        this.#descend(shape, figure, { ...limits, [figure]: this.best[figure] - 1 });
      }
      limits = { ...limits, [figure]: this.best[figure] };
    }
    this.#swap('total', limits);
  }

  /** Bisects for the most that can be refuted in the time left. Far below the optimum, a proof is quick. */
  proveLowerBound(): number {
    const { minimize, limits } = this.#goals;
    const found = (): number => (this.best as Placement)[minimize];
    if (minimize === 'overhead') {
      this.#deadlineWithPlan = this.#deadline;
      const better = this.#shapes
        .filter((shape) => overheadOf(shape) < found())
        .sort((a, b) => overheadOf(a) - overheadOf(b));
      const open = better.find((shape) => !endsInTime(() => this.#adopt(shape, limits)) || this.best?.shape === shape);
      return open ? overheadOf(open) : found();
    }
    let [bound, tooHard] = [0, found()];
    for (let step = 0; step < BOUND_STEPS && bound < tooHard; step++) {
      // The first try costs nothing where the objective was already settled.
      const tried = step === 0 ? tooHard - 1 : Math.floor((bound + tooHard) / 2);
      this.#deadlineWithPlan = this.#deadline.share(step === 0 ? 100 : 3);
      const isSettled = endsInTime(() =>
        this.#shapes.some((shape) => this.#adopt(shape, { ...limits, [minimize]: tried })),
      );
      if (isSettled && found() > tried) bound = tried + 1;
      else tooHard = Math.min(tried, found());
    }
    return bound;
  }

  /** Less overhead first, then fewer sites. */
  #compareCodes(a: Shape, b: Shape): number {
    const byOverhead = a.siteCount * b.dataSplits - b.siteCount * a.dataSplits;
    return byOverhead || (this.#options.ignoresSiteCount ? 0 : a.siteCount - b.siteCount);
  }

  #cheapestFirst(): Shape[] {
    const { costs } = this.#network;
    assert(costs, 'cost is minimized for a class that has a workload');
    const floors = this.#shapes.map((shape) => {
      this.#deadlineWithPlan.check();
      return { shape, cents: leastCents(costs.termsOf(shape), shape.siteCount) };
    });
    return floors.sort((a, b) => a.cents - b.cents).map(({ shape }) => shape);
  }

  /** Asks for a little less than the best so far until there is no such plan, so only the last answer is a proof. */
  #descend(shape: Shape, figure: Figure, start: Limits): void {
    for (let limits = start; this.#adopt(shape, limits); ) {
      limits = { ...limits, [figure]: this.#swap(figure, limits)[figure] - 1 };
    }
  }

  #adopt(shape: Shape, limits: Limits): boolean {
    const sites = this.#finder.find(shape, limits, this.best ? this.#deadlineWithPlan : this.#deadline);
    if (!sites) return false;
    const placement = measure(this.#network, shape, sites, limits);
    assert(placement, 'the sites that were found break the limits that they were found for');
    this.#keep(placement);
    return true;
  }

  #swap(figure: Figure | 'total', limits: Limits): Placement {
    assert(this.best);
    for (const better of swapSites(this.#network, this.best, figure, limits, this.#deadlineWithPlan))
      this.#keep(better);
    return this.best;
  }

  #keep(placement: Placement): void {
    this.best = placement;
    this.#options.onBetter?.(placement);
  }
}

/** The placements on one network. What one search proves, the later ones need not prove again. */
export class SearchSpace {
  readonly network: Network;
  readonly finder: SiteFinder;
  readonly #shapes = new Map<string, readonly Shape[]>();

  constructor(network: Network, deadline: Deadline) {
    this.network = network;
    this.finder = new SiteFinder(network, deadline);
  }

  shapesFor({ consistency, faultTolerance, maxSites, minimize, limits }: Goals): Shape[] {
    const { costs, candidateCount } = this.network;
    const keepsSmallCodes = costs?.hasSmallObjects === false && (minimize === 'cost' || Number.isFinite(limits.cost));
    const kind = [consistency, faultTolerance, Math.min(maxSites, candidateCount), keepsSmallCodes] as const;
    const shapes = this.#shapes.get(kind.join()) ?? listShapes(...kind);
    this.#shapes.set(kind.join(), shapes);
    return shapes.filter((shape) => overheadOf(shape) <= limits.overhead);
  }

  findBest(goals: Goals, deadline: Deadline, options?: SearchOptions): SearchResult {
    const search = new Search(this, goals, deadline, options);
    const complete = endsInTime(() => {
      search.minimizeObjective();
      search.breakTies();
    });
    const bound = options?.provesBound && !complete && search.best && { lowerBound: search.proveLowerBound() };
    return { best: search.best, complete, ...bound };
  }

  /** For callers that want only the least value of the objective. */
  findLeast(goals: Goals, deadline: Deadline): SearchResult {
    const search = new Search(this, goals, deadline);
    const complete = endsInTime(() => search.minimizeObjective());
    return { best: search.best, complete };
  }

  /** For callers that want only to know whether the goals can be met, and with how few sites. */
  findAny(goals: Goals, deadline: Deadline): SearchResult {
    const search = new Search(this, goals, deadline);
    const complete = endsInTime(() => search.findAny());
    return { best: search.best, complete };
  }
}
