import type { Epoch } from '../../../proto/generated/ramet/v1/control.js';
import type { SeededRandom } from './seeded-random.js';

/** The rest of an epoch of a linearizable class that stores only small objects. */
export const INLINE_ONLY = {
  forgottenUpTo: 0,
  abandonedSites: [],
  eventual: false,
  fragmentServers: [],
  fragmentsToAcknowledge: 0,
  repair: { bytesPerSecond: 1e9, allowances: {}, wakeCount: 0, scrubPeriodMs: 1e9 },
};

/** Any safe code and quorums, on random geography; also those that the optimizer would never choose. */
export function randomPlan(random: SeededRandom, faultTolerance: number, frontEndCount: number): Epoch {
  const dataSplits = random.pick([1, 2, 2, 2, 3]);
  const siteCount = dataSplits + 2 * faultTolerance + random.pick([0, 0, 0, 0, 0, 0, 1, 2]);
  const phase2 = random.integer(dataSplits + faultTolerance, siteCount - faultTolerance);
  const phase1a = Math.max(dataSplits, faultTolerance + 1, siteCount + 1 - phase2);
  const phase1b = siteCount + dataSplits - phase2;

  const regions = Array.from({ length: siteCount + 2 }, (_, index) => `region-${index}`);
  const spanMs = random.pick([5, 40, 100]);
  const places = regions.map(() => [random.between(0, spanMs), random.between(0, spanMs)]);
  const links = regions.flatMap((from, row) =>
    regions.map((to, column) => {
      const distanceMs = Math.hypot(places[row][0] - places[column][0], places[row][1] - places[column][1]);
      // Uneven, like real routes: a detour can be faster than the direct way.
      return { from, to, oneWayMs: distanceMs * random.between(0.85, 1.15) };
    }),
  );
  const sites = regions.slice(0, siteCount);
  return {
    number: 1,
    dataSplits,
    sites: sites.map((region) => ({ region, addresses: [''] })),
    quorums: { phase1a, phase1b, phase2 },
    frontEnds: Array.from({ length: frontEndCount }, () => ({
      region: random.pick(regions),
      delegate: random.pick(sites),
    })),
    leaderOrder: random.shuffled(sites),
    links,
    ...INLINE_ONLY,
  };
}
