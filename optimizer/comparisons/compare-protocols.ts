import { type Network, TICKS_PER_MS } from '../model.js';
import type { Deadline } from '../search/deadline.js';
import { FrontierSearch, type Placed, runSearches } from './frontier-search.js';
import { findLowerBound } from './lower-bound.js';
import { RivalFinder } from './rival-finder.js';
import { slowestOf, timeFrontEnds } from './rival-model.js';
import { listRivalShapes, RIVAL_NAMES, type RivalName, type RivalShape } from './rivals.js';
import { type Terms, type TradeOff, toTradeOff } from './trade-off.js';

export type { TradeOff };

export interface RivalPlan extends TradeOff, Omit<RivalShape, 'siteCount' | 'hasLeader'> {
  readonly sites: readonly string[];
  readonly frontEnds: readonly {
    readonly region: string;
    /** For Multi-Paxos, the leader. */
    readonly delegate: string;
    readonly readLatencyMs: number;
    readonly writeLatencyMs: number;
  }[];
}

export interface ProtocolFrontier {
  readonly name: RivalName;
  /** By overhead and then by read latency. Empty where no plan meets the limits. */
  readonly points: readonly RivalPlan[];
  /** False where the deadline came first: each point can be had, but the protocol may do better. */
  readonly optimal: boolean;
}

export interface Comparisons {
  readonly protocols: readonly ProtocolFrontier[];
  /** Where it is not `optimal` it is still a bound, but a looser one. */
  readonly lowerBound: { readonly points: readonly TradeOff[]; readonly optimal: boolean };
}

function toRivalPlan(network: Network, placed: Placed<RivalShape>): RivalPlan {
  const { dataSplits, readQuorum, writeQuorum, writeRounds } = placed.shape;
  const nameOf = (region: number): string => network.names[region] as string;
  const frontEnds = timeFrontEnds(network, placed.shape, placed.sites).map(({ frontEnd, delegate, read, write }) => ({
    region: nameOf(frontEnd),
    delegate: nameOf(delegate),
    readLatencyMs: read / TICKS_PER_MS,
    writeLatencyMs: write / TICKS_PER_MS,
  }));
  const sites = placed.sites.map(nameOf).sort();
  return { ...toTradeOff(placed), sites, dataSplits, readQuorum, writeQuorum, writeRounds, frontEnds };
}

/** What each of the other linearizable protocols can do at best on the terms of a class, and what none can beat. */
export function compareProtocols(network: Network, terms: Terms, deadline: Deadline): Comparisons {
  const lowerBound = findLowerBound(network, terms, deadline.share(3));
  const finder = new RivalFinder(network);
  const searches = RIVAL_NAMES.map((name) => {
    const shapes = listRivalShapes(name, terms.faultTolerance, Math.min(terms.maxSites, network.candidateCount));
    const search = new FrontierSearch(shapes, terms.limits, (shape, limits, steps) => {
      const sites = finder.find(shape, limits, steps);
      return sites && { sites, ...slowestOf(timeFrontEnds(network, shape, sites)) };
    });
    return { name, search };
  });
  runSearches(
    searches.map(({ search }) => search),
    deadline,
  );
  return {
    protocols: searches.map(({ name, search }) => ({
      name,
      points: search.points().map((placed) => toRivalPlan(network, placed)),
      optimal: search.isComplete,
    })),
    lowerBound: { points: lowerBound.points.map(toTradeOff), optimal: lowerBound.optimal },
  };
}
