import type { V1PersistentVolumeClaim } from '@kubernetes/client-node';
import { matchesSelector } from '../../crds/label-selector.js';
import { quantityToBytes, type RegionSpec } from '../../crds/region.js';
import type { ClassObservation } from '../clusters/report.js';
import type { AssignedRegion } from '../clusters/share.js';
import type { EpochsRecord, RetiredServer, RunningPlan } from '../decisions/class-record.js';
import { hasLostData } from '../decisions/data-loss.js';
import { edgeServer } from '../decisions/edge-tier.js';
import { allServersOf, epochsOf, type Placement } from '../decisions/epochs.js';
import type { SiteVolumes } from '../decisions/follow-regions.js';
import { type Server, serverKey, serversAt } from '../decisions/servers.js';
import { digestOf } from '../digest.js';
import { messageOf } from '../error-message.js';
import { ApiError, isPassing } from '../kubernetes/api-client.js';
import type { Wire } from '../kubernetes/kinds.js';
import { epochOf, serverName, statefulSetName } from '../objects/names.js';
import { nodeSelectorOf } from '../objects/pod-settings.js';
import { claimName, describeVolume, VOLUME_ANNOTATION } from '../objects/workloads.js';
import { type LocalContext, ofClass } from './context.js';
import { giveUpVolumes } from './retention.js';
import type { Cluster } from './watches.js';

type Claim = Wire<V1PersistentVolumeClaim>;

function isBound(claim: Claim | undefined): claim is Claim {
  return claim?.spec?.volumeName !== undefined;
}

function requestedBytes({ spec }: Claim): number {
  return quantityToBytes(spec?.resources?.requests?.storage ?? '0');
}

/** A backup from before a migration, or from before a site grew, would run the class without the data's volumes. */
export function knowsEveryVolume({ claims }: Cluster, record: EpochsRecord): boolean {
  const { className } = record.running.plan;
  const epochs = epochsOf(record).map(({ plan }) => plan.epoch);
  const known = new Set([...allServersOf(record), ...record.retired].map((server) => claimName(className, server)));
  return ofClass(claims, className)
    .filter((claim) => isBound(claim) && !claim.metadata.deletionTimestamp && !known.has(claim.metadata.name))
    .every((stray) => !epochs.includes(epochOf(stray)) && epochOf(stray) <= record.lastEpoch);
}

export function volumesOf({ claims, pods, nodes }: Cluster, running: RunningPlan): SiteVolumes {
  const { className } = running.plan;
  const claimOf = (server: Server): Claim | undefined => claims.get(claimName(className, server));
  const serversIn = (region: string): Server[] => [...serversAt(running, region), edgeServer(region)];
  const staysWithVolume = (server: Server, spec: RegionSpec): boolean => {
    if (!isBound(claimOf(server))) return true;
    const pod = pods.get(serverName(className, server));
    if (pod === undefined) return false;
    const nodeName = pod.spec?.nodeName;
    // A pod that fits no node is parted from its volume already, and the edit may be the cure.
    if (nodeName === undefined)
      return pod.status?.conditions?.some(({ reason }) => reason === 'Unschedulable') ?? false;
    return matchesSelector({ matchLabels: nodeSelectorOf(server.region, spec) }, nodes.get(nodeName)?.metadata.labels);
  };
  return {
    largestBytes(region: string): number | undefined {
      const sizes = serversIn(region).map(claimOf).filter(isBound).map(requestedBytes);
      return sizes.length > 0 ? Math.max(...sizes) : undefined;
    },
    isReachable: (region, spec) => serversIn(region).every((server) => staysWithVolume(server, spec)),
  };
}

/**
 * A StatefulSet's claim template cannot be edited, so the StatefulSet is replaced, around its pods if they have
 * volumes. A claim that is not yet bound is replaced too.
 */
