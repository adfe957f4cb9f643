import type {
  V1Deployment,
  V1PersistentVolumeClaimSpec,
  V1PodDisruptionBudget,
  V1PodTemplateSpec,
  V1StatefulSet,
} from '@kubernetes/client-node';
import type { ClassRecord, PlacedRegion, RunningPlan } from '../decisions/class-record.js';
import { keeperRole, type Role, type Server, type ServerRole, serversOf } from '../decisions/servers.js';
import type { ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import type { OperatorSettings } from '../settings.js';
import { labelsFor, objectName, selectorFor, serverName } from './names.js';
import { buildPodTemplate, DATA_VOLUME } from './pod-template.js';

/** It names no owner: a foreground deletion of the class would stop the pods while buckets still need them. */
function metadataFor(className: string, role: Role, namespace: string, region?: string): ObjectMetadata {
  return { name: objectName(className, role, region), namespace, labels: labelsFor(className, role, region) };
}

export function claimName(className: string, server: Server): string {
  return `${DATA_VOLUME}-${serverName(className, server)}`;
}

function buildClaimSpec({ spec: { volume } }: PlacedRegion): V1PersistentVolumeClaimSpec {
  return {
    accessModes: ['ReadWriteOnce'],
    resources: { requests: { storage: volume.size } },
    ...(volume.storageClassName && { storageClassName: volume.storageClassName }),
  };
}

/** The server rewrites sizes (1024Mi as 1Gi), so what a claim was made from is told by this annotation. */
export const VOLUME_ANNOTATION: string = 'ramet.dev/volume';

export function describeVolume({ spec: { volume } }: PlacedRegion): string {
  return `${volume.size} ${volume.storageClassName ?? ''}`.trim();
}

/** Pods of one role in one region keep to different zones and nodes where they can. */
function buildSpreadTemplate(
  role: Role,
  record: ClassRecord,
  region: PlacedRegion,
  settings: OperatorSettings,
): V1PodTemplateSpec {
  const { metadata, spec } = buildPodTemplate(role, record, region, settings);
  const topologySpreadConstraints = ['topology.kubernetes.io/zone', 'kubernetes.io/hostname'].map((topologyKey) => ({
    topologyKey,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels: selectorFor(record.running.plan.className, role, region.name) },
  }));
  return { metadata, spec: { ...spec, topologySpreadConstraints } };
}

export function buildStatefulSets(
  record: ClassRecord,
  site: PlacedRegion,
  settings: OperatorSettings,
): Wire<V1StatefulSet>[] {
  const roles = [keeperRole(record.running.plan), 'fragment-server'] as const;
  return roles.map((role) => buildStatefulSet(role, record, site, settings));
}

function buildStatefulSet(
  role: ServerRole,
  record: ClassRecord,
  site: PlacedRegion,
  settings: OperatorSettings,
): Wire<V1StatefulSet> {
  const { className } = record.running.plan;
  const metadata = metadataFor(className, role, settings.namespace, site.name);
  const annotations = { [VOLUME_ANNOTATION]: describeVolume(site) };
  return {
    metadata,
    spec: {
      serviceName: objectName(className, 'pods', site.name),
      replicas: serversOf(record.running.plan).filter((it) => it.role === role && it.region === site.name).length,
      podManagementPolicy: 'Parallel',
      // Left to themselves, all sites would restart at once. The operator takes them in turn.
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      selector: { matchLabels: selectorFor(className, role, site.name) },
      template: buildSpreadTemplate(role, record, site, settings),
      volumeClaimTemplates: [
        { metadata: { name: DATA_VOLUME, labels: metadata.labels, annotations }, spec: buildClaimSpec(site) },
      ],
    },
  };
}

export function buildDeployment(
  record: ClassRecord,
  region: PlacedRegion,
  settings: OperatorSettings,
): Wire<V1Deployment> {
  const { className } = record.running.plan;
  const selector = { matchLabels: selectorFor(className, 'gateway', region.name) };
  return {
    metadata: metadataFor(className, 'gateway', settings.namespace, region.name),
    spec: {
      replicas: settings.workloads.gateway.replicas,
      revisionHistoryLimit: 2,
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } },
      selector,
      template: buildSpreadTemplate('gateway', record, region, settings),
    },
  };
}

/**
 * How many fragment servers may be away, be they the largest. Writes must go on, and one that was just acknowledged
 * must stay readable. A pinned code that has given up the latter may still spare one, or no node could be drained.
 */
function countSpareFragmentServers({ plan, faultTolerance }: RunningPlan): number {
  const { dataSplits, paritySplits, fragmentsToAcknowledge } = plan;
  const sizes = plan.fragmentServers.map(({ fragments }) => fragments.length).sort((a, b) => b - a);
  const forReads = Math.max(fragmentsToAcknowledge - dataSplits, faultTolerance > 0 ? (sizes[0] ?? 0) : 0);
  let spare = Math.min(dataSplits + paritySplits - fragmentsToAcknowledge, forReads);
  return sizes.filter((size) => {
    spare -= size;
    return spare >= 0;
  }).length;
}

/** One budget for each role spans all sites. It counts those that are up, so a site that is already lost uses it up. */
export function buildBudgets(running: RunningPlan, namespace: string): Wire<V1PodDisruptionBudget>[] {
  const { plan, faultTolerance } = running;
  const budget = (role: Role, limit: object, region?: string): Wire<V1PodDisruptionBudget> => ({
    metadata: metadataFor(plan.className, role, namespace, region),
    spec: {
      ...limit,
      selector: { matchLabels: selectorFor(plan.className, role, region) },
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  });
  return [
    budget(keeperRole(plan), { minAvailable: plan.sites.length - faultTolerance }),
    budget('fragment-server', { minAvailable: plan.fragmentServers.length - countSpareFragmentServers(running) }),
    ...plan.frontEnds.map(({ region }) => budget('gateway', { maxUnavailable: 1 }, region)),
  ];
}
