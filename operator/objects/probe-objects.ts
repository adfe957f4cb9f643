import type { V1Deployment, V1Service } from '@kubernetes/client-node';
import type { RegionSpec } from '../../crds/region.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { OperatorSettings } from '../settings.js';
import { COMPONENT_LABEL, MANAGED_BY_LABEL, objectName, ports, REGION_LABEL } from './names.js';
import { CONTAINER_SECURITY, nodeSelectorOf, podMetadata, podSettings } from './pod-template.js';

export const PROBE_COMPONENT = 'probe';
const SERVICE_NAME: string = 'ramet-probes';

const selector: Record<string, string> = { [MANAGED_BY_LABEL]: 'ramet', [COMPONENT_LABEL]: PROBE_COMPONENT };
const labels: Record<string, string> = { 'app.kubernetes.io/name': 'ramet', ...selector };

/** By which the probes find each other. */
export function buildProbeService(namespace: string): Wire<V1Service> {
  return {
    metadata: { name: SERVICE_NAME, namespace, labels },
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector,
      ports: [{ name: 'health', port: ports.health }],
    },
  };
}

export function buildProbe(region: string, spec: RegionSpec, settings: OperatorSettings): Wire<V1Deployment> {
  const { namespace, workloads } = settings;
  const ownLabels = { ...labels, [REGION_LABEL]: region };
  const container = {
    name: PROBE_COMPONENT,
    image: workloads.image,
    imagePullPolicy: workloads.imagePullPolicy,
    args: ['probe', '--peers', `${SERVICE_NAME}.${namespace}.svc`],
    ports: [{ name: 'health', containerPort: ports.health }],
    resources: { requests: { cpu: '10m', memory: '64Mi' }, limits: { memory: '128Mi' } },
    readinessProbe: { httpGet: { path: '/livez', port: 'health' }, periodSeconds: 5, timeoutSeconds: 3 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: CONTAINER_SECURITY,
  };
  return {
    metadata: { name: objectName('ramet', PROBE_COMPONENT, region), namespace, labels: ownLabels },
    spec: {
      replicas: 1,
      revisionHistoryLimit: 1,
      selector: { matchLabels: { ...selector, [REGION_LABEL]: region } },
      template: {
        metadata: podMetadata(settings, { labels: ownLabels }),
        spec: {
          ...podSettings(settings),
          nodeSelector: nodeSelectorOf(region, spec),
          terminationGracePeriodSeconds: 5,
          containers: [container],
        },
      },
    },
  };
}
