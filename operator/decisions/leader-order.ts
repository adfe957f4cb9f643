import type { ClassRecord, RunningPlan } from './class-record.js';
import { quorumsOf } from './servers.js';

/**
 * The sites, best leader first: by how long a conflicting write takes from the worst front end, then from all.
 * Such a write goes to the leader, waits for a Phase 1b and a Phase 2 quorum, and comes back.
 */
export function rankSites({ plan, regions, oneWayMs }: RunningPlan): string[] {
  const indexOf = new Map(regions.map(({ name }, index) => [name, index]));
  const oneWay = (from: string, to: string): number => oneWayMs[indexOf.get(from) ?? -1]?.[indexOf.get(to) ?? -1] ?? 0;
  const roundTripMs = (from: string, to: string): number => oneWay(from, to) + oneWay(to, from);
  const { phase1b, phase2 } = quorumsOf(plan);
  const scored = plan.sites.map((site) => {
    const toSites = plan.sites.map((other) => roundTripMs(site, other)).sort((a, b) => a - b);
    const quorumsMs = (toSites[phase1b - 1] ?? 0) + (toSites[phase2 - 1] ?? 0);
    const writesMs = plan.frontEnds.map(({ region }) => roundTripMs(region, site) + quorumsMs);
    return { site, worstMs: Math.max(...writesMs), totalMs: writesMs.reduce((sum, time) => sum + time, 0) };
  });
  return scored.sort((a, b) => a.worstMs - b.worstMs || a.totalMs - b.totalMs).map(({ site }) => site);
}

/** The leader, then the others by rank. Pods skip those that are down, so only a new leader changes the order. */
export function leaderOrder({ running, leader }: Pick<ClassRecord, 'running' | 'leader'>): string[] {
  const ranked = rankSites(running);
  return leader !== undefined && ranked.includes(leader)
    ? [leader, ...ranked.filter((site) => site !== leader)]
    : ranked;
}
