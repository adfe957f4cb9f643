import type { Network, Times } from '../model.js';
import type { RivalShape } from './rivals.js';

export interface FrontEndTimes extends Times {
  readonly frontEnd: number;
  readonly delegate: number;
}

export function roundTrip({ delay }: Network, from: number, to: number): number {
  return delay(from, to) + delay(to, from);
}

export function listCandidates({ candidateCount }: Network): number[] {
  return Array.from({ length: candidateCount }, (_, site) => site);
}

/** Who may run a front end's writes. A delegate stores nothing, so it need not be a site. */
export function listDelegates(network: Network, { hasLeader }: RivalShape, frontEnd: number): number[] {
  const candidates = listCandidates(network);
  return hasLeader ? candidates : [frontEnd, ...candidates.filter((site) => site !== frontEnd)];
}

/** In the order of `network.frontEnds`, each with its fastest delegate, or with the leader that suits the slowest. */
export function timeFrontEnds(network: Network, shape: RivalShape, sites: readonly number[]): FrontEndTimes[] {
  const rankings: Float64Array[] = [];
  const quorumTime = (from: number, quorum: number): number => {
    rankings[from] ??= new Float64Array(sites.map((site) => roundTrip(network, from, site))).sort();
    return rankings[from][quorum - 1] as number;
  };
  const writeTime = (frontEnd: number, delegate: number): number =>
    roundTrip(network, frontEnd, delegate) + shape.writeRounds * quorumTime(delegate, shape.writeQuorum);
  const fastestFor = (served: readonly number[]): number => {
    const delegates = listDelegates(network, shape, served[0] as number);
    const times = delegates.map((delegate) =>
      served.reduce((most, one) => Math.max(most, writeTime(one, delegate)), 0),
    );
    return delegates[times.indexOf(Math.min(...times))] as number;
  };
  const leader = shape.hasLeader ? fastestFor(network.frontEnds) : undefined;
  return network.frontEnds.map((frontEnd) => {
    const delegate = leader ?? fastestFor([frontEnd]);
    return { frontEnd, delegate, read: quorumTime(frontEnd, shape.readQuorum), write: writeTime(frontEnd, delegate) };
  });
}

export function slowestOf(times: readonly Times[]): Times {
  return { read: Math.max(...times.map(({ read }) => read)), write: Math.max(...times.map(({ write }) => write)) };
}
