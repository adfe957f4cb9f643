import type { Network, Phases } from '../model.js';
import type { Demand } from './cover.js';
import { countDiffering, countShared, isSubset, type SiteSet, siteSetOf, unionOf, withSite } from './site-set.js';

/** One way for a front end to finish in time: a delegate and a deadline for Phase 1, as what they ask of the sites. */
export interface Route {
  readonly phase1: Demand;
  readonly phase2: Demand;
  /** Its count is 0 where the front end is its own delegate, which need not be a site. */
  readonly delegate: Demand;
}

/** The candidates by how soon they pass a message on: `sets[i]` holds the i + 1 that do so within `times[i]`. */
interface Ranking {
  readonly times: readonly number[];
  readonly sets: readonly SiteSet[];
}

interface Triangle {
  readonly delegate: Demand;
  readonly handOver: number;
  readonly promises: Ranking;
  readonly accepts: Ranking;
}

function rank({ candidateCount, delay }: Network, from: number, to: number): Ranking {
  const timeVia = (site: number): number => delay(from, site) + delay(site, to);
  const order = Array.from({ length: candidateCount }, (_, site) => site).sort((a, b) => timeVia(a) - timeVia(b));
  const sets: SiteSet[] = [];
  for (const site of order) sets.push(withSite(sets.at(-1) ?? siteSetOf([], candidateCount), site));
  return { times: order.map(timeVia), sets };
}

function routesThrough({ delegate, handOver, promises, accepts }: Triangle, phases: Phases, limit: number): Route[] {
  const routes: Route[] = [];
  let lastAccept = accepts.times.length - 1;
  for (let lastPromise = phases.first - 1; lastPromise < promises.times.length; lastPromise++) {
    const timeLeft = limit - Math.max(handOver, promises.times[lastPromise] as number);
    while (lastAccept >= 0 && (accepts.times[lastAccept] as number) > timeLeft) lastAccept--;
    if (lastAccept < phases.second - 1) break;
    const phase1 = { sites: promises.sets[lastPromise] as SiteSet, count: phases.first };
    const phase2 = { sites: accepts.sets[lastAccept] as SiteSet, count: phases.second };
    // A later deadline that costs Phase 2 no site is better in every way.
    if (routes.at(-1)?.phase2.sites === phase2.sites) routes.pop();
    routes.push({ phase1, phase2, delegate });
  }
  return routes;
}

function buildTriangle(network: Network, frontEnd: number, delegate: number): Triangle {
  const sites = delegate === frontEnd ? [] : [delegate];
  return {
    delegate: { sites: siteSetOf(sites, network.candidateCount), count: sites.length },
    handOver: network.delay(frontEnd, delegate),
    promises: rank(network, frontEnd, delegate),
    accepts: rank(network, delegate, frontEnd),
  };
}

/** The ways in which one front end can go through two phases. */
export class Routes {
  readonly #network: Network;
  readonly #frontEnd: number;
  readonly #own: Triangle;
  #delegated: readonly Triangle[] | undefined;

  constructor(network: Network, frontEnd: number) {
    this.#network = network;
    this.#frontEnd = frontEnd;
    this.#own = buildTriangle(network, frontEnd, frontEnd);
  }

  /** Sites let the front end finish within `limit` exactly when they meet the demands of one of these routes. */
  within(limit: number, phases: Phases): Route[] {
    const own = routesThrough(this.#own, phases, limit);
    if (!phases.mayDelegate) return own;
    this.#delegated ??= [...Array(this.#network.candidateCount).keys()]
      .filter((site) => site !== this.#frontEnd)
      .map((site) => buildTriangle(this.#network, this.#frontEnd, site));
    const delegated = this.#delegated.map((triangle) => routesThrough(triangle, phases, limit));
    const isNeedless = ({ phase1, phase2 }: Route): boolean =>
      own.some((route) => isSubset(phase1.sites, route.phase1.sites) && isSubset(phase2.sites, route.phase2.sites));
    return [...own, ...delegated.flat().filter((route) => !isNeedless(route))];
  }
}

export function isOpen({ phase1, phase2, delegate }: Route, sites: SiteSet): boolean {
  const isMet = (demand: Demand): boolean => countShared(demand.sites, sites) >= demand.count;
  return isMet(delegate) && isMet(phase2) && isMet(phase1);
}

/** What holds whichever of `routes` is taken. For a single route, that is all that it asks. */
export function commonDemands(routes: readonly Route[]): Demand[] {
  const parts = ['phase1', 'phase2', 'delegate'] as const;
  return parts
    .map((part) => ({
      sites: unionOf(routes.map((route) => route[part].sites)),
      count: routes.reduce((least, route) => Math.min(least, route[part].count), Number.POSITIVE_INFINITY),
    }))
    .filter(({ count }) => count > 0);
}

/** Parts two or more routes into two lots of like ones, so that each lot has more in common than the whole. */
export function splitRoutes(routes: readonly Route[]): [Route[], Route[]] {
  const distance = (a: Route, b: Route): number =>
    countDiffering(a.phase1.sites, b.phase1.sites) + countDiffering(a.phase2.sites, b.phase2.sites);
  const farthestFrom = (origin: Route): Route =>
    routes.reduce((far, route) => (distance(origin, route) > distance(origin, far) ? route : far));
  const left = farthestFrom(routes[0] as Route);
  const right = farthestFrom(left);
  if (distance(left, right) === 0) return [routes.slice(0, routes.length >> 1), routes.slice(routes.length >> 1)];
  const isLeft = (route: Route): boolean => distance(route, left) <= distance(route, right);
  return [routes.filter(isLeft), routes.filter((route) => !isLeft(route))];
}
