import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { RunningPlan, SiteRing } from './class-record.js';
import type { ClassView } from './class-view.js';
import { ringOf, type Server, serversAt } from './servers.js';
import { reportOf } from './site-health.js';

export interface RingInput {
  readonly view: ClassView;
  /** The record's. A report of an older one speaks of another ring. */
  readonly revision: number;
  /** Servers whose volumes are yet to be deleted. Their places cannot be taken until then. */
  readonly retired: readonly Server[];
}

export function wantedReplicas({ regions }: RunningPlan, region: string): number {
  return regions.find(({ name }) => name === region)?.spec.replicas ?? 1;
}

export function countReplicas(count: number): string {
  return count === 1 ? '1 replica' : `${count} replicas`;
}

/** The site has the pods that its Region asks for, and every partition is where the ring says. */
export function isRingSettled(running: RunningPlan, region: string): boolean {
  const { podCount, usedCount, spread, isSpreading } = ringOf(running, region);
  return !isSpreading && [podCount, usedCount, spread].every((count) => count === wantedReplicas(running, region));
}

/** One step, so that each is stored before the next is taken. */
function advanceRing(running: RunningPlan, region: string, { view, revision, retired }: RingInput): SiteRing {
  const ring = ringOf(running, region);
  const wanted = wantedReplicas(running, region);
  const all = (holds: (report: PodReport, server: Server) => boolean | undefined): boolean =>
    serversAt(running, region).every((server) => {
      const report = reportOf(server, view);
      return report !== undefined && report.revision >= revision && holds(report, server);
    });

  const podCount = Math.max(wanted, ring.usedCount);
  if (podCount !== ring.podCount) {
    const isTaken = retired.some((server) => server.region === region && server.epoch === running.plan.epoch);
    return podCount > ring.podCount && isTaken ? ring : { ...ring, podCount };
  }
  if (wanted > ring.usedCount) return all(({ serving }) => serving) ? { ...ring, usedCount: wanted } : ring;
  if (wanted !== ring.spread) return { ...ring, spread: wanted, revision: ring.revision + 1, isSpreading: true };
  if (isRingSettled(running, region)) return ring;
  const isPlaced = all(
    ({ share }, { replica }) => share?.awaited === 0 && share.surplus === 0 && (replica < wanted || share.isDrained),
  );
  return isPlaced ? { region, podCount: wanted, usedCount: wanted, spread: wanted, revision: ring.revision } : ring;
}

/** Takes each site a step towards its Region's `replicas`: pods first, then the ring, and drained pods go last. */
export function advanceRings(running: RunningPlan, input: RingInput): RunningPlan {
  const rings = running.plan.sites.map((region) => advanceRing(running, region, input));
  return { ...running, rings: rings.filter(({ podCount, revision }) => podCount > 1 || revision > 0) };
}