export async function discardOutdated(
  cluster: Cluster,
  className: string,
  { site, servers }: Placement,
): Promise<void> {
  const { statefulSets, claims } = cluster;
  const isOutdated = (annotations: Record<string, string> | undefined): boolean =>
    (annotations?.[VOLUME_ANNOTATION] ?? describeVolume(site)) !== describeVolume(site);
  for (const server of servers) {
    const statefulSet = statefulSets.get(statefulSetName(className, server));
    if (statefulSet !== undefined && isOutdated(statefulSet.spec?.volumeClaimTemplates?.[0]?.metadata?.annotations)) {
      const orphan = servers.some((it) => isBound(claims.get(claimName(className, it))));
      await statefulSets.remove(statefulSet, { orphan });
      throw new ApiError(409, `StatefulSet ${statefulSet.metadata.name} is being replaced.`);
    }
    const claim = claims.get(claimName(className, server));
    if (claim !== undefined && claim.spec?.volumeName === undefined && isOutdated(claim.metadata.annotations)) {
      await claims.remove(claim, { unchanged: true });
    }
  }
}

export async function growVolumes({ claims }: Cluster, className: string, { site, servers }: Placement): Promise<void> {
  const storage = site.spec.volume.size;
  for (const server of servers) {
    const claim = claims.get(claimName(className, server));
    if (!isBound(claim) || claim.status?.phase !== 'Bound' || requestedBytes(claim) >= quantityToBytes(storage))
      continue;
    try {
      await claims.patch(claim, { spec: { resources: { requests: { storage } } } });
    } catch (error) {
      if (isPassing(error)) throw error;
      const fix = `Set allowVolumeExpansion on its StorageClass, or set the size of Region "${site.name}" back.`;
      throw new Error(`Claim ${claim.metadata.name} cannot grow to ${storage}: ${messageOf(error)}. ${fix}`);
    }
  }
}

export function selectorDigest({ nodeSelector = {} }: RegionSpec): string {
  return digestOf(Object.entries(nodeSelector).sort());
}

/** What the hub must know of a member's volumes in order to take or refuse an edit of its `regions`. */
export function observeSites(
  cluster: Cluster,
  record: EpochsRecord,
  regions: readonly AssignedRegion[],
): ClassObservation['sites'] {
  return epochsOf(record).flatMap((running) => {
    const volumes = volumesOf(cluster, running);
    return running.regions.flatMap(({ name: region }) => {
      const [largestBytes, spec] = [volumes.largestBytes(region), regions.find(({ name }) => name === region)?.spec];
      const reachableUnder = spec && volumes.isReachable(region, spec) ? selectorDigest(spec) : undefined;
      return largestBytes === undefined ? [] : { epoch: running.plan.epoch, region, largestBytes, reachableUnder };
    });
  });
}

/** Whether that is done. It does not wait for the pod to end, which on a dead node it never does. */
async function deleteVolume(context: LocalContext, className: string, server: RetiredServer): Promise<boolean> {
  const { statefulSets, pods, claims } = context.cluster;
  const statefulSet = statefulSets.get(statefulSetName(className, server));
  const pod = pods.get(serverName(className, server));
  // Its StatefulSet would make the claim again.
  if (server.awaitedRevision !== undefined || (statefulSet?.spec?.replicas ?? 0) > server.ordinal) return false;
  if (statefulSet && statefulSet.status?.observedGeneration !== statefulSet.metadata.generation) return false;
  await giveUpVolumes(context, className, context.records.get(className), claimName(className, server));
  if (pod !== undefined) await pods.remove(pod);
  const claim = claims.get(claimName(className, server));
  if (claim !== undefined) await claims.remove(claim);
  // Until the watch shows the deletion, the claim could be taken for one in use, and its volume retained again.
  return claim === undefined || claim.metadata.deletionTimestamp !== undefined;
}

/** Those of this cluster that the record names, and never one that it merely lacks. Gives the keys of those that are gone. */
export async function deleteRetiredVolumes(context: LocalContext, className: string): Promise<string[]> {
  const { records, settings } = context;
  const gone: string[] = [];
  if (hasLostData(records.get(className))) return gone;
  // A record out of a backup may name a volume that has since come to hold data again.
  if (records.isDoubted(className)) return gone;
  for (const server of records.get(className)?.retired ?? []) {
    const isOwn = (server.cluster ?? settings.clusterName) === settings.clusterName;
    if (isOwn && (await deleteVolume(context, className, server))) gone.push(serverKey(server));
  }
  return gone;
}
