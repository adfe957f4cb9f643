import type { DeploymentPlanSpec, Quorums } from '../../crds/deployment-plan.js';

export type ServerRole = 'acceptor' | 'key-lookup' | 'fragment-server';
export type Role = ServerRole | 'gateway';

/** One process with a volume and an address of its own. */
export interface Server {
  /** As the pods know it. */
  readonly id: string;
  readonly role: ServerRole;
  readonly region: string;
  /** Among the servers of its role in its region. */
  readonly ordinal: number;
  /** Empty unless it is a fragment server. */
  readonly fragments: readonly number[];
}

export function fragmentServerId(region: string, ordinal: number): string {
  return `${region}/fragments-${ordinal}`;
}

/** The one server of each site that knows which keys exist. It goes by the name of its region. */
export function keeperRole({ consistency }: DeploymentPlanSpec): ServerRole {
  return consistency === 'Eventual' ? 'key-lookup' : 'acceptor';
}

export function isKeeper(role: string): boolean {
  return role === 'acceptor' || role === 'key-lookup';
}

/** Site by site, each with its keeper first. */
export function serversOf(plan: DeploymentPlanSpec): Server[] {
  return plan.sites.flatMap((region): Server[] => [
    { id: region, role: keeperRole(plan), region, ordinal: 0, fragments: [] },
    ...plan.fragmentServers
      .filter((server) => server.region === region)
      .map(({ fragments }, ordinal): Server => {
        return { id: fragmentServerId(region, ordinal), role: 'fragment-server', region, ordinal, fragments };
      }),
  ]);
}

/** Any one key-lookup server is enough. */
export function quorumsOf({ quorums }: DeploymentPlanSpec): Quorums {
  return quorums ?? { phase1a: 1, phase1b: 1, phase2: 1 };
}
