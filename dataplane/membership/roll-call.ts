import type { NodeId } from '../ports/ports.js';
import { RECHECK_MS } from './broadcast.js';
import type { Member } from './member.js';

/** The acceptors or key-lookup servers that a starting one wants to hear from: all others that can still return. */
export function peersOf({ topology, messenger }: Member): NodeId[] {
  return topology.sitePods.filter(
    (pod) => pod !== messenger.self && !topology.abandonedSites.includes(topology.regionOf(pod)),
  );
}

/** The other sites that have one of these pods. */
export function otherSitesAmong({ topology }: Member, pods: readonly NodeId[]): string[] {
  return [...new Set(pods.map((pod) => topology.regionOf(pod)))].filter((site) => site !== topology.region);
}

/**
 * Waits until every peer has answered a heartbeat, and with it has said how far it has seen this volume get. Once
 * `siteCount` other sites have, the rest and the gateways get time to connect, and are then taken to be away.
 */
export async function awaitPeers(member: Member, siteCount: number): Promise<void> {
  const { clock, tuning } = member;
  for (let sinceMs = clock.nowMs(); !member.isStopped; await member.sleep(RECHECK_MS)) {
    const peers = peersOf(member);
    const heard = peers.filter((pod) => member.statusOf(pod));
    if (heard.length === peers.length) return;
    if (otherSitesAmong(member, heard).length < siteCount) sinceMs = clock.nowMs();
    else if (clock.nowMs() - sinceMs > tuning.silenceLimitMs + member.topology.longestRoundTripMs) return;
  }
}
