import type { Deadline } from './deadline.js';
import { type CoveringProgram, refutes, solveRelaxation } from './relaxation.js';
import { countShared, hasSite, isSubset, type SiteSet } from './site-set.js';

/** At least `count` of a plan's sites must be among `sites`. */
export interface Demand {
  readonly sites: SiteSet;
  readonly count: number;
}

/** Two demands that together ask for more sites than a plan has must share the excess. */
export function canCoexist(a: Demand, b: Demand, siteCount: number): boolean {
  const excess = a.count + b.count - siteCount;
  return excess <= 0 || countShared(a.sites, b.sites) >= excess;
}

export function withoutImplied(demands: readonly Demand[]): Demand[] {
  const implies = (a: Demand, b: Demand): boolean => a.count >= b.count && isSubset(a.sites, b.sites);
  let kept: Demand[] = [];
  for (const demand of demands) {
    if (kept.some((other) => implies(other, demand))) continue;
    kept = [...kept.filter((other) => !implies(demand, other)), demand];
  }
  return kept;
}

function take(program: CoveringProgram, group: number, count: number): CoveringProgram {
  const needs = [...program.needs];
  for (const demand of program.serves[group] ?? []) needs[demand] = Math.max(0, (needs[demand] as number) - count);
  const stock = program.stock.with(group, (program.stock[group] as number) - count);
  return { serves: program.serves, stock, needs, room: program.room - count };
}

function isInReach({ serves, stock, needs, room }: CoveringProgram): boolean {
  const supply = needs.map(() => 0);
  for (const [group, demands] of serves.entries()) {
    for (const demand of demands) supply[demand] = (supply[demand] as number) + (stock[group] as number);
  }
  return room >= 0 && needs.every((need, demand) => need <= Math.min(room, supply[demand] as number));
}

/** The group that does most for the open needs, or -1 where none helps. */
function mostUseful({ serves, stock, needs }: CoveringProgram): number {
  let [best, bestWorth] = [-1, 0];
  for (let group = 0; group < serves.length; group++) {
    if (stock[group] === 0) continue;
    let worth = 0;
    for (const demand of serves[group] as number[]) worth += needs[demand] as number;
    if (worth > bestWorth) [best, bestWorth] = [group, worth];
  }
  return best;
}

function takeGreedily(program: CoveringProgram): number[] | undefined {
  const taken: number[] = [];
  let rest = program;
  while (rest.needs.some((need) => need > 0)) {
    const group = mostUseful(rest);
    if (group < 0 || Math.max(...rest.needs) > rest.room) return undefined;
    taken.push(group);
    rest = take(rest, group, 1);
  }
  return taken;
}

/** Branch and bound. Gives the group of each site taken. Bad advice from the relaxation can only make it slower. */
function solve(program: CoveringProgram, deadline: Deadline): number[] | undefined {
  deadline.check();
  if (!isInReach(program)) return undefined;
  const greedy = takeGreedily(program);
  if (greedy) return greedy;
  const relaxation = solveRelaxation(program);
  if (relaxation && refutes(relaxation.prices, program)) return undefined;

  const amounts = (relaxation?.amounts ?? []).map((amount, group) => Math.min(amount, program.stock[group] as number));
  const fractional = amounts.findIndex((amount) => amount > 0 && Math.abs(amount - Math.round(amount)) > 1e-6);
  const advised = fractional >= 0 ? fractional : amounts.findIndex((amount) => amount > 0.5);
  const group = advised >= 0 ? advised : mostUseful(program);
  const count = advised >= 0 ? Math.ceil((amounts[group] as number) - 1e-6) : 1;
  const rest = solve(take(program, group, count), deadline);
  if (rest) return [...new Array<number>(count).fill(group), ...rest];
  return solve({ ...program, stock: program.stock.with(group, count - 1) }, deadline);
}

/** Exactly `siteCount` candidates that meet every demand, or undefined where there are none. */
export function findCover(
  demands: readonly Demand[],
  siteCount: number,
  candidateCount: number,
  deadline: Deadline,
): number[] | undefined {
  if (!demands.every((a, index) => demands.every((b, other) => other <= index || canCoexist(a, b, siteCount)))) {
    return undefined;
  }
  // Sites that serve the same demands are interchangeable, and become one integer variable.
  let groups = [{ serves: [] as number[], sites: Array.from({ length: candidateCount }, (_, site) => site) }];
  for (const [index, demand] of demands.entries()) {
    const parts: typeof groups = [];
    for (const { serves, sites } of groups) {
      const inside = sites.filter((site) => hasSite(demand.sites, site));
      if (inside.length > 0) parts.push({ serves: [...serves, index], sites: inside });
      if (inside.length < sites.length)
        parts.push({ serves, sites: sites.filter((site) => !hasSite(demand.sites, site)) });
    }
    groups = parts;
  }
  groups.sort((a, b) => b.serves.length - a.serves.length);
  const serves = groups.map((group) => group.serves);
  const stock = groups.map((group) => group.sites.length);
  const taken = solve({ serves, stock, needs: demands.map(({ count }) => count), room: siteCount }, deadline);
  if (!taken) return undefined;
  // A further site never breaks a demand, so any will do to fill the room that is left.
  const chosen = taken.map((group) => groups[group]?.sites.shift() as number);
  return [...chosen, ...groups.flatMap((group) => group.sites)].slice(0, siteCount);
}
