import type { Latencies } from '../../optimizer/latencies.js';
import { sumOf } from './report.js';

export interface EtcdPlacement {
  /** The leader is first. */
  readonly regions: readonly string[];
  /** For each access region: the member that answers it soonest, and how soon. */
  readonly clients: readonly { readonly member: string; readonly latencyMs: number }[];
}

/**
 * Tries every leader and pair of followers, for the least latency from the worst access region, and then from all.
 * A write and a linearizable read alike go by way of a member to the leader, which waits for its nearer follower.
 */
export function placeEtcd(accessRegions: readonly string[], latencies: Latencies): EtcdPlacement {
  const candidates = [...(latencies.tableOf(accessRegions[0] ?? '')?.roundTripMs.keys() ?? [])];
  const roundTripMs = (from: string, to: string): number => latencies.roundTripMs(from, to) ?? Number.POSITIVE_INFINITY;
  let best: (EtcdPlacement & { readonly worstMs: number; readonly totalMs: number }) | undefined;
  for (const leader of candidates) {
    // Nearest first, so that a tie goes to the followers that cost least when one is lost.
    const others = candidates
      .filter((it) => it !== leader)
      .sort((a, b) => roundTripMs(leader, a) - roundTripMs(leader, b));
    for (const followers of others.flatMap((first, at) => others.slice(at + 1).map((second) => [first, second]))) {
      const regions = [leader, ...followers];
      if (regions.some((from) => regions.some((to) => !Number.isFinite(roundTripMs(from, to))))) continue;
      const quorumMs = Math.min(...followers.map((follower) => roundTripMs(leader, follower)));
      const clients = accessRegions.map((from) =>
        regions
          .map((member) => ({ member, latencyMs: roundTripMs(from, member) + roundTripMs(member, leader) + quorumMs }))
          .reduce((a, b) => (b.latencyMs < a.latencyMs ? b : a)),
      );
      const worstMs = Math.max(...clients.map(({ latencyMs }) => latencyMs));
      const totalMs = sumOf(clients, ({ latencyMs }) => latencyMs);
      if (!best || (worstMs - best.worstMs || totalMs - best.totalMs) < 0)
        best = { regions, clients, worstMs, totalMs };
    }
  }
  if (!best || !Number.isFinite(best.worstMs)) throw new Error(`No bundled table has all of ${accessRegions}.`);
  return best;
}
