import type { Member } from '../membership/member.js';
import type { Candidates } from '../membership/quorum-query.js';
import type { NodeId } from '../ports/ports.js';
import { hasPartition, PARTITIONS } from './partitions.js';

/** For a scan: the nearest pods that between them serve every partition at this many sites, if enough are up. */
export function coveringPods(member: Member, siteCount: number): Candidates | undefined {
  const { topology } = member;
  const counts = new Uint8Array(PARTITIONS.length);
  const first: NodeId[] = [];
  const spare: NodeId[] = [];
  let shortCount = PARTITIONS.length;
  for (const site of topology.sitesByDistance) {
    const counted = new Uint8Array(PARTITIONS.length);
    for (const pod of topology.podsOf(site)) {
      const served = member.statusOf(pod)?.partitions;
      if (!served?.some(Boolean)) continue;
      const adds = (partition: number): boolean =>
        hasPartition(served, partition) && !counted[partition] && (counts[partition] ?? 0) < siteCount;
      const added = shortCount > 0 ? PARTITIONS.filter(adds) : [];
      (added.length > 0 ? first : spare).push(pod);
      for (const partition of added) {
        counted[partition] = 1;
        counts[partition] = (counts[partition] ?? 0) + 1;
        if (counts[partition] === siteCount) shortCount--;
      }
    }
  }
  return shortCount === 0 ? { first, spare } : undefined;
}
