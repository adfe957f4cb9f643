import type { NodeId } from '../ports/ports.js';
import type { Crew } from './crew.js';
import type { Member } from './member.js';
import { outOfSpace } from './store-errors.js';

// Whether a write of new data would find enough servers with room, by what their heartbeats say. Each list is empty
// where it would, and where it would fail only because servers are down.

function nearlyFull(crew: Crew, servers: readonly NodeId[]): NodeId[] {
  return servers.filter((server) => crew.statusOf(server)?.nearlyFull);
}

/** The acceptors, or key-lookup servers, whose lack of room stops a write to the crew's partition. */
export function sitesInTheWay(crew: Crew): NodeId[] {
  // An eventual class frees nothing until every key-lookup server lists a version, so none of them can be left out.
  if (crew.topology.isEventual) return nearlyFull(crew, crew.holders());
  const full = nearlyFull(crew, crew.topology.sites);
  return full.length > 0 && crew.liveSites().length - full.length < crew.topology.sitesToWrite ? full : [];
}

export function fragmentServersInTheWay(crew: Crew): NodeId[] {
  const { topology } = crew;
  const live = crew.liveFragmentServers();
  const full = nearlyFull(crew, live);
  return topology.countFragments(live) - topology.countFragments(full) < topology.fragmentsToAcknowledge ? full : [];
}

/** @throws StoreError */
export function requireSpace(crew: Crew): void {
  const full = sitesInTheWay(crew);
  if (full.length > 0) throw outOfSpace(full);
}

/** @throws StoreError */
export function requireFragmentSpace(crew: Crew): void {
  const full = fragmentServersInTheWay(crew);
  if (full.length > 0) throw outOfSpace(full);
}

/** For work that has stopped at the reserve. Its next try fetches again what this one has, so it must not come soon. */
export function restWhileFull(member: Member): Promise<void> {
  return member.sleep(member.tuning.graceMs);
}
