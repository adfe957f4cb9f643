import { isDeepStrictEqual } from 'node:util';
import type { V1Secret } from '@kubernetes/client-node';
import type { Identity } from '../../links/identity.js';
import { parseRoutes, ROUTES_FILE, type Routes } from '../../links/routes.js';
import type { Trust } from '../../proto/generated/ramet/v1/control.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { regionsOf } from '../decisions/clusters.js';
import { excusedRegionsOf } from '../decisions/epochs.js';
import type { Wire } from '../kubernetes/kinds.js';
import { nodeSelectorOf } from '../objects/pod-settings.js';
import { readSecretValue } from '../objects/secret-data.js';
import type { LinkedRegion, LinkShare } from './exchange.js';
import { identitiesOf } from './identities.js';

export type RelayedRegion = Pick<LinkedRegion, 'name' | 'nodeSelector' | 'endpoint'>;

/** How one cluster stands to the others. */
export interface Neighbourhood {
  /** Of the pods that its records have here. */
  readonly identities: readonly Identity[];
  readonly relays: Routes['relays'];
  /** Of the regions elsewhere that a rotation must wait for. */
  readonly trusts: readonly (Trust | undefined)[];
  /** Its own that need a relay. */
  readonly relayed: readonly RelayedRegion[];
  /** The hub has spoken, so a relay that is not listed can go. */
  readonly isComplete: boolean;
}

/**
 * A share out of a backup tells of other clusters as they once were, and would have this one move too soon. It gives
 * itself away by what it says of this one.
 */
export function isShareCurrent(share: LinkShare | undefined, clusterName: string, own: Trust | undefined): boolean {
  const echo = share?.regions.find(({ cluster }) => cluster === clusterName)?.trust;
  return echo !== undefined && isDeepStrictEqual([echo.used, echo.trusted], [own?.used, own?.trusted]);
}

export function readHeldRelays(secrets: readonly Wire<V1Secret>[]): Map<string, string> {
  const entries = secrets.flatMap((secret) => {
    try {
      return Object.entries(parseRoutes(readSecretValue(secret, ROUTES_FILE)).relays);
    } catch {
      return [];
    }
  });
  return new Map(entries.filter(([, address]) => address !== ''));
}

/**
 * A hub that has been restored may know of fewer regions than there are. So the cluster's own records say whom it needs,
 * and what the hub leaves out stays as it was.
 */
export function surveyNeighbours(
  clusterName: string,
  records: readonly ClassRecord[],
  share: LinkShare | undefined,
  heldRelays: ReadonlyMap<string, string>,
): Neighbourhood {
  const told = new Map(share?.regions.map((region) => [region.name, region]));
  const recorded = records.flatMap((record) => {
    const regions = regionsOf(record);
    const excused = excusedRegionsOf(record);
    const hasPodsHere = regions.some(({ spec }) => (spec.cluster ?? clusterName) === clusterName);
    return regions.map(({ name, spec }) => ({
      name,
      cluster: spec.cluster ?? clusterName,
      nodeSelector: nodeSelectorOf(name, spec),
      endpoint: spec.endpoint,
      isAwaited: hasPodsHere && !(excused.includes(name) && told.get(name)?.trust === undefined),
    }));
  });
  const known = new Map<string, RelayedRegion & { readonly cluster: string }>(recorded.map((it) => [it.name, it]));
  // Pods run where their record says.
  for (const [name, region] of told)
    known.set(name, { ...region, cluster: known.get(name)?.cluster ?? region.cluster });
  const regions = [...known.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const remote = regions.filter(({ cluster }) => cluster !== clusterName);
  const addressOf = ({ name, endpoint }: RelayedRegion): string =>
    told.get(name)?.address ?? heldRelays.get(name) ?? endpoint ?? '';
  return {
    identities: records.flatMap(identitiesOf).filter(({ region }) => known.get(region)?.cluster === clusterName),
    relays: {
      ...(share === undefined && Object.fromEntries(heldRelays)),
      ...Object.fromEntries(remote.map((it) => [it.name, addressOf(it)])),
    },
    trusts: recorded
      .filter(({ cluster, isAwaited }) => cluster !== clusterName && isAwaited)
      .map(({ name }) => told.get(name)?.trust),
    relayed: remote.length > 0 ? regions.filter(({ cluster }) => cluster === clusterName) : [],
    isComplete: share !== undefined,
  };
}
