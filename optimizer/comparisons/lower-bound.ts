import type { Network } from '../model.js';
import { type Deadline, OutOfTime } from '../search/deadline.js';
import { LeastShares, sumOver, TOLERANCE } from './least-shares.js';
import { listCandidates, roundTrip } from './rival-model.js';
import { type Point, type Terms, undominated } from './trade-off.js';

/** How one front end reaches the candidates, to read or to write. */
interface Reach {
  /** By site. */
  readonly times: readonly number[];
  readonly nearestFirst: readonly number[];
  /** A quorum must hold a copy with this many of its sites lost. */
  readonly losses: number;
}

function reachOf(times: readonly number[], losses: number): Reach {
  return { times, losses, nearestFirst: [...times.keys()].sort((a, b) => (times[a] as number) - (times[b] as number)) };
}

/** By Bellman and Ford. A detour through candidates can be faster than the direct link. */
function leastDelays(candidates: readonly number[], direct: (site: number) => number, hop: Network['delay']): number[] {
  const delays = candidates.map(direct);
  for (let changed = true; changed; ) {
    changed = false;
    for (const via of candidates) {
      for (const site of candidates) {
        const delay = (delays[via] as number) + hop(via, site);
        if (delay < (delays[site] as number)) [delays[site], changed] = [delay, true];
      }
    }
  }
  return delays;
}

/** Writes go through delegates, so only the fastest way out and the fastest way back bound them. */
function leastRoundTrips(network: Network, frontEnd: number): number[] {
  const { delay } = network;
  const candidates = listCandidates(network);
  const out = leastDelays(candidates, (site) => delay(frontEnd, site), delay);
  const back = leastDelays(
    candidates,
    (site) => delay(site, frontEnd),
    (via, site) => delay(site, via),
  );
  return out.map((time, site) => time + (back[site] as number));
}

/** So that the solver's last digits cannot lift the bound above a plan that attains it. */
function roundDown(overhead: number): number {
  return Math.floor(overhead * 1e6 + 1e-3) / 1e6;
}

function within({ times, nearestFirst }: Reach, limit: number): number[] {
  return nearestFirst.filter((site) => (times[site] as number) <= limit);
}

/** What is left of `sites` after the worst losses. */
function survivors(sites: readonly number[], losses: number, shares: Float64Array): readonly number[] {
  let left = sites;
  for (let lost = 0; lost < losses && left.length > 0; lost++) {
    const largest = left.reduce((most, site) => ((shares[site] as number) > (shares[most] as number) ? site : most));
    left = left.filter((site) => site !== largest);
  }
  return left;
}

/** The least time in which every front end reaches a whole copy. */
function timeToCopy(reaches: readonly Reach[], shares: Float64Array): number {
  const times = reaches.map(({ times, nearestFirst, losses }): number => {
    const holders = nearestFirst.filter((site) => shares[site] !== 0);
    const last = holders.find(
      (_, index) => sumOver(shares, survivors(holders.slice(0, index + 1), losses, shares)) >= 1 - 100 * TOLERANCE,
    );
    return times[last as number] as number;
  });
  return Math.max(...times);
}

/** The least time in which each of `reaches` meets each of `quorums`. */
function timeToMeet(reaches: readonly Reach[], quorums: readonly (readonly number[])[]): number {
  const soonest = ({ times }: Reach, quorum: readonly number[]): number =>
    quorum.reduce((least, site) => Math.min(least, times[site] as number), Number.POSITIVE_INFINITY);
  return Math.max(...reaches.map((reach) => Math.max(...quorums.map((quorum) => soonest(reach, quorum)))));
}

function timeToMeetEachOther(reaches: readonly Reach[]): number {
  const soonest = (a: Reach, b: Reach): number =>
    a.times.reduce((least, time, site) => Math.min(least, Math.max(time, b.times[site] as number)), Infinity);
  return Math.max(...reaches.map((a) => Math.max(...reaches.map((b) => soonest(a, b)))));
}

/**
 * A site may hold any share, even none, so a quorum may as well have every candidate that answers in time. Whether
 * quorums meet then depends on the two latencies alone, and the overhead is a linear program.
 */
