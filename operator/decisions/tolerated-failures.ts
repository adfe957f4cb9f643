import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { EpochsRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { hasLostData } from './data-loss.js';
import { podsLosingVolumes } from './deleted-claims.js';
import { activeEpoch } from './epochs.js';
import { judgeClass, sitesNeeded } from './readiness.js';
import { isFull } from './space.js';

/**
 * How many more sites may be lost, be they the worst ones, with no loss of data or service. `whole` are the sites that
 * serve, are not being rebuilt and keep their volumes. A write is only sure to outlive `faultTolerance` losses, however
 * many sites are left.
 */
export function countToleratedFailures(
  plan: DeploymentPlanSpec,
  faultTolerance: number,
  whole: readonly string[],
): number {
  const up = plan.sites.filter((site) => whole.includes(site));
  const held = up
    .map((site) => plan.fragmentServers.flatMap(({ region, fragments }) => (region === site ? fragments : [])).length)
    .sort((a, b) => b - a);
  const survives = (losses: number): boolean =>
    plan.sites.length - up.length + losses <= faultTolerance &&
    up.length - losses >= sitesNeeded(plan) &&
    held.slice(losses).reduce((sum, count) => sum + count, 0) >= plan.fragmentsToAcknowledge;
  let count = 0;
  while (survives(count + 1)) count++;
  return count;
}

/** While data moves, some is in each epoch, and the weaker one counts. */
export function toleratedFailuresOf(record: EpochsRecord, view: ClassView): number {
  if (hasLostData(record)) return 0;
  const counts = [...new Set([record.running, activeEpoch(record)])].map((running) => {
    const { plan, faultTolerance } = running;
    // A full server cannot stand in for another in a write.
    const isWeak = (report: PodReport): boolean =>
      report.backlog?.rebuilding || (isFull(report) && report.role !== 'edge');
    const weak = view.reports.filter((report) => report.epoch === plan.epoch && isWeak(report));
    const serving = judgeClass(running, view, true).sites.flatMap(({ region, holds }) => (holds ? region : []));
    const losing = podsLosingVolumes(view).filter(({ epoch }) => epoch === plan.epoch);
    const whole = serving.filter((site) => ![...weak, ...losing].some(({ region }) => region === site));
    return countToleratedFailures(plan, faultTolerance, whole);
  });
  return Math.min(...counts);
}
