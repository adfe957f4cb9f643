import type {
  V1Deployment,
  V1PersistentVolumeClaimSpec,
  V1PodDisruptionBudget,
  V1StatefulSet,
} from '@kubernetes/client-node';
import type { ClassRecord, PlacedRegion, RunningPlan } from '../decisions/class-record.js';
import type { ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import type { OperatorSettings } from '../settings.js';
import { labelsFor, objectName, selectorFor } from './names.js';
import { buildPodTemplate, DATA_VOLUME } from './pod-template.js';

/** It names no owner: a foreground deletion of the class would stop the pods while buckets still need them. */
function metadataFor(
  className: string,
  role: 'acceptor' | 'gateway',
  namespace: string,
  region?: string,
): ObjectMetadata {
  return { name: objectName(className, role, region), namespace, labels: labelsFor(className, role, region) };
}

export function claimName(className: string, region: string): string {
  return `${DATA_VOLUME}-${objectName(className, 'acceptor', region)}-0`;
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

export function buildStatefulSet(
  record: ClassRecord,
  site: PlacedRegion,
  settings: OperatorSettings,
): Wire<V1StatefulSet> {
  const { className } = record.running.plan;
  const metadata = metadataFor(className, 'acceptor', settings.namespace, site.name);
  const annotations = { [VOLUME_ANNOTATION]: describeVolume(site) };
  return {
    metadata,
    spec: {
      serviceName: objectName(className, 'pods', site.name),
      replicas: 1,
      podManagementPolicy: 'Parallel',
      // Left to themselves, all sites would restart at once. The operator takes them in turn.
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      selector: { matchLabels: selectorFor(className, 'acceptor', site.name) },
      template: buildPodTemplate('acceptor', record, site, settings),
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
  const { metadata, spec } = buildPodTemplate('gateway', record, region, settings);
  const topologySpreadConstraints = ['topology.kubernetes.io/zone', 'kubernetes.io/hostname'].map((topologyKey) => ({
    topologyKey,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: selector,
  }));
  return {
    metadata: metadataFor(className, 'gateway', settings.namespace, region.name),
    spec: {
      replicas: settings.workloads.gateway.replicas,
      revisionHistoryLimit: 2,
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } },
      selector,
      template: { metadata, spec: { ...spec, topologySpreadConstraints } },
    },
  };
}

/** One budget spans all sites. It counts those that are up, so a site that is already lost uses it up. */
export function buildBudgets({ plan, faultTolerance }: RunningPlan, namespace: string): Wire<V1PodDisruptionBudget>[] {
  const budget = (role: 'acceptor' | 'gateway', limit: object, region?: string): Wire<V1PodDisruptionBudget> => ({
    metadata: metadataFor(plan.className, role, namespace, region),
    spec: {
      ...limit,
      selector: { matchLabels: selectorFor(plan.className, role, region) },
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  });
  return [
    budget('acceptor', { minAvailable: plan.sites.length - faultTolerance }),
    ...plan.frontEnds.map(({ region }) => budget('gateway', { maxUnavailable: 1 }, region)),
  ];
}
