import fc from 'fast-check';
import { expect, it } from 'vitest';
import { findCover } from '../../../optimizer/search/cover.js';
import { Deadline } from '../../../optimizer/search/deadline.js';
import { refutes, solveRelaxation } from '../../../optimizer/search/relaxation.js';
import { siteSetOf } from '../../../optimizer/search/site-set.js';

it("reads from the solver's tableau prices that refute what counting in pairs cannot", () => {
  const threeApart = { serves: [[0], [1], [2]], stock: [5, 5, 5], needs: [2, 2, 2], room: 5 };
  const { amounts, prices } = solveRelaxation(threeApart) ?? expect.unreachable();
  expect({ amounts, prices }).toEqual({ amounts: [2, 2, 2], prices: [1, 1, 1] });
  expect(refutes(prices, threeApart)).toBe(true);
  expect(refutes(prices, { ...threeApart, room: 6 })).toBe(false);
});

it('finds a cover exactly when there is one', () => {
  // Spread over the edges of three words, sign bits included.
  const useful = [0, 1, 5, 30, 31, 32, 33, 40, 62, 63, 64, 69];
  const demand = fc.record({
    members: fc.subarray(useful, { minLength: 2, maxLength: 7 }),
    count: fc.integer({ min: 1, max: 2 }),
  });
  const demands = fc.noBias(fc.array(demand, { minLength: 4, maxLength: 14, size: 'max' }));
  const subsets = Array.from({ length: 2 ** useful.length }, (_, bits) => useful.filter((_, bit) => bits & (1 << bit)));
  subsets.sort((a, b) => a.length - b.length);

  const check = fc.property(demands, (list) => {
    const covers = (sites: number[]) =>
      list.every(({ members, count }) => members.filter((site) => sites.includes(site)).length >= count);
    const fewest = subsets.find(covers)?.length ?? expect.unreachable();
    const sets = list.map(({ members, count }) => ({ sites: siteSetOf(members, 70), count }));
    const find = (siteCount: number) => findCover(sets, siteCount, 70, new Deadline(1, () => 0));
    expect(find(fewest - 1)).toBeUndefined();
    for (const siteCount of [fewest, fewest + 3]) {
      const sites = find(siteCount) ?? [];
      expect([covers(sites), new Set(sites).size]).toEqual([true, siteCount]);
    }
  });
  fc.assert(check, { seed: 1, numRuns: 400 });
});
