import { leastCents } from '../cost/cost-terms.js';
import { fastestWay, type Limits, type Network, type Shape, type Times } from '../model.js';
import { findCheapCover } from './cheap-cover.js';
import { canCoexist, type Demand, findCover, withoutImplied } from './cover.js';
import type { Deadline } from './deadline.js';
import { commonDemands, isOpen, type Route, Routes, splitRoutes } from './routes.js';
import { type SiteSet, siteSetOf } from './site-set.js';

/** With 128 candidates, what is kept for one front end takes about 3 MB. */
const FRONT_ENDS_KEPT_MAX: number = 16;

/** The routes that one front end may still take. */
interface Choice {
  readonly routes: readonly Route[];
  readonly demands: readonly Demand[];
}

function choiceOf(routes: readonly Route[]): Choice {
  return { routes, demands: commonDemands(routes) };
}

function fitsWith({ phase1, phase2 }: Route, demands: readonly Demand[], siteCount: number): boolean {
  return demands.every((demand) => canCoexist(phase2, demand, siteCount) && canCoexist(phase1, demand, siteCount));
}

/** Drops the routes that counting rules out, given `fresh` demands. Undefined where a front end has none left. */
function narrow(choices: readonly Choice[], fresh: readonly Demand[], siteCount: number): Choice[] | undefined {
  const narrowed = [...choices];
  for (let demands = fresh; demands.length > 0; ) {
    const next: Demand[] = [];
    for (const [index, { routes }] of narrowed.entries()) {
      const left = routes.filter((route) => fitsWith(route, demands, siteCount));
      if (left.length === 0) return undefined;
      if (left.length === routes.length) continue;
      const choice = choiceOf(left);
      narrowed[index] = choice;
      next.push(...choice.demands);
    }
    demands = withoutImplied(next);
  }
  return narrowed;
}

/** What stays the same throughout the search for one shape within one set of limits. */
interface Question {
  readonly shape: Shape;
  readonly reads: readonly Demand[];
  readonly deadline: Deadline;
  readonly cover: (demands: readonly Demand[]) => number[] | undefined;
}

/** Decides exactly whether any sites meet two latency limits and a budget with a given shape. */
export class SiteFinder {
  readonly #network: Network;
  readonly #deadline: Deadline;
  readonly #routes = new Map<number, Routes>();
  /** For each shape, the limits that are known to admit no sites. */
  readonly #refuted = new WeakMap<Shape, Required<Limits>[]>();
  #readable: { readonly limit: number; readonly sets: readonly SiteSet[] } | undefined;

  constructor(network: Network, deadline: Deadline) {
    this.#network = network;
    this.#deadline = deadline;
  }

  find(shape: Shape, given: Limits, deadline: Deadline = this.#deadline): number[] | undefined {
    const limits = { read: given.read, write: given.write, cost: given.cost ?? Number.POSITIVE_INFINITY };
    const isWithin = (a: Required<Limits>, b: Required<Limits>): boolean =>
      a.read <= b.read && a.write <= b.write && a.cost <= b.cost;
    const refuted = this.#refuted.get(shape) ?? [];
    if (refuted.some((wider) => isWithin(limits, wider))) return undefined;
    const sites = this.#search(shape, limits, deadline);
    if (!sites) this.#refuted.set(shape, [...refuted.filter((narrower) => !isWithin(narrower, limits)), limits]);
    return sites;
  }

