import type { CostTerms } from '../cost/cost-terms.js';

export const FREE: number = 0;
export const TAKEN: number = 1;
export const BARRED: number = -1;

/** Choose `siteCount` sites that meet the demands and cost no more than the budget. */
export interface CostProgram {
  readonly terms: CostTerms;
  readonly siteCount: number;
  readonly budgetCents: number;
  readonly demands: readonly { readonly sites: readonly number[]; readonly count: number }[];
  /** For each front end, the last rank that a read can reach once the demands are met. */
  readonly lastRanks: readonly number[];
}

export interface CostBound {
  /** No choice that keeps to the states and meets the demands costs less. */
  readonly cents: number;
  /** By site: what taking it adds to the bound. */
  readonly weights: readonly number[];
  /** The free sites, lightest first. The bound takes as many as there is room for. */
  readonly free: readonly number[];
  /** By site: in how many of the rounds it was taken, as a fraction. */
  readonly popularity: readonly number[];
}

/** For one front end: a site of a rank up to `sure` is read from if it is taken, and one after `last` never is. */
interface Reach {
  readonly sure: number;
  readonly last: number;
}

export function sitesIn(states: readonly number[], state: number): number[] {
  const sites: number[] = [];
  for (let site = 0; site < states.length; site++) if (states[site] === state) sites.push(site);
  return sites;
}

function copy(from: readonly number[], to: number[]): void {
  for (let index = 0; index < from.length; index++) to[index] = from[index] as number;
}

function reachOf(order: readonly number[], splitsRead: number, lastRank: number, states: readonly number[]): Reach {
  let [sure, open, taken] = [lastRank, 0, 0];
  for (let rank = 0; rank < lastRank; rank++) {
    const state = states[order[rank] as number];
    if (state !== BARRED && ++open === splitsRead) sure = rank;
    if (state === TAKEN && ++taken === splitsRead) return { sure, last: rank };
  }
  return { sure, last: lastRank };
}

/**
 * A Lagrangian bound. Each demand pays a bounty for the sites that serve it, and each front end is charged a going rate
 * for each split in place of having to read so many. The bound holds for any such `multipliers`, so the rounds that
 * tune them, in place, decide only how tight it is.
 */
export function boundCost(
  program: CostProgram,
  states: readonly number[],
  multipliers: number[],
  rounds: number,
): CostBound {
  const { terms, siteCount, budgetCents, demands, lastRanks } = program;
  const { reads, splitsRead, siteCents } = terms;
  const reaches = reads.map(({ order }, index) => reachOf(order, splitsRead, lastRanks[index] as number, states));
  const free = sitesIn(states, FREE);
  const room = siteCount - sitesIn(states, TAKEN).length;
  const weights = siteCents.slice();
  const chosen = states.map(() => 0);
  const popularity = states.map(() => 0);
  const slopes = multipliers.map(() => 0);
  const current = multipliers.slice();

  const evaluate = (): number => {
    let cents = terms.gatewayCents;
    copy(siteCents, weights);
    for (let index = 0; index < reads.length; index++) {
      const read = reads[index] as (typeof reads)[number];
      const { sure, last } = reaches[index] as Reach;
      const rate = current[index] as number;
      cents += rate * splitsRead;
      for (let rank = 0; rank <= last; rank++) {
        const excess = (read.cents[rank] as number) - rate;
        const site = read.order[rank] as number;
        if (rank <= sure || excess < 0) weights[site] = (weights[site] as number) + excess;
      }
    }
    for (let index = 0; index < demands.length; index++) {
      const { sites, count } = demands[index] as (typeof demands)[number];
      const bounty = current[reads.length + index] as number;
      if (bounty === 0) continue;
      cents += bounty * count;
      for (const site of sites) weights[site] = (weights[site] as number) - bounty;
    }
    sortNearlySorted(free, weights);
    for (let site = 0; site < states.length; site++) chosen[site] = states[site] === TAKEN ? 1 : 0;
    for (let place = 0; place < room; place++) chosen[free[place] as number] = 1;
    for (let site = 0; site < states.length; site++) if (chosen[site]) cents += weights[site] as number;
    return cents;
  };

  /** Turns `slopes` towards what the chosen sites fall short of, and gives its squared length. */
  const steer = (): number => {
    let length = 0;
    for (let index = 0; index < slopes.length; index++) {
      let shortfall: number;
      const read = reads[index];
      if (read) {
        const { sure, last } = reaches[index] as Reach;
        shortfall = splitsRead;
        for (let rank = 0; rank <= last; rank++) {
          const isRead = rank <= sure || (read.cents[rank] as number) < (current[index] as number);
          if (isRead) shortfall -= chosen[read.order[rank] as number] as number;
        }
      } else {
        const { sites, count } = demands[index - reads.length] as (typeof demands)[number];
        shortfall = count;
        for (const site of sites) shortfall -= chosen[site] as number;
      }
      // Some of the last direction is kept, which damps the zigzag between two choices of sites.
      const slope = shortfall + 0.5 * (slopes[index] as number);
      slopes[index] = slope < 0 && current[index] === 0 ? 0 : slope;
      length += (slopes[index] as number) ** 2;
    }
    return length;
  };

  let [best, pace, round] = [Number.NEGATIVE_INFINITY, 1, 0];
  while (round++ < rounds) {
    const cents = evaluate();
    for (const site of free) popularity[site] = (popularity[site] as number) + (chosen[site] as number);
    if (cents > best) {
      best = cents;
      copy(current, multipliers);
    } else pace *= 0.85;
    const length = isOverBudget(cents, program) ? 0 : steer();
    if (length < 0.01) break;
    const step = (pace * (Math.min(budgetCents, 2 * Math.abs(best)) * 1.002 + 1 - cents)) / length;
    for (let index = 0; index < slopes.length; index++) {
      // The ceiling keeps rounding errors far below the half cent that `isOverBudget` allows for.
      current[index] = Math.min(
        Math.max(0, (current[index] as number) + step * (slopes[index] as number)),
        4 * budgetCents,
      );
    }
  }
  copy(multipliers, current);
  return { cents: evaluate(), weights, free, popularity: popularity.map((count) => count / Math.min(round, rounds)) };
}

/** Costs are whole cents, so a bound that is half a cent over leaves room for rounding errors. */
export function isOverBudget(boundCents: number, { budgetCents }: CostProgram): boolean {
  return boundCents > budgetCents + 0.5 + budgetCents * 1e-10;
}

function sortNearlySorted(sites: number[], weights: readonly number[]): void {
  for (let count = 1; count < sites.length; count++) {
    const site = sites[count] as number;
    const weight = weights[site] as number;
    let place = count;
    for (; place > 0 && (weights[sites[place - 1] as number] as number) > weight; place--) {
      sites[place] = sites[place - 1] as number;
    }
    sites[place] = site;
  }
}
