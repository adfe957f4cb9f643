import type { Region } from '../../crds/region.js';
import { quantityToBytes } from '../../crds/region.js';
import type { Context } from '../controllers/context.js';
import { selectorDigest, volumesOf } from '../controllers/volumes.js';
import type { ClassRecord, RunningPlan } from '../decisions/class-record.js';
import { clusterOf } from '../decisions/clusters.js';
import { allServersOf, epochsOf } from '../decisions/epochs.js';
import type { SiteVolumes } from '../decisions/follow-regions.js';
import { serverKey } from '../decisions/servers.js';
import type { Wire } from '../kubernetes/kinds.js';
import { knownRecords } from '../links/known-records.js';

/** A server is started only once it has an address. */
function mayHaveVolumes(record: ClassRecord, region: string): boolean {
  const known = new Map(record.serverAddresses);
  return allServersOf(record).some((server) => server.region === region && known.has(serverKey(server)));
}

/** Undefined for a member that is not heard. */
function hasVolumes(
  { cluster, members, settings }: Context,
  record: ClassRecord,
  name: string,
  region: string,
): boolean | undefined {
  if (name === settings.clusterName)
    return epochsOf(record).some((it) => volumesOf(cluster, it).largestBytes(region) !== undefined);
  return members.observationOf(name, record)?.sites.some((it) => it.region === region && it.largestBytes !== undefined);
}

/** The cluster that a Region must stay in, against its spec. If the new one has the volumes, it is the old one renamed. */
function pinnedCluster(
  context: Context,
  record: ClassRecord | undefined,
  { metadata: { name }, spec }: Region,
): string | undefined {
  const [from, to] = [record && clusterOf(record, name), spec.cluster ?? context.settings.clusterName];
  if (record === undefined || from === undefined || from === to || !mayHaveVolumes(record, name)) return undefined;
  return hasVolumes(context, record, to, name) || hasVolumes(context, record, from, name) === false ? undefined : from;
}

/** The Regions, each with the name of the cluster that runs it. One has one relay, so it moves for every class or none. */
export function placeRegions(context: Context, className: string): Wire<Region>[] {
  const records = [context.records.get(className), ...knownRecords(context)];
  return context.cluster.regions.list().map((region) => {
    const pinned = records.map((record) => pinnedCluster(context, record, region)).find((name) => name !== undefined);
    return {
      ...region,
      spec: { ...region.spec, cluster: pinned ?? region.spec.cluster ?? context.settings.clusterName },
    };
  });
}

/** The edits of `spec.cluster` that are not taken, each with its fix. */
export function refuseMoves(context: Context, className: string): string[] {
  return context.cluster.regions.list().flatMap((region) => {
    const from = pinnedCluster(context, context.records.get(className), region);
    const fix = `Set its spec.cluster to "${from}". To move the data, add a Region in the other cluster and cordon this one.`;
    return from === undefined ? [] : `Region "${region.metadata.name}" has volumes in cluster "${from}". ${fix}`;
  });
}

/** Of a member that is not heard, every volume is taken to be there, and no edit to be safe. */
export function volumesEverywhere(context: Context, running: RunningPlan): SiteVolumes {
  const { cluster, records, members, settings } = context;
  const local = volumesOf(cluster, running);
  const record = records.get(running.plan.className);
  const remote = (
    region: string,
  ): { largestBytes?: number | undefined; reachableUnder?: string | undefined } | undefined => {
    const { cluster: name = settings.clusterName, volume } =
      running.regions.find((it) => it.name === region)?.spec ?? {};
    if (record === undefined || volume === undefined || name === settings.clusterName) return undefined;
    const observation = members.observationOf(name, record);
    if (observation === undefined)
      return mayHaveVolumes(record, region) ? { largestBytes: quantityToBytes(volume.size) } : {};
    return observation.sites.find((it) => it.epoch === running.plan.epoch && it.region === region) ?? {};
  };
  return {
    largestBytes: (region) => (remote(region) ?? { largestBytes: local.largestBytes(region) }).largestBytes,
    isReachable(region, spec): boolean {
      const site = remote(region);
      return site === undefined ? local.isReachable(region, spec) : site.reachableUnder === selectorDigest(spec);
    },
  };
}