class Bound {
  readonly least: Point;
  readonly #limits: Terms['limits'];
  readonly #siteCount: number;
  readonly #reads: readonly Reach[];
  readonly #writes: readonly Reach[];

  constructor(network: Network, { faultTolerance, maxSites, limits }: Terms) {
    const candidates = listCandidates(network);
    this.#limits = limits;
    this.#siteCount = candidates.length;
    this.#reads = network.frontEnds.map((from) =>
      reachOf(
        candidates.map((site) => roundTrip(network, from, site)),
        0,
      ),
    );
    this.#writes = network.frontEnds.map((from) => reachOf(leastRoundTrips(network, from), faultTolerance));
    // A quorum of f sites or fewer could be lost whole, and no quorum of those left would meet it.
    const timeToSurvivor = (reaches: readonly Reach[]): number =>
      Math.max(...reaches.map(({ times, nearestFirst }) => times[nearestFirst[faultTolerance] as number] as number));
    this.least = {
      read: timeToSurvivor(this.#reads),
      write: Math.max(timeToSurvivor(this.#writes), timeToMeetEachOther(this.#writes)),
      overhead: roundDown(maxSites / (maxSites - faultTolerance)),
    };
  }

  /** Overhead against write latency at `readLimit`. The points carry the least read for which all of that holds. */
  slice(readLimit: number, deadline: Deadline): Point[] {
    const readQuorums = this.#reads.map((reach) => within(reach, readLimit));
    const leastWrite = Math.max(this.least.write, timeToMeet(this.#writes, readQuorums));
    const program = new LeastShares(this.#siteCount);
    const steps: Omit<Point, 'read'>[] = [];
    let read = this.least.read;
    for (let writeLimit = this.#limits.write; writeLimit >= leastWrite; ) {
      const writeQuorums = this.#writes.map((reach) => ({ sites: within(reach, writeLimit), losses: reach.losses }));
      const total = program.solve((shares) => {
        const sets = [...readQuorums, ...writeQuorums.map(({ sites, losses }) => survivors(sites, losses, shares))];
        const held = sets.map((sites) => sumOver(shares, sites));
        const least = Math.min(...held);
        return least < 1 - TOLERANCE ? sets[held.indexOf(least)] : undefined;
      }, deadline);
      const overhead = Math.max(roundDown(total), this.least.overhead);
      if (overhead > this.#limits.overhead) break;
      const write = Math.max(leastWrite, timeToCopy(this.#writes, program.shares));
      read = Math.max(read, timeToCopy(this.#reads, program.shares));
      steps.push({ write, overhead });
      writeLimit = write - 1;
    }
    const fastest = steps.at(-1);
    if (!fastest) return [];
    read = Math.max(
      read,
      timeToMeet(
        this.#reads,
        this.#writes.map((reach) => within(reach, fastest.write)),
      ),
    );
    return steps.map((step) => ({ ...step, read }));
  }
}

/** No quorum protocol does better than these points. That holds when the deadline cuts the work short, too. */
export function findLowerBound(
  network: Network,
  terms: Terms,
  deadline: Deadline,
): { readonly points: Point[]; readonly optimal: boolean } {
  const { faultTolerance, maxSites, limits } = terms;
  if (Math.min(maxSites, network.candidateCount) <= 2 * faultTolerance) return { points: [], optimal: true };
  const bound = new Bound(network, terms);
  const { least } = bound;
  let points: Point[] = [];
  let slice = least.write <= limits.write && least.overhead <= limits.overhead ? [least] : [];
  try {
    for (let readLimit = limits.read; readLimit >= least.read && slice.length > 0; ) {
      slice = bound.slice(readLimit, deadline);
      points = undominated([...points, ...slice]);
      readLimit = (slice[0]?.read ?? 0) - 1;
    }
    return { points, optimal: true };
  } catch (error) {
    if (!(error instanceof OutOfTime)) throw error;
    // A faster read never makes the rest easier, so the last slice bounds all that were not reached.
    const rest = slice.map((point) => ({ ...point, read: least.read }));
    return { points: undominated([...points, ...rest]), optimal: false };
  }
}
