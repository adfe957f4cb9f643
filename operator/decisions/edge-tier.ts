import type { Exclusion } from '../../optimizer/edge-regions.js';
import type { EdgeTier } from '../../proto/generated/ramet/v1/control.js';
import { EDGE_EPOCH, podId } from '../../proto/seats.js';
import type { ClassRecord, PlacedRegion, RunningPlan } from './class-record.js';
import { type Server, serverKey } from './servers.js';

export interface EdgeReplica extends PlacedRegion {
  /** The revision that tells it to take no more writes. It goes once it has committed those that it has. */
  readonly drainsSinceRevision?: number;
  /** It has never served, so no gateway has been told to use it. */
  readonly isStarting?: true;
}

export interface EdgeResidency {
  /** The regions that may have an edge. The core serves the gateways of any other. */
  readonly allowed: readonly string[];
  /** Those of them that are allowed only because they had an edge before the upgrade from release 0.1.0. */
  readonly kept: readonly { readonly region: string; readonly despite: readonly Exclusion[] }[];
}

/** A class's edge tier. It outlives the class's epochs, and the policy's resource. */
export interface EdgeRecord {
  readonly policyName: string;
  readonly rules: string;
  readonly capacityBytes: number;
  /** The servers note changes for the edges from this revision on, so no edge starts before they all have it. */
  readonly sinceRevision: number;
  /** In the order of the access regions, and then those that are leaving. */
  readonly replicas: readonly EdgeReplica[];
  /** As in `RunningPlan`, between these regions. */
  readonly names: readonly string[];
  readonly oneWayMs: RunningPlan['oneWayMs'];
  readonly residency?: EdgeResidency;
  /** The class no longer has a policy, or no region for an edge. The record goes with its last replica. */
  readonly isDraining?: true;
}

/** An edge has a volume and an address as any server does, but belongs to no epoch. */
export function edgeServer(region: string): Server {
  return {
    epoch: EDGE_EPOCH,
    id: podId(region, 0),
    seat: region,
    replica: 0,
    role: 'edge',
    region,
    ordinal: 0,
    fragments: [],
  };
}

/** A replica is left out until it has an address. */
export function buildEdgeReplicas({ edge, serverAddresses }: ClassRecord): EdgeTier['replicas'] {
  const known = new Map(serverAddresses);
  return (edge?.replicas ?? []).flatMap(({ name: region, drainsSinceRevision, isStarting = false }) => {
    const address = known.get(serverKey(edgeServer(region)));
    return address === undefined
      ? []
      : [{ region, address, isDraining: drainsSinceRevision !== undefined, isStarting }];
  });
}
