import type {
  V1Container,
  V1ObjectMeta,
  V1PodSecurityContext,
  V1PodSpec,
  V1Probe,
  V1SecurityContext,
  V1TopologySpreadConstraint,
} from '@kubernetes/client-node';
import type { Region } from '../../crds/region.js';
import type { OperatorSettings } from '../settings.js';
import { OPERATOR_NAME, ports } from './names.js';

const USER_ID: number = 65532;

const POD_SECURITY: V1PodSecurityContext = {
  runAsNonRoot: true,
  runAsUser: USER_ID,
  runAsGroup: USER_ID,
  fsGroup: USER_ID,
  fsGroupChangePolicy: 'OnRootMismatch',
  seccompProfile: { type: 'RuntimeDefault' },
};
const CONTAINER_SECURITY: V1SecurityContext = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

export function controlAddress({ namespace }: OperatorSettings): string {
  return `${OPERATOR_NAME}.${namespace}.svc:${ports.control}`;
}

export function nodeSelectorOf(name: string, spec: Region['spec']): Record<string, string> {
  return spec.nodeSelector ?? { 'topology.kubernetes.io/region': name };
}

/** What every pod that the operator makes has in its spec. */
export function podSettings({ workloads: { imagePullSecrets, pods } }: OperatorSettings): Partial<V1PodSpec> {
  return {
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    imagePullSecrets,
    securityContext: POD_SECURITY,
    ...(pods?.tolerations && { tolerations: pods.tolerations }),
    ...(pods?.priorityClassName && { priorityClassName: pods.priorityClassName }),
  };
}

/** Adds the chart's labels and annotations. Ramet's own win, since selectors rest on them. */
export function podMetadata({ workloads: { pods } }: OperatorSettings, own: V1ObjectMeta): V1ObjectMeta {
  return {
    labels: { ...pods?.labels, ...own.labels },
    annotations: { ...pods?.annotations, ...own.annotations },
  };
}

export function healthCheck(path: string, periodSeconds: number, failureThreshold: number): V1Probe {
  return { httpGet: { path, port: 'health' }, periodSeconds, timeoutSeconds: 3, failureThreshold };
}

/** What every container that the operator makes has. */
export function containerSettings({ workloads }: OperatorSettings): Partial<V1Container> {
  return {
    image: workloads.image,
    imagePullPolicy: workloads.imagePullPolicy,
    env: [{ name: 'RAMET_LOG_LEVEL', value: workloads.logLevel }],
    startupProbe: healthCheck('/livez', 1, 600),
    livenessProbe: healthCheck('/livez', 10, 6),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: CONTAINER_SECURITY,
  };
}

/** Keeps the pods with these labels to different zones and nodes where it can. */
export function spreadConstraints(matchLabels: Record<string, string>): V1TopologySpreadConstraint[] {
  return ['topology.kubernetes.io/zone', 'kubernetes.io/hostname'].map((topologyKey) => ({
    topologyKey,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels },
  }));
}
