import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { sitesNeeded } from './readiness.js';

/**
 * How many more sites may be lost, be they the worst ones, with no loss of data or service. `whole` are the sites that
 * serve and are not being rebuilt. A write is only sure to outlive `faultTolerance` losses, however many sites are left.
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
