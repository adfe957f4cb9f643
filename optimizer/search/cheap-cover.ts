import { type CostTerms, sumCents } from '../cost/cost-terms.js';
import { BARRED, boundCost, type CostProgram, FREE, isOverBudget, sitesIn, TAKEN } from './cost-bound.js';
import { type Demand, findCover } from './cover.js';
import type { Deadline } from './deadline.js';
import { hasSite } from './site-set.js';

const FIRST_ROUNDS: number = 40;
const LATER_ROUNDS: number = 16;

export interface Budget {
  readonly terms: CostTerms;
  readonly cents: number;
  /** The demands keep every front end's reads within this round trip. */
  readonly readLimit: number;
}

/** Takes or bars the sites that the counts leave no choice about. False where a demand is out of reach. */
function settleForced({ demands, siteCount }: CostProgram, states: number[]): boolean {
  for (let isChanged = true; isChanged; ) {
    isChanged = false;
    let [room, free] = [siteCount, 0];
    for (const state of states) {
      if (state === TAKEN) room--;
      else if (state === FREE) free++;
    }
    if (room < 0 || free < room) return false;
    for (const { sites, count } of demands) {
      let [need, supply] = [count, 0];
      for (const site of sites) {
        if (states[site] === TAKEN) need--;
        else if (states[site] === FREE) supply++;
      }
      if (need > Math.min(room, supply)) return false;
      if (need > 0 && need === supply) {
        for (const site of sites) if (states[site] === FREE) states[site] = TAKEN;
      } else if (need === room && supply < free) {
        for (const site of states.keys()) if (states[site] === FREE && !sites.includes(site)) states[site] = BARRED;
      } else continue;
      isChanged = true;
      break;
    }
  }
  return true;
}

/**
 * For each site, those that can take its place in any choice with no harm: they cost no more, serve all of its
 * demands, and for every front end lie with it in one run of sites that cost the same to read from.
 */
function listBetters({ terms, demands, lastRanks }: CostProgram): number[][] {
  const { siteCents, reads } = terms;
  const runs = siteCents.map(() => '');
  for (const [index, { order, cents }] of reads.entries()) {
    let run = 0;
    for (const [rank, site] of order.entries()) {
      const lastRank = lastRanks[index] as number;
      if (rank === lastRank + 1 || (rank <= lastRank && cents[rank] !== cents[rank - 1])) run++;
      runs[site] += `${run} `;
    }
  }
  const isCheaper = (a: number, b: number): boolean =>
    ((siteCents[a] as number) - (siteCents[b] as number) || a - b) < 0;
  const sites = [...siteCents.keys()];
  return sites.map((site) =>
    sites.filter(
      (other) =>
        isCheaper(other, site) &&
        runs[other] === runs[site] &&
        demands.every((demand) => !demand.sites.includes(site) || demand.sites.includes(other)),
    ),
  );
}

/** Branch and bound over the sites. */
class CheapCoverSearch {
  readonly #program: CostProgram;
  readonly #deadline: Deadline;
  #betters: readonly (readonly number[])[] | undefined;

  constructor(program: CostProgram, deadline: Deadline) {
    this.#program = program;
    this.#deadline = deadline;
  }

  solve(states: number[], multipliers: number[], rounds: number): number[] | undefined {
    const program = this.#program;
    this.#deadline.check();
    if (!settleForced(program, states)) return undefined;
    const { cents, weights, free, popularity } = boundCost(program, states, multipliers, rounds);
    if (isOverBudget(cents, program)) return undefined;
    const taken = sitesIn(states, TAKEN);
    const room = program.siteCount - taken.length;
    const sites = [...taken, ...free.slice(0, room)];
    if (this.#isAnswer(sites)) return sites;
    if (room === 0 || room === free.length) return undefined;

    // To go against the bound's choice of one site is to exchange it for the next best.
    const [lastIn, firstOut] = [weights[free[room - 1] as number] as number, weights[free[room] as number] as number];
    const open: number[] = [];
    for (const [place, site] of free.entries()) {
      const regret = place < room ? firstOut - (weights[site] as number) : (weights[site] as number) - lastIn;
      if (isOverBudget(cents + regret, program)) states[site] = place < room ? TAKEN : BARRED;
      else open.push(site);
    }
    if (open.length === 0) return undefined;
    const doubt = (site: number): number => Math.abs((popularity[site] as number) - 0.6);
    const site = open.reduce((most, other) => (doubt(other) < doubt(most) ? other : most));
    for (const state of sites.includes(site) ? [TAKEN, BARRED] : [BARRED, TAKEN]) {
      const branch = this.#decide(states, site, state);
      const found = branch && this.solve(branch, multipliers.slice(), LATER_ROUNDS);
      if (found) return found;
    }
    return undefined;
  }

  #isAnswer(sites: readonly number[]): boolean {
    const { demands, terms, budgetCents } = this.#program;
    const isMet = (demand: CostProgram['demands'][number]): boolean =>
      sites.filter((site) => demand.sites.includes(site)).length >= demand.count;
    return sumCents(terms, sites) <= budgetCents && demands.every(isMet);
  }

  /** If there is any answer, there is one that has the betters of each of its sites. Only those are looked for. */
  #decide(before: number[], site: number, state: number): number[] | undefined {
    this.#betters ??= listBetters(this.#program);
    const betters = this.#betters;
    const alike =
      state === TAKEN
        ? (betters[site] as number[])
        : [...betters.keys()].filter((other) => betters[other]?.includes(site));
    if (alike.some((other) => before[other] === -state)) return undefined;
    const states = before.slice();
    for (const other of [site, ...alike]) states[other] = state;
    return states;
  }
}

/** Like `findCover`, but only sites that keep to the budget will do. */
export function findCheapCover(
  demands: readonly Demand[],
  siteCount: number,
  { terms, cents, readLimit }: Budget,
  deadline: Deadline,
): number[] | undefined {
  const candidates = [...terms.siteCents.keys()];
  const any = findCover(demands, siteCount, candidates.length, deadline);
  if (!any || sumCents(terms, any) <= cents) return any;
  const program: CostProgram = {
    terms,
    siteCount,
    budgetCents: cents,
    demands: demands.map(({ sites, count }) => ({ sites: candidates.filter((site) => hasSite(sites, site)), count })),
    lastRanks: terms.reads.map(({ roundTrips }) => roundTrips.findLastIndex((time) => time <= readLimit)),
  };
  const multipliers = [
    ...terms.reads.map((read) => read.cents[terms.splitsRead - 1] as number),
    ...demands.map(() => 0),
  ];
  return new CheapCoverSearch(program, deadline).solve(
    candidates.map(() => FREE),
    multipliers,
    FIRST_ROUNDS,
  );
}
