import type { V1Container, V1Deployment, V1Volume } from '@kubernetes/client-node';
import type { Wire } from '../kubernetes/kinds.js';
import { objectName, ports } from '../objects/names.js';
import {
  containerSettings,
  healthCheck,
  podMetadata,
  podSettings,
  spreadConstraints,
} from '../objects/pod-settings.js';
import type { OperatorSettings } from '../settings.js';
import { LINK_DIRECTORY, LINK_MOUNT, sharedLabels } from './link-objects.js';
import type { RelayedRegion } from './neighbours.js';

export interface SharedPod {
  readonly args: readonly string[];
  readonly volume: V1Volume;
  readonly replicas: number;
  readonly resources: V1Container['resources'];
}

/** Of the pods that a region has for all classes. */
export function buildSharedDeployment(
  component: 'probe' | 'relay',
  { name: region, nodeSelector }: RelayedRegion,
  { args, volume, replicas, resources }: SharedPod,
  settings: OperatorSettings,
): Wire<V1Deployment> {
  const { namespace } = settings;
  const labels = sharedLabels(component, region);
  const container: V1Container = {
    name: component,
    ...containerSettings(settings),
    args: [component, ...args, '--link-dir', LINK_DIRECTORY],
    ports: [
      { name: 'grpc', containerPort: ports.peer },
      { name: 'health', containerPort: ports.health },
    ],
    resources,
    readinessProbe: healthCheck('/livez', 5, 3),
    volumeMounts: [LINK_MOUNT],
  };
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
          topologySpreadConstraints: spreadConstraints(labels),
          terminationGracePeriodSeconds: 10,
          containers: [container],
          volumes: [volume],
        },
      },
    },
  };
}
