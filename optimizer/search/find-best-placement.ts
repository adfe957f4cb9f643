import assert from 'node:assert/strict';
import type { Goals } from '../goals.js';
import type { Network, Shape, Times } from '../model.js';
import { type Deadline, OutOfTime } from './deadline.js';
import { measure, type Placement, swapSites } from './placement.js';
import { listShapes } from './shapes.js';
import { SiteFinder } from './site-finder.js';

export interface SearchResult {
  readonly best: Placement | undefined;
  /** False where the deadline came first. Otherwise no placement is better, or there is none at all. */
  readonly complete: boolean;
}

/** Less overhead first, then fewer sites. */
function compareCodes(a: Shape, b: Shape): number {
  return a.siteCount * b.dataSplits - b.siteCount * a.dataSplits || a.siteCount - b.siteCount;
}

class Search {
  best: Placement | undefined;
  readonly #network: Network;
  readonly #goals: Goals;
  readonly #deadline: Deadline;
  readonly #finder: SiteFinder;
  readonly #shapes: readonly Shape[];

  constructor(network: Network, goals: Goals, deadline: Deadline) {
    this.#network = network;
    this.#goals = goals;
    this.#deadline = deadline;
    this.#finder = new SiteFinder(network, deadline);
    const siteCountMax = Math.min(goals.maxSites, network.candidateCount);
    this.#shapes = listShapes(goals.consistency, goals.faultTolerance, siteCountMax).filter(
      ({ siteCount, dataSplits }) => siteCount / dataSplits <= goals.limits.overhead,
    );
  }

  /** Small shapes come first: they are quick to settle, and leave a good plan in hand should the time run out. */
  minimizeObjective(): void {
    const { minimize, limits } = this.#goals;
    for (const shape of this.#shapes) {
      const winsTies = !this.best || compareCodes(shape, this.best.shape) < 0;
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
    let limits: Times = this.#goals.limits;
    if (minimize !== 'overhead') limits = { ...limits, [minimize]: this.best[minimize] };
    for (const figure of (['read', 'write'] as const).filter((figure) => figure !== minimize)) {
      for (const shape of this.#shapes.filter((shape) => compareCodes(shape, code) === 0)) {
        this.#descend(shape, figure, { ...limits, [figure]: this.best[figure] - 1 });
      }
      limits = { ...limits, [figure]: this.best[figure] };
    }
    this.#swap('total', limits);
  }

  /** Asks for a little less than the best so far until there is no such plan, so only the last answer is a proof. */
  #descend(shape: Shape, figure: keyof Times, start: Times): void {
    for (let limits = start; this.#adopt(shape, limits); ) {
      limits = { ...limits, [figure]: this.#swap(figure, limits)[figure] - 1 };
    }
  }

  #adopt(shape: Shape, limits: Times): boolean {
    const sites = this.#finder.find(shape, limits);
    if (!sites) return false;
    this.best = measure(this.#network, shape, sites, limits);
    assert(this.best, 'the sites that were found break the limits that they were found for');
    return true;
  }

  #swap(figure: keyof Times | 'total', limits: Times): Placement {
    assert(this.best);
    for (const better of swapSites(this.#network, this.best, figure, limits, this.#deadline)) this.best = better;
    return this.best;
  }
}

function run(search: Search, breaksTies: boolean): SearchResult {
  try {
    search.minimizeObjective();
    if (breaksTies) search.breakTies();
    return { best: search.best, complete: true };
  } catch (error) {
    if (error instanceof OutOfTime) return { best: search.best, complete: false };
    throw error;
  }
}

export function findBestPlacement(network: Network, goals: Goals, deadline: Deadline): SearchResult {
  return run(new Search(network, goals, deadline), true);
}

/** For callers that want only the least value of the objective. */
export function findLeast(network: Network, goals: Goals, deadline: Deadline): SearchResult {
  return run(new Search(network, goals, deadline), false);
}
