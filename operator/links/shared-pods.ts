import type { V1Container, V1Deployment, V1Probe, V1Volume } from '@kubernetes/client-node';
import type { Wire } from '../kubernetes/kinds.js';
import { objectName, ports } from '../objects/names.js';
import { CONTAINER_SECURITY, podMetadata, podSettings } from '../objects/pod-template.js';
import type { OperatorSettings } from '../settings.js';
import { LINK_DIRECTORY, LINK_MOUNT, sharedLabels } from './link-objects.js';
import type { RelayedRegion } from './neighbours.js';

export interface SharedPod {
  readonly args: readonly string[];
  readonly volume: V1Volume;
  readonly replicas: number;
  readonly resources: V1Container['resources'];
}

function check(periodSeconds: number, failureThreshold: number): V1Probe {
  return { httpGet: { path: '/livez', port: 'health' }, periodSeconds, timeoutSeconds: 3, failureThreshold };
}

/** Of the pods that a region has for all classes. */
export function buildSharedDeployment(
  component: 'probe' | 'relay',
  { name: region, nodeSelector }: RelayedRegion,
  { args, volume, replicas, resources }: SharedPod,
  settings: OperatorSettings,
): Wire<V1Deployment> {
  const { namespace, workloads } = settings;
  const labels = sharedLabels(component, region);
  const container: V1Container = {
    name: component,
    image: workloads.image,
    imagePullPolicy: workloads.imagePullPolicy,
    args: [component, ...args, '--link-dir', LINK_DIRECTORY],
    env: [{ name: 'RAMET_LOG_LEVEL', value: workloads.logLevel }],
    ports: [
      { name: 'grpc', containerPort: ports.peer },
      { name: 'health', containerPort: ports.health },
    ],
    resources,
    startupProbe: check(1, 600),
    livenessProbe: check(10, 6),
    readinessProbe: check(5, 3),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: CONTAINER_SECURITY,
    volumeMounts: [LINK_MOUNT],
  };
  const topologySpreadConstraints = ['topology.kubernetes.io/zone', 'kubernetes.io/hostname'].map((topologyKey) => ({
    topologyKey,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels: labels },
  }));
  return {
    metadata: { name: objectName('ramet', component, region), namespace, labels },
    spec: {
      replicas,
      revisionHistoryLimit: 1,
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } },
      selector: { matchLabels: labels },
      template: {
        metadata: podMetadata(settings, { labels }),
        spec: {
          ...podSettings(settings),
          nodeSelector,
          topologySpreadConstraints,
          terminationGracePeriodSeconds: 10,
          containers: [container],
          volumes: [volume],
        },
      },
    },
  };
}