  #search(shape: Shape, limits: Required<Limits>, deadline: Deadline): number[] | undefined {
    const { costs, candidateCount } = this.#network;
    deadline.check();
    const terms = Number.isFinite(limits.cost) ? costs?.termsOf(shape) : undefined;
    if (terms && leastCents(terms, shape.siteCount) > limits.cost) return undefined;
    const cover = (demands: readonly Demand[]): number[] | undefined =>
      terms
        ? findCheapCover(demands, shape.siteCount, { terms, cents: limits.cost, readLimit: limits.read }, deadline)
        : findCover(demands, shape.siteCount, candidateCount, deadline);
    // All that a read of one phase asks for, and the least that one of two does.
    const count = Math.max(shape.read.first, shape.read.second);
    const reads = this.#readSets(limits.read).map((sites) => ({ sites, count }));
    const question = { shape, reads, deadline, cover };
    let sites = cover(reads);
    const choices: Choice[] = [];
    while (sites) {
      // A front end's routes join the program only once an answer is too slow for them. Most never do.
      const routes = this.#routesOfSlowest(shape, sites, limits)?.filter((route) =>
        fitsWith(route, [route.phase1], shape.siteCount),
      );
      if (!routes) return sites;
      if (routes.length === 0) return undefined;
      choices.push(choiceOf(routes));
      sites = this.#branch(question, choices, [...reads, ...choices.flatMap(({ demands }) => demands)]);
    }
    return undefined;
  }

  /** Undefined where `sites` are fast enough for every front end. */
  #routesOfSlowest(shape: Shape, sites: readonly number[], limits: Times): Route[] | undefined {
    const { frontEnds } = this.#network;
    for (const operation of ['read', 'write'] as const) {
      const phases = shape[operation];
      if (phases.second === 0) continue;
      const times = frontEnds.map((frontEnd) => fastestWay(this.#network, phases, sites, frontEnd).time);
      const slowest = Math.max(...times);
      if (slowest <= limits[operation]) continue;
      return this.#routesOf(frontEnds[times.indexOf(slowest)] as number).within(limits[operation], phases);
    }
    return undefined;
  }

  #routesOf(frontEnd: number): Routes {
    const routes = this.#routes.get(frontEnd) ?? new Routes(this.#network, frontEnd);
    this.#routes.delete(frontEnd);
    this.#routes.set(frontEnd, routes);
    const [leastRecent] = this.#routes.keys();
    if (this.#routes.size > FRONT_ENDS_KEPT_MAX) this.#routes.delete(leastRecent as number);
    return routes;
  }

  /** The sites that each front end can read from within `limit`. Most calls in a row have the same limit. */
  #readSets(limit: number): readonly SiteSet[] {
    if (this.#readable?.limit === limit) return this.#readable.sets;
    const { candidateCount, delay, frontEnds } = this.#network;
    const candidates = Array.from({ length: candidateCount }, (_, site) => site);
    const demands = frontEnds.map((frontEnd): Demand => {
      const near = candidates.filter((site) => delay(frontEnd, site) + delay(site, frontEnd) <= limit);
      return { sites: siteSetOf(near, candidateCount), count: 1 };
    });
    this.#readable = { limit, sets: withoutImplied(demands).map(({ sites }) => sites) };
    return this.#readable.sets;
  }

  /** Covers what the routes have in common, and splits a front end's routes only when that leaves it none open. */
  #branch(question: Question, wider: readonly Choice[], fresh: readonly Demand[]): number[] | undefined {
    const { candidateCount } = this.#network;
    const { shape, reads, deadline, cover } = question;
    deadline.check();
    const choices = narrow(wider, fresh, shape.siteCount);
    if (!choices) return undefined;
    const demands = withoutImplied([...reads, ...choices.flatMap((choice) => choice.demands)]);
    const sites = cover(demands);
    if (!sites) return undefined;

    const chosen = siteSetOf(sites, candidateCount);
    const blocked = choices.filter(({ routes }) => !routes.some((route) => isOpen(route, chosen)));
    const [tightest] = blocked.sort((a, b) => a.routes.length - b.routes.length);
    if (!tightest) return sites;
    for (const lot of splitRoutes(tightest.routes)) {
      const choice = choiceOf(lot);
      const found = this.#branch(question, choices.with(choices.indexOf(tightest), choice), choice.demands);
      if (found) return found;
    }
    return undefined;
  }
}
