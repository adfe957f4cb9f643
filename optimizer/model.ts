import type { FrontEnd, Predicted, Quorums } from '../crds/deployment-plan.js';
import type { Latencies } from './latencies.js';

/** Times are whole ticks, half a microsecond each, so that sums and comparisons are exact. */
export const TICKS_PER_MS: number = 2000;

/** Regions as numbers. Those below `candidateCount` may hold data. */
export interface Network {
  readonly names: readonly string[];
  readonly candidateCount: number;
  readonly frontEnds: readonly number[];
  /** One way, in ticks. Defined wherever one end is a candidate, and from a region to itself. */
  readonly delay: (from: number, to: number) => number;
}

/** All of a plan but its sites. */
export interface Shape extends Quorums {
  readonly dataSplits: number;
  readonly siteCount: number;
}

export interface Times {
  readonly read: number;
  readonly write: number;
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

export function readTime(network: Network, quorums: Quorums, sites: readonly number[], frontEnd: number): number {
  return quorumTime(network, sites, quorums.phase1a, frontEnd, frontEnd);
}

/** Of equally fast delegates the front end itself is taken, since it needs nothing else to be up. */
export function fastestWrite(
  network: Network,
  quorums: Quorums,
  sites: readonly number[],
  frontEnd: number,
): { readonly delegate: number; readonly time: number } {
  let fastest = { delegate: frontEnd, time: Number.POSITIVE_INFINITY };
  for (const delegate of [frontEnd, ...sites]) {
    const promised = quorumTime(network, sites, quorums.phase1a, frontEnd, delegate);
    const accepted = quorumTime(network, sites, quorums.phase2, delegate, frontEnd);
    const time = Math.max(network.delay(frontEnd, delegate), promised) + accepted;
    if (time < fastest.time) fastest = { delegate, time };
  }
  return fastest;
}

export interface Prediction {
  readonly frontEnds: FrontEnd[];
  readonly predicted: Predicted;
}

export function predict(network: Network, dataSplits: number, quorums: Quorums, sites: readonly number[]): Prediction {
  const frontEnds = network.frontEnds.map((frontEnd): FrontEnd => {
    const write = fastestWrite(network, quorums, sites, frontEnd);
    return {
      region: network.names[frontEnd] as string,
      delegate: network.names[write.delegate] as string,
      readLatencyMs: readTime(network, quorums, sites, frontEnd) / TICKS_PER_MS,
      writeLatencyMs: write.time / TICKS_PER_MS,
    };
  });
  const predicted = {
    readLatencyMs: Math.max(...frontEnds.map((frontEnd) => frontEnd.readLatencyMs)),
    writeLatencyMs: Math.max(...frontEnds.map((frontEnd) => frontEnd.writeLatencyMs)),
    storageOverhead: sites.length / dataSplits,
  };
  return { frontEnds, predicted };
}
