import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { ClassView } from './class-view.js';
import { judgeGateway, judgeSite } from './site-health.js';
import { no, type Verdict, yes } from './verdict.js';

export interface MemberHealth extends Verdict {
  readonly region: string;
}

export interface ClassHealth {
  readonly sites: readonly MemberHealth[];
  readonly gateways: readonly MemberHealth[];
  readonly ready: Verdict;
  readonly degraded: Verdict;
}

export function sitesNeeded({ quorums }: DeploymentPlanSpec): number {
  return Math.max(quorums.phase1b, quorums.phase2);
}

/**
 * A new class is ready once all of it serves, so that a script that waits for it may use any region.
 * From then on (`hasServed`) it is ready while it can read and write at all, and a lost part makes it degraded.
 */
export function judgeClass(plan: DeploymentPlanSpec, view: ClassView, hasServed: boolean): ClassHealth {
  const sites = plan.sites.map((region) => ({ region, ...judgeSite(region, view) }));
  const gateways = plan.frontEnds.map(({ region }) => ({ region, ...judgeGateway(region, view) }));
  const describe = (role: string, members: readonly MemberHealth[]): string[] =>
    members.filter(({ holds }) => !holds).map(({ region, message }) => `${role} ${region}: ${message}`);
  const faults = [...describe('Site', sites), ...describe('Gateway', gateways)].join(' ');
  if (faults === '') {
    const message = 'Every site votes and every gateway serves.';
    return { sites, gateways, ready: yes('Serving', message), degraded: no('Healthy', message) };
  }
  if (!hasServed) {
    return { sites, gateways, ready: no('Starting', faults), degraded: no('Starting', 'It has not served yet.') };
  }
  const voting = sites.filter(({ holds }) => holds).length;
  const count = `${voting} of ${sites.length} sites vote, and ${sitesNeeded(plan)} are needed.`;
  const serves = voting >= sitesNeeded(plan) && gateways.some(({ holds }) => holds);
  return {
    sites,
    gateways,
    ready: serves ? yes('Serving', count) : no('Unavailable', `${count} ${faults}`),
    degraded: yes(voting < sites.length ? 'SiteDown' : 'GatewayDown', faults),
  };
}
