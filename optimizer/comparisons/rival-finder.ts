import type { Network, Times } from '../model.js';
import { canCoexist, type Demand, findCover, withoutImplied } from '../search/cover.js';
import type { Deadline } from '../search/deadline.js';
import { countShared, isSubset, type SiteSet, siteSetOf, unionOf, withSite } from '../search/site-set.js';
import { listCandidates, listDelegates, roundTrip } from './rival-model.js';
import type { RivalShape } from './rivals.js';

/** A write quorum must lie within one of these sets: for each delegate, the sites that are near enough to it. */
type Choice = readonly SiteSet[];

/** The candidates by their round trip from one region: `sets[i]` holds the nearest i. */
interface Ranking {
  readonly times: readonly number[];
  readonly sets: readonly SiteSet[];
}

function rank(network: Network, from: number): Ranking {
  const order = listCandidates(network).sort((a, b) => roundTrip(network, from, a) - roundTrip(network, from, b));
  const sets = [siteSetOf([], network.candidateCount)];
  for (const site of order) sets.push(withSite(sets.at(-1) as SiteSet, site));
  return { times: order.map((site) => roundTrip(network, from, site)), sets };
}

/** Decides exactly whether any sites let another protocol meet two latency limits with a given shape. */
export class RivalFinder {
  readonly #network: Network;
  readonly #rankings: readonly Ranking[];
  readonly #cover: typeof findCover;

  /** `cover` may refuse sites on grounds of its own, such as their cost. */
  constructor(network: Network, cover: typeof findCover = findCover) {
    this.#cover = cover;
    this.#network = network;
    this.#rankings = network.names.map((_, from) => rank(network, from));
  }

  find(shape: RivalShape, limits: Times, deadline: Deadline): number[] | undefined {
    const { frontEnds } = this.#network;
    const reads = frontEnds.map((from) => ({ sites: this.#within(from, limits.read), count: shape.readQuorum }));
    const groups = shape.hasLeader ? [frontEnds] : frontEnds.map((frontEnd) => [frontEnd]);
    const choices = groups.map((served) => this.#choiceFor(shape, served, limits.write));
    return this.#branch(shape, withoutImplied(reads), choices, deadline);
  }

  #within(from: number, limit: number): SiteSet {
    const { times, sets } = this.#rankings[from] as Ranking;
    let count = 0;
    while (count < times.length && (times[count] as number) <= limit) count++;
    return sets[count] as SiteSet;
  }

  #choiceFor(shape: RivalShape, served: readonly number[], limit: number): Choice {
    let choice: SiteSet[] = [];
    for (const delegate of listDelegates(this.#network, shape, served[0] as number)) {
      const detour = served.reduce((most, frontEnd) => Math.max(most, roundTrip(this.#network, frontEnd, delegate)), 0);
      const near = this.#within(delegate, (limit - detour) / shape.writeRounds);
      if (countShared(near, near) < shape.writeQuorum || choice.some((other) => isSubset(near, other))) continue;
      choice = [...choice.filter((other) => !isSubset(other, near)), near];
    }
    return choice;
  }

  /** Covers what each choice asks for in any case, and settles one only when that leaves none of its sets met. */
  #branch(
    shape: RivalShape,
    reads: readonly Demand[],
    wider: readonly Choice[],
    deadline: Deadline,
  ): number[] | undefined {
    const { siteCount, writeQuorum: count } = shape;
    const { candidateCount } = this.#network;
    deadline.check();
    if (wider.some((choice) => choice.length === 0)) return undefined;
    const demands = withoutImplied([...reads, ...wider.map((choice) => ({ sites: unionOf(choice), count }))]);
    const fits = (sites: SiteSet): boolean =>
      demands.every((demand) => canCoexist({ sites, count }, demand, siteCount));
    const choices = wider.map((choice) => choice.filter(fits));
    if (choices.some((choice, index) => choice.length < (wider[index] as Choice).length)) {
      return this.#branch(shape, reads, choices, deadline);
    }

    const sites = this.#cover(demands, siteCount, candidateCount, deadline);
    if (!sites) return undefined;
    const chosen = siteSetOf(sites, candidateCount);
    const blocked = choices.filter((choice) => choice.every((near) => countShared(near, chosen) < count));
    const [tightest] = blocked.sort((a, b) => a.length - b.length);
    if (!tightest) return sites;
    for (const near of tightest) {
      const found = this.#branch(shape, reads, choices.with(choices.indexOf(tightest), [near]), deadline);
      if (found) return found;
    }
    return undefined;
  }
}
