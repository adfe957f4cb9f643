import assert from 'node:assert/strict';
import type { Deadline } from '../search/deadline.js';

export const TOLERANCE: number = 1e-9;

/**
 * The least shares of an object at the sites, such that each of some sets of sites holds a whole copy. The sets are too
 * many to list and only ever grow in number, so this is the revised simplex method on the dual, which takes them one at
 * a time and goes on from its last answer. javascript-lp-solver would start afresh for each of thousands of programs.
 */
export class LeastShares {
  /** For each site. They are the dual's prices. */
  readonly shares: Float64Array;
  readonly #inverse: readonly Float64Array[];
  readonly #values: Float64Array;

  constructor(siteCount: number) {
    this.shares = new Float64Array(siteCount);
    this.#inverse = Array.from({ length: siteCount }, (_, row) => new Float64Array(siteCount).fill(1, row, row + 1));
    // Slightly unequal weights break the ties on which the simplex method can cycle.
    this.#values = this.shares.map((_, site) => 1 + 1e-7 * Math.abs(Math.sin(site + 1)));
  }

  /** `findShort` gives a set that holds less than a copy, if there is one. What it gave before must still apply. */
  solve(findShort: (shares: Float64Array) => readonly number[] | undefined, deadline: Deadline): number {
    for (;;) {
      deadline.check();
      const negative = this.shares.findIndex((share) => share < -TOLERANCE);
      const sites = negative >= 0 ? [negative] : findShort(this.shares);
      if (!sites) return this.shares.reduce((sum, share) => sum + share, 0);
      this.#pivot(sites, (negative >= 0 ? 0 : 1) - sumOver(this.shares, sites));
    }
  }

  #pivot(sites: readonly number[], shortfall: number): void {
    const values = this.#values;
    const direction = this.#inverse.map((row) => sumOver(row, sites));
    let [leaving, step] = [-1, Number.POSITIVE_INFINITY];
    for (let row = 0; row < direction.length; row++) {
      const rate = direction[row] as number;
      if (rate > TOLERANCE && (values[row] as number) / rate < step)
        [leaving, step] = [row, (values[row] as number) / rate];
    }
    const pivotRow = this.#inverse[leaving];
    assert(pivotRow, 'an empty set of sites was asked to hold a copy');
    const scale = direction[leaving] as number;
    for (let site = 0; site < pivotRow.length; site++) pivotRow[site] = (pivotRow[site] as number) / scale;
    for (let row = 0; row < direction.length; row++) {
      const rate = direction[row] as number;
      values[row] = row === leaving ? step : (values[row] as number) - rate * step;
      if (row !== leaving && rate !== 0) addMultiple(this.#inverse[row] as Float64Array, -rate, pivotRow);
    }
    addMultiple(this.shares, shortfall, pivotRow);
  }
}

export function sumOver(values: Float64Array, sites: readonly number[]): number {
  let sum = 0;
  for (const site of sites) sum += values[site] as number;
  return sum;
}

function addMultiple(target: Float64Array, factor: number, source: Float64Array): void {
  for (let site = 0; site < target.length; site++) {
    target[site] = (target[site] as number) + factor * (source[site] as number);
  }
}
