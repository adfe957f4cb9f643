import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { sumCents } from '../../../optimizer/cost/cost-terms.js';
import { findCheapCover } from '../../../optimizer/search/cheap-cover.js';
import * as costBound from '../../../optimizer/search/cost-bound.js';
import { Deadline } from '../../../optimizer/search/deadline.js';
import { siteSetOf } from '../../../optimizer/search/site-set.js';
import { RUNS, SEED } from './random-classes.js';

// More candidates than whole classes can be checked with, so that the search has to branch.
const ALL = [...Array(12).keys()];
const each = (cents: fc.Arbitrary<number>) => fc.array(cents, { minLength: ALL.length, maxLength: ALL.length });
const programs = fc.noBias(
  fc.constantFrom(fc.nat(1000), fc.constantFrom(0, 200, 500), fc.constantFrom(200, 200, 200, 500)).chain((cents) =>
    fc.record({
      siteCount: fc.integer({ min: 4, max: 7 }),
      splitsRead: fc.integer({ min: 1, max: 4 }),
      readLimit: fc.constantFrom(7, Number.POSITIVE_INFINITY),
      siteCents: each(cents),
      reads: fc.array(fc.record({ order: fc.shuffledSubarray(ALL, { minLength: ALL.length }), cents: each(cents) }), {
        minLength: 1,
        maxLength: 4,
      }),
      others: fc.array(
        fc.record({ sites: fc.subarray(ALL, { minLength: 3 }), count: fc.integer({ min: 1, max: 3 }) }),
        { maxLength: 4 },
      ),
    }),
  ),
);
const subsets = Array.from({ length: 2 ** ALL.length }, (_, bits) => ALL.filter((site) => bits & (1 << site)));

it('finds sites at the least cost there is, and none for a cent less', () => {
  const bounds = vi.spyOn(costBound, 'boundCost');
  const property = fc.property(programs, ({ siteCount, splitsRead, readLimit, siteCents, reads, others }) => {
    const terms = {
      gatewayCents: 7,
      siteCents,
      splitsRead,
      reads: reads.map((read) => ({ ...read, roundTrips: ALL })),
    };
    const wanted = [
      ...others,
      ...reads.map(({ order }) => ({ sites: order.slice(0, readLimit + 1), count: splitsRead })),
    ];
    const covers = (chosen: number[]) =>
      chosen.length === siteCount &&
      wanted.every(({ sites, count }) => sites.filter((site) => chosen.includes(site)).length >= count);
    const least = Math.min(1e6, ...subsets.filter(covers).map((chosen) => sumCents(terms, chosen)));
    const demands = wanted.map(({ sites, count }) => ({ sites: siteSetOf(sites, ALL.length), count }));
    const find = (cents: number) =>
      findCheapCover(demands, siteCount, { terms, cents, readLimit }, new Deadline(1, () => 0));
    expect(find(least - 1)).toBeUndefined();
    if (least < 1e6) expect([covers(find(least)), sumCents(terms, find(least))]).toEqual([true, least]);
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS });
  expect(bounds.mock.calls.length).toBeGreaterThan(10 * RUNS);
  bounds.mockRestore();
});
