import type {
  V1Deployment,
  V1PersistentVolumeClaimSpec,
  V1PodTemplateSpec,
  V1StatefulSet,
} from '@kubernetes/client-node';
import type { ClassRecord, PlacedRegion } from '../decisions/class-record.js';
import type { Placement } from '../decisions/epochs.js';
import type { Role, Server } from '../decisions/servers.js';
import type { ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import type { OperatorSettings } from '../settings.js';
import { labelsFor, objectName, selectorFor, serverName } from './names.js';
import { spreadConstraints } from './pod-settings.js';
import { buildPodTemplate, DATA_VOLUME } from './pod-template.js';

/** It names no owner: a foreground deletion of the class would stop the pods while buckets still need them. */
function metadataFor(className: string, role: Role, namespace: string, region: string, epoch?: number): ObjectMetadata {
  return {
    name: objectName(className, role, region, epoch),
    namespace,
    labels: labelsFor(className, role, region, epoch),
  };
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

function buildSpreadTemplate(
  role: Role,
  record: ClassRecord,
  region: PlacedRegion,
  settings: OperatorSettings,
  epoch?: number,
): V1PodTemplateSpec {
  const { metadata, spec } = buildPodTemplate(role, record, region, settings, epoch);
  const topologySpreadConstraints = spreadConstraints(
    selectorFor(record.running.plan.className, role, region.name, epoch),
  );
  return { metadata, spec: { ...spec, topologySpreadConstraints } };
}

/** One for each role. */
export function buildStatefulSets(
  record: ClassRecord,
  { site, servers }: Placement,
  settings: OperatorSettings,
): Wire<V1StatefulSet>[] {
  return servers
    .filter(({ ordinal }) => ordinal === 0)
    .map((first) =>
      buildStatefulSet(record, first, servers.filter(({ role }) => role === first.role).length, site, settings),
    );
}

function buildStatefulSet(
  record: ClassRecord,
  { role, epoch }: Server,
  replicas: number,
  site: PlacedRegion,
  settings: OperatorSettings,
): Wire<V1StatefulSet> {
  const { className } = record.running.plan;
  const metadata = metadataFor(className, role, settings.namespace, site.name, epoch);
  const annotations = { [VOLUME_ANNOTATION]: describeVolume(site) };
  return {
    metadata,
    spec: {
      serviceName: objectName(className, 'pods', site.name),
      replicas,
      podManagementPolicy: 'Parallel',
      // Left to themselves, all sites would restart at once. The operator takes them in turn.
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      selector: { matchLabels: selectorFor(className, role, site.name, epoch) },
      template: buildSpreadTemplate(role, record, site, settings, epoch),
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
