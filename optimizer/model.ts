import type { FrontEnd, Predicted, Quorums } from '../crds/deployment-plan.js';
import type { CostModel } from './cost/cost-model.js';
import type { Latencies } from './latencies.js';
import type { Layout } from './layout.js';

/** Times are whole ticks, half a microsecond each, so that sums and comparisons are exact. */
export const TICKS_PER_MS: number = 2000;

/** Regions as numbers. Those below `candidateCount` may hold data. */
export interface Network {
  readonly names: readonly string[];
  readonly candidateCount: number;
  readonly frontEnds: readonly number[];
  /** One way, in ticks. Defined wherever one end is a candidate, and from a region to itself. */
  readonly delay: (from: number, to: number) => number;
  /** Where the class gives a workload. */
  readonly costs?: CostModel;
}

/** How many sites a read or a write waits for, in one phase and then in the next. */
export interface Phases {
  readonly first: number;
  /** 0 where there is only one phase. */
  readonly second: number;
  /** Whether a site may take the first phase's answers and start the second, in the front end's place. */
  readonly mayDelegate: boolean;
}

export type Protocol = Readonly<Record<keyof Times, Phases>>;

/** All of a plan but its sites. */
export interface Shape extends Protocol {
  readonly dataSplits: number;
  readonly siteCount: number;
  /** Linearizable only. */
  readonly quorums?: Quorums;
}

export function linearizableProtocol({ phase1a, phase2 }: Quorums): Protocol {
  return {
    read: { first: phase1a, second: 0, mayDelegate: false },
    write: { first: phase1a, second: phase2, mayDelegate: true },
  };
}

/** A read asks the nearest key-lookup server and then fetches. A write stores and then tells that server. */
export function eventualProtocol(dataSplits: number, fragmentsToAcknowledge: number): Protocol {
  return {
    read: { first: 1, second: dataSplits, mayDelegate: false },
    write: { first: fragmentsToAcknowledge, second: 1, mayDelegate: false },
  };
}

export interface Times {
  readonly read: number;
  readonly write: number;
}

/** Inclusive. `cost` is in cents a month, and needs a network with costs. */
export interface Limits extends Times {
  readonly cost?: number;
}

/** Regions are numbered in the order of their names, which keeps the order of the input out of every later choice. */
export function buildNetwork(candidates: readonly string[], access: readonly string[], latencies: Latencies): Network {
  const names = [...new Set([...candidates.toSorted(), ...access.toSorted()])];
  const oneWayTicks = (from: string, to: string): number =>
    Math.round((latencies.oneWayMs(from, to) ?? Number.NaN) * TICKS_PER_MS);
  const delays = Float64Array.from(names.flatMap((from) => names.map((to) => oneWayTicks(from, to))));
  const width = names.length;
  return {
    names,
    candidateCount: candidates.length,
    frontEnds: access.toSorted().map((name) => names.indexOf(name)),
    delay: (from: number, to: number): number => delays[from * width + to] as number,
  };
}

const arrivals: number[] = [];

/** When `quorum` sites have passed a message from `from` on to `to`. The search spends much of its time here. */
function quorumTime({ delay }: Network, sites: readonly number[], quorum: number, from: number, to: number): number {
  for (let count = 0; count < sites.length; count++) {
    const site = sites[count] as number;
    const time = delay(from, site) + delay(site, to);
    let place = count;
    for (; place > 0 && (arrivals[place - 1] as number) > time; place--)
      arrivals[place] = arrivals[place - 1] as number;
    arrivals[place] = time;
  }
  return arrivals[quorum - 1] as number;
}

/** The sites that `quorumTime` waits for. */
export function quorumOf(
  { delay }: Network,
  sites: readonly number[],
  quorum: number,
  from: number,
  to: number,
): number[] {
  const timeVia = (site: number): number => delay(from, site) + delay(site, to);
  return [...new Set(sites.toSorted((a, b) => timeVia(a) - timeVia(b)).slice(0, quorum))];
}

export function timeThrough(
  network: Network,
  { first, second }: Phases,
  sites: readonly number[],
  frontEnd: number,
  delegate: number,
): number {
  const firstTime = quorumTime(network, sites, first, frontEnd, delegate);
  const secondTime = second === 0 ? 0 : quorumTime(network, sites, second, delegate, frontEnd);
  return Math.max(network.delay(frontEnd, delegate), firstTime) + secondTime;
}

/** Of equally fast delegates the front end itself is taken, since it needs nothing else to be up. */
export function fastestWay(
  network: Network,
  phases: Phases,
  sites: readonly number[],
  frontEnd: number,
): { readonly delegate: number; readonly time: number } {
  let fastest = { delegate: frontEnd, time: timeThrough(network, phases, sites, frontEnd, frontEnd) };
  if (!phases.mayDelegate) return fastest;
  for (const delegate of sites) {
    if (delegate === frontEnd || network.delay(frontEnd, delegate) >= fastest.time) continue;
    const time = timeThrough(network, phases, sites, frontEnd, delegate);
    if (time < fastest.time) fastest = { delegate, time };
  }
  return fastest;
}

export interface Prediction {
  readonly frontEnds: FrontEnd[];
  readonly predicted: Predicted;
}

export function protocolOf({ dataSplits, quorums, fragmentsToAcknowledge }: Layout): Protocol {
  return quorums ? linearizableProtocol(quorums) : eventualProtocol(dataSplits, fragmentsToAcknowledge);
}

/** A site answers once for each fragment that it holds, so it is listed that often. */
export function holdersOf({ names }: Network, { fragmentServers }: Layout): number[] {
  return fragmentServers.flatMap(({ region, fragments }) => fragments.map(() => names.indexOf(region)));
}

export function predict(network: Network, layout: Layout): Prediction {
  const protocol = protocolOf(layout);
  const sites = holdersOf(network, layout);
  const frontEnds = network.frontEnds.map((frontEnd): FrontEnd => {
    const write = fastestWay(network, protocol.write, sites, frontEnd);
    return {
      region: network.names[frontEnd] as string,
      ...(protocol.write.mayDelegate && { delegate: network.names[write.delegate] as string }),
      readLatencyMs: fastestWay(network, protocol.read, sites, frontEnd).time / TICKS_PER_MS,
      writeLatencyMs: write.time / TICKS_PER_MS,
    };
  });
  const predicted = {
    readLatencyMs: Math.max(...frontEnds.map((frontEnd) => frontEnd.readLatencyMs)),
    writeLatencyMs: Math.max(...frontEnds.map((frontEnd) => frontEnd.writeLatencyMs)),
    storageOverhead: sites.length / layout.dataSplits,
    ...(network.costs && { monthlyCost: network.costs.priceLayout(layout) }),
  };
  return { frontEnds, predicted };
}
