import type { Epoch } from '../../../proto/generated/ramet/v1/control.js';
import { INLINE_ONLY, randomPlan } from '../world/random-plan.js';
import type { SeededRandom } from '../world/seeded-random.js';

const range = (count: number) => Array.from({ length: count }, (_, index) => index);

function serversIn(regions: readonly string[], perRegion: number, fragmentsEach: number) {
  return regions
    .flatMap((region) => range(perRegion).map((ordinal) => ({ id: `${region}/fragments-${ordinal}`, region })))
    .map((server, position) => ({
      ...server,
      addresses: [''],
      fragments: range(fragmentsEach).map((index) => position * fragmentsEach + index),
    }));
}

const ANY_ONE = { phase1a: 1, phase1b: 1, phase2: 1 };

/** One fragment at each site, as the optimizer plans them. */
export function plannedClass(random: SeededRandom, eventual: boolean, faultTolerance = 1): Epoch {
  const plan = randomPlan(random, faultTolerance, 2);
  const regions = plan.sites.map(({ region }) => region);
  return {
    ...plan,
    eventual,
    quorums: eventual ? ANY_ONE : plan.quorums,
    fragmentServers: serversIn(regions, 1, 1),
    fragmentsToAcknowledge: plan.dataSplits + faultTolerance,
  };
}

/**
 * Pahoehoe's default: 4 of 12, in two regions of three servers with two fragments each, and a gateway in each region.
 * Its set-up has two key-lookup servers to a region, which here are sites of their own.
 */
export function paperClass(keyServersPerRegion = 1): Epoch {
  const centres = ['east', 'west'];
  const sites = centres.flatMap((centre) => [centre, `${centre}-second`].slice(0, keyServersPerRegion));
  const oneWayMs = (from: string, to: string) => (from === to ? 0 : from[0] === to[0] ? 1 : 20);
  return {
    ...INLINE_ONLY,
    number: 1,
    eventual: true,
    dataSplits: 4,
    sites: sites.map((region) => ({ region, addresses: [''] })),
    quorums: ANY_ONE,
    frontEnds: centres.map((region) => ({ region, delegate: region })),
    leaderOrder: sites,
    links: sites.flatMap((from) => sites.map((to) => ({ from, to, oneWayMs: oneWayMs(from, to) }))),
    fragmentServers: serversIn(centres, 3, 2),
    fragmentsToAcknowledge: 6,
  };
}
