import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';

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

export function serversOf(plan: DeploymentPlanSpec): Server[] {
  return plan.sites.flatMap((region, index): Server[] => [
    { id: region, role: 'acceptor', region, ordinal: 0, fragments: [] },
    { id: fragmentServerId(region, 0), role: 'fragment-server', region, ordinal: 0, fragments: [index] },
  ]);
}
