import type { DeploymentPlanSpec, Quorums } from '../../crds/deployment-plan.js';
import { fragmentSeat, podId } from '../../proto/seats.js';
import type { RunningPlan, SiteRing } from './class-record.js';

export { serverKey } from '../../proto/seats.js';

export type ServerRole = 'acceptor' | 'key-lookup' | 'fragment-server' | 'edge';
export type Role = ServerRole | 'gateway';

/** One process with a volume and an address of its own. */
export interface Server {
  readonly epoch: number;
  /** As the pods of its epoch know it. */
  readonly id: string;
  /** What it shares with the site's other replicas. */
  readonly seat: string;
  readonly replica: number;
  readonly role: ServerRole;
  readonly region: string;
  /** Among the servers of its role, region and epoch. */
  readonly ordinal: number;
  /** Empty unless it is a fragment server. */
  readonly fragments: readonly number[];
}

/** For people. Most seats have one replica, which goes by the seat's name. */
export function nameServer(id: string): string {
  return id.replace(/#0$/, '');
}

/** The role of each site that knows which keys exist. Its seat goes by the name of its region. */
export function keeperRole({ consistency }: DeploymentPlanSpec): ServerRole {
  return consistency === 'Eventual' ? 'key-lookup' : 'acceptor';
}

/** These belong to no epoch, and send their requests to whichever is active. */
export function isFrontEnd(role: string): boolean {
  return role === 'gateway' || role === 'edge';
}

export function isKeeper(role: string): boolean {
  return role === 'acceptor' || role === 'key-lookup';
}

/** A seat's first replica founds it, so every site begins with all partitions there. */
export function ringOf({ rings }: RunningPlan, region: string): SiteRing {
  return rings.find((ring) => ring.region === region) ?? { region, podCount: 1, usedCount: 1, spread: 1, revision: 0 };
}

/** Replica by replica, each with its keeper first. */
export function serversAt(running: RunningPlan, region: string): Server[] {
  const { plan } = running;
  const slots = plan.fragmentServers.filter((server) => server.region === region);
  return Array.from({ length: ringOf(running, region).podCount }, (_, replica): Server[] => {
    const at = (seat: string): Omit<Server, 'role' | 'ordinal' | 'fragments'> => {
      return { epoch: plan.epoch, id: podId(seat, replica), seat, replica, region };
    };
    return [
      { ...at(region), role: keeperRole(plan), ordinal: replica, fragments: [] },
      ...slots.map(({ fragments }, slot): Server => {
        const ordinal = replica * slots.length + slot;
        return { ...at(fragmentSeat(region, slot)), role: 'fragment-server', ordinal, fragments };
      }),
    ];
  }).flat();
}

export function serversOf(running: RunningPlan): Server[] {
  return running.plan.sites.flatMap((region) => serversAt(running, region));
}

/** Without those that have been added and not yet given anything, whose absence costs nothing. */
export function usedServersOf(running: RunningPlan): Server[] {
  return serversOf(running).filter(({ region, replica }) => replica < ringOf(running, region).usedCount);
}

/** Any one key-lookup server is enough. */
export function quorumsOf({ quorums }: DeploymentPlanSpec): Quorums {
  return quorums ?? { phase1a: 1, phase1b: 1, phase2: 1 };
}
