import type { FrontEnd } from '../../crds/deployment-plan.js';
import type { Layout } from '../layout.js';
import {
  fastestWay,
  holdersOf,
  type Network,
  type Phases,
  protocolOf,
  quorumOf,
  TICKS_PER_MS,
  timeThrough,
} from '../model.js';

/** Beyond this many choices of lost sites, a write's latency is bounded and not worked out. */
const LOSSES_TRIED_MAX: number = 1000;

/** Null where the sites that are left cannot serve, which only a pinned code allows. */
export interface DegradedLatencies {
  readonly readLatencyMs: number | null;
  readonly writeLatencyMs: number | null;
}

export interface FrontEndDetail extends FrontEnd {
  /** To each site, in the plan's order. */
  readonly roundTripsMs: readonly number[];
  readonly readQuorum: readonly string[];
  /** Whose promises the delegate waits for. Linearizable only. */
  readonly phase1Quorum?: readonly string[];
  /** Who has stored a write when it is acknowledged. */
  readonly writeQuorum: readonly string[];
  /** With the sites lost that are worst for this front end and this operation. */
  readonly withSitesLost: DegradedLatencies;
}

function* listSurvivors(
  holders: readonly number[],
  sites: readonly number[],
  lostCount: number,
): Generator<readonly number[]> {
  if (lostCount === 0) yield holders;
  for (let index = 0; lostCount > 0 && index + lostCount <= sites.length; index++) {
    yield* listSurvivors(
      holders.filter((site) => site !== sites[index]),
      sites.slice(index + 1),
      lostCount - 1,
    );
  }
}

function countChoices(count: number, chosen: number): number {
  return chosen === 0 ? 1 : (countChoices(count - 1, chosen - 1) * count) / chosen;
}

/** In ticks. A gateway picks the best delegate among the sites that are left. */
function timeWithSitesLost(
  network: Network,
  phases: Phases,
  holders: readonly number[],
  frontEnd: number,
  lostCount: number,
): number {
  const isTooFew = (count: number, { first, second }: Phases): boolean => count < Math.max(first, second);
  const sites = quorumOf(network, holders, holders.length, frontEnd, frontEnd);
  if (
    (!phases.mayDelegate && sites.length === holders.length) ||
    countChoices(sites.length, lostCount) > LOSSES_TRIED_MAX
  ) {
    // To lose the nearest sites is to wait for that many more. With no delegate and one fragment each, that is exact.
    const lost = Math.ceil(holders.length / sites.length) * lostCount;
    const longer = { ...phases, first: phases.first + lost, second: phases.second && phases.second + lost };
    return isTooFew(holders.length, longer)
      ? Number.POSITIVE_INFINITY
      : timeThrough(network, longer, holders, frontEnd, frontEnd);
  }
  let worst = { delegate: frontEnd, time: 0 };
  for (const left of listSurvivors(holders, sites, lostCount)) {
    if (isTooFew(left.length, phases)) return Number.POSITIVE_INFINITY;
    // Most losses are no worse even with the last delegate, which saves trying the others.
    const delegate = left.includes(worst.delegate) ? worst.delegate : frontEnd;
    if (timeThrough(network, phases, left, frontEnd, delegate) <= worst.time) continue;
    const way = fastestWay(network, phases, left, frontEnd);
    worst = { delegate: way.delegate, time: Math.max(worst.time, way.time) };
  }
  return worst.time;
}

export function detailFrontEnd(
  network: Network,
  layout: Layout,
  frontEnd: FrontEnd,
  faultTolerance: number,
): FrontEndDetail {
  const { names, delay } = network;
  const { read, write } = protocolOf(layout);
  const holders = holdersOf(network, layout);
  const own = names.indexOf(frontEnd.region);
  const delegate = names.indexOf(frontEnd.delegate ?? frontEnd.region);
  const quorum = (size: number, from: number, to: number): string[] =>
    quorumOf(network, holders, size, from, to).map((site) => names[site] as string);
  const degraded = (phases: Phases): number | null => {
    const time = timeWithSitesLost(network, phases, holders, own, faultTolerance);
    return Number.isFinite(time) ? time / TICKS_PER_MS : null;
  };
  const first = quorum(write.first, own, delegate);
  return {
    ...frontEnd,
    roundTripsMs: layout.sites.map(
      (name) => (delay(own, names.indexOf(name)) + delay(names.indexOf(name), own)) / TICKS_PER_MS,
    ),
    readQuorum: quorum(Math.max(read.first, read.second), own, own),
    ...(layout.quorums
      ? { phase1Quorum: first, writeQuorum: quorum(write.second, delegate, own) }
      : { writeQuorum: first }),
    withSitesLost: { readLatencyMs: degraded(read), writeLatencyMs: degraded(write) },
  };
}

export function slowestWithSitesLost(frontEnds: readonly FrontEndDetail[]): DegradedLatencies {
  const slowest = (field: keyof DegradedLatencies): number | null => {
    const times = frontEnds.map(({ withSitesLost }) => withSitesLost[field]);
    return times.includes(null) ? null : Math.max(...(times as number[]));
  };
  return { readLatencyMs: slowest('readLatencyMs'), writeLatencyMs: slowest('writeLatencyMs') };
}
