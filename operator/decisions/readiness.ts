import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { EpochsRecord, RunningPlan } from './class-record.js';
import type { ClassView } from './class-view.js';
import { DATA_LOST, hasLostData } from './data-loss.js';
import { edgeRegionsOf } from './edge-residency.js';
import { activeEpoch, isMoving } from './epochs.js';
import { isKeeper, quorumsOf, type Server, usedServersOf } from './servers.js';
import { judgeFrontEnd, judgeServer } from './site-health.js';
import { no, type Verdict, yes } from './verdict.js';

export interface MemberHealth extends Verdict {
  readonly region: string;
}

export type ServerHealth = Server & Verdict;

export interface ClassHealth {
  readonly servers: readonly ServerHealth[];
  /** Each with the first fault among its servers. */
  readonly sites: readonly MemberHealth[];
  readonly gateways: readonly MemberHealth[];
  readonly ready: Verdict;
  readonly degraded: Verdict;
}

export interface TieredHealth extends ClassHealth {
  /** Those that the class should have, whether or not they have begun. */
  readonly edges: readonly MemberHealth[];
}

export function describeFaults(role: string, members: readonly MemberHealth[]): string[] {
  return members.filter(({ holds }) => !holds).map(({ region, message }) => `${role} ${region}: ${message}`);
}

export function judgeEdges(record: EpochsRecord, view: ClassView): MemberHealth[] {
  const { edge } = record;
  if (edge === undefined || edge.isDraining) return [];
  const isInUse = (region: string): boolean => edge.replicas.some((it) => it.name === region && !it.isStarting);
  return edgeRegionsOf(record).map(({ name: region }) => {
    const verdict = judgeFrontEnd('edge', region, view);
    return {
      region,
      ...(verdict.holds && !isInUse(region) ? no('Starting', 'The gateways do not use it yet.') : verdict),
    };
  });
}

/** Not one that has yet to start, which clients do without. */
export function hasLostEdge({ edge }: EpochsRecord, edges: readonly MemberHealth[]): boolean {
  return edges.some(({ region, holds }) => !holds && edge?.replicas.some((it) => it.name === region && !it.isStarting));
}

export function sitesNeeded(plan: DeploymentPlanSpec): number {
  const { phase1b, phase2 } = quorumsOf(plan);
  return Math.max(phase1b, phase2);
}

/** Whether the servers that are up can read and write any object. A seat counts only with all its replicas. */
export function judgeCapacity(running: RunningPlan, isUp: (server: Server) => boolean): Verdict {
  const { plan } = running;
  const servers = usedServersOf(running);
  const brokenSeats = new Set(servers.filter((server) => !isUp(server)).map(({ seat }) => seat));
  const up = servers.filter(({ seat, replica }) => replica === 0 && !brokenSeats.has(seat));
  const keepers = up.filter(({ role }) => isKeeper(role)).length;
  const fragments = up.flatMap((server) => server.fragments).length;
  const [keepersNeeded, fragmentsNeeded] = [sitesNeeded(plan), plan.fragmentsToAcknowledge];
  const message =
    `${keepers} of ${plan.sites.length} sites ${plan.quorums ? 'vote' : 'look up keys'}, and ${keepersNeeded} ` +
    `${keepersNeeded === 1 ? 'is' : 'are'} needed. ${fragments} of ${plan.dataSplits + plan.paritySplits} fragments ` +
    `can be stored, and ${plan.quorums ? 'a large object' : 'a write'} needs ${fragmentsNeeded}.`;
  return keepers >= keepersNeeded && fragments >= fragmentsNeeded
    ? yes('Serving', message)
    : no('Unavailable', message);
}

/**
 * A new class is ready once all of it serves, so that a script that waits for it may use any region.
 * From then on (`hasServed`) it is ready while it can read and write at all, and a lost part makes it degraded.
 */
export function judgeClass(running: RunningPlan, view: ClassView, hasServed: boolean): ClassHealth {
  const { plan } = running;
  const servers = usedServersOf(running).map((server) => ({ ...server, ...judgeServer(server, view) }));
  const sites = plan.sites.map(
    (region): MemberHealth =>
      servers.find((server) => server.region === region && !server.holds) ?? {
        region,
        ...yes('Serving', 'It serves.'),
      },
  );
  const gateways = plan.frontEnds.map(({ region }) => ({ region, ...judgeFrontEnd('gateway', region, view) }));
  const faults = [...describeFaults('Site', sites), ...describeFaults('Gateway', gateways)].join(' ');
  if (faults === '') {
    const message = 'Every site and every gateway serves.';
    return { servers, sites, gateways, ready: yes('Serving', message), degraded: no('Healthy', message) };
  }
  if (!hasServed) {
    return {
      servers,
      sites,
      gateways,
      ready: no('Starting', faults),
      degraded: no('Starting', 'It has not served yet.'),
    };
  }
  const capacity = judgeCapacity(running, ({ id }) => servers.some((server) => server.id === id && server.holds));
  const serves = capacity.holds && gateways.some(({ holds }) => holds);
  const isUnheard = (region: string): boolean => view.unheard?.some((it) => it.region === region) ?? false;
  const mayBeUp = (it: MemberHealth): boolean => it.holds || isUnheard(it.region);
  const gatewayFault = gateways.every(mayBeUp) ? 'ClusterUnheard' : 'GatewayDown';
  const mayServe = (): boolean =>
    gateways.some(mayBeUp) &&
    judgeCapacity(running, ({ id }) => servers.some((it) => it.id === id && mayBeUp(it))).holds;
  const failing = (): Verdict =>
    mayServe()
      ? { ...no('ClusterUnheard', faults), isUnknown: true }
      : no('Unavailable', `${capacity.message} ${faults}`);
  return {
    servers,
    sites,
    gateways,
    ready: serves ? capacity : failing(),
    degraded: yes(sites.every(({ holds }) => holds) ? gatewayFault : 'SiteDown', faults),
  };
}

/** The sites and gateways of the running plan. While data moves out of it, the epoch that it goes to must serve too. */
function judgeCore(record: EpochsRecord, view: ClassView, hasServed: boolean): ClassHealth {
  const health = judgeClass(record.running, view, hasServed);
  if (!isMoving(record)) return health;
  const { ready, degraded } = judgeClass(activeEpoch(record), view, hasServed);
  return {
    ...health,
    ready: health.ready.holds ? ready : health.ready,
    degraded: degraded.holds ? degraded : health.degraded,
  };
}

/** The same with the class's edges. Clients that ask for committed data do without them, so their loss only degrades it. */
export function judgeEpochs(record: EpochsRecord, view: ClassView, hasServed: boolean): TieredHealth {
  const health = { ...judgeCore(record, view, hasServed), edges: judgeEdges(record, view) };
  if (hasLostData(record)) return { ...health, ready: DATA_LOST, degraded: { ...DATA_LOST, holds: true } };
  const faults = describeFaults('Edge', health.edges).join(' ');
  if (faults === '' || health.degraded.reason !== 'Healthy') return health;
  if (!hasServed) return { ...health, ready: no('Starting', faults) };
  return hasLostEdge(record, health.edges) ? { ...health, degraded: yes('EdgeDown', faults) } : health;
}
