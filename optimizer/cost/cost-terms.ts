/** What one front end pays to read: it is charged for each of the nearest `splitsRead` sites of a plan. */
export interface ReadTerms {
  /** The candidates, nearest first. */
  readonly order: readonly number[];
  /** In the same order. */
  readonly roundTrips: readonly number[];
  readonly cents: readonly number[];
}

/** A month's cost of one code, as a sum over its sites. Every term is whole cents, so sums are exact. */
export interface CostTerms {
  /** Whatever the sites. */
  readonly gatewayCents: number;
  /** By candidate: all that it adds as a site, but for reads. */
  readonly siteCents: readonly number[];
  readonly splitsRead: number;
  readonly reads: readonly ReadTerms[];
}

/** How many splits each candidate holds; all 0 between calls. */
const held: Uint8Array = new Uint8Array(1024);

/** `holders` has a site once for each split that it holds. */
export function sumReadCents({ reads, splitsRead }: CostTerms, holders: readonly number[]): number {
  for (const site of holders) held[site] = (held[site] as number) + 1;
  let sum = 0;
  for (const { order, cents } of reads) {
    for (let rank = 0, left = splitsRead; left > 0 && rank < order.length; rank++) {
      const count = Math.min(left, held[order[rank] as number] as number);
      sum += count * (cents[rank] as number);
      left -= count;
    }
  }
  for (const site of holders) held[site] = 0;
  return sum;
}

export function sumCents(terms: CostTerms, sites: readonly number[]): number {
  let sum = terms.gatewayCents + sumReadCents(terms, sites);
  for (const site of sites) sum += terms.siteCents[site] as number;
  return sum;
}

/** No `siteCount` sites cost less. It is quick and loose. */
export function leastCents({ gatewayCents, siteCents, splitsRead, reads }: CostTerms, siteCount: number): number {
  const sumOfLeast = (values: readonly number[], count: number): number =>
    Float64Array.from(values)
      .sort()
      .subarray(0, count)
      .reduce((sum, value) => sum + value, 0);
  return reads.reduce(
    (sum, { cents }) => sum + sumOfLeast(cents, splitsRead),
    gatewayCents + sumOfLeast(siteCents, siteCount),
  );
}
