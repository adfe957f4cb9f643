import type {
  V1Container,
  V1ObjectMeta,
  V1PodSecurityContext,
  V1PodSpec,
  V1PodTemplateSpec,
  V1Probe,
  V1SecurityContext,
  V1Volume,
} from '@kubernetes/client-node';
import type { Region } from '../../crds/region.js';
import { CERTIFICATE_KEY, PRIVATE_KEY_KEY } from '../decisions/certificate.js';
import type { ClassRecord, PlacedRegion } from '../decisions/class-record.js';
import type { Role } from '../decisions/servers.js';
import { LINK_DIRECTORY, LINK_MOUNT, linkVolume } from '../links/link-objects.js';
import type { OperatorSettings } from '../settings.js';
import { labelsFor, OPERATOR_NAME, objectName, ports } from './names.js';
import { MOUNTED_KEYS } from './record-objects.js';

const USER_ID: number = 65532;
const CONFIGURATION_DIRECTORY: string = '/etc/ramet';
const TLS_DIRECTORY: string = '/etc/ramet-tls';
const DATA_DIRECTORY: string = '/var/lib/ramet';
export const DATA_VOLUME: string = 'data';

const POD_SECURITY: V1PodSecurityContext = {
  runAsNonRoot: true,
  runAsUser: USER_ID,
  runAsGroup: USER_ID,
  fsGroup: USER_ID,
  fsGroupChangePolicy: 'OnRootMismatch',
  seccompProfile: { type: 'RuntimeDefault' },
};
export const CONTAINER_SECURITY: V1SecurityContext = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

const SETTINGS_KEYS = {
  acceptor: 'acceptor',
  'key-lookup': 'keyLookup',
  'fragment-server': 'fragmentServer',
  gateway: 'gateway',
  edge: 'edge',
} as const;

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

function probe(path: string, periodSeconds: number, failureThreshold: number): V1Probe {
  return { httpGet: { path, port: 'health' }, periodSeconds, timeoutSeconds: 3, failureThreshold };
}

function buildContainer(
  role: Role,
  region: string,
  servesHttps: boolean,
  settings: OperatorSettings,
  epoch?: number,
): V1Container {
  const { workloads } = settings;
  const stores = role !== 'gateway';
  return {
    name: role,
    image: workloads.image,
    imagePullPolicy: workloads.imagePullPolicy,
    args: [
      role,
      ...['--region', region],
      ...['--config-dir', CONFIGURATION_DIRECTORY],
      ...(stores ? ['--data-dir', DATA_DIRECTORY] : []),
      ...(epoch ? ['--epoch', String(epoch)] : []),
      ...(servesHttps ? ['--tls-dir', TLS_DIRECTORY] : []),
      ...['--link-dir', LINK_DIRECTORY],
      ...['--control', controlAddress(settings)],
    ],
    env: [{ name: 'RAMET_LOG_LEVEL', value: workloads.logLevel }],
    ports: [
      stores ? { name: 'grpc', containerPort: ports.peer } : { name: 's3', containerPort: ports.s3 },
      ...(servesHttps ? [{ name: 'https', containerPort: ports.https }] : []),
      { name: 'health', containerPort: ports.health },
    ],
    resources: workloads[SETTINGS_KEYS[role]]?.resources,
    startupProbe: probe('/livez', 1, 600),
    livenessProbe: probe('/livez', 10, 6),
    readinessProbe: probe('/readyz', 2, 3),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: CONTAINER_SECURITY,
    volumeMounts: [
      { name: 'config', mountPath: CONFIGURATION_DIRECTORY, readOnly: true },
      LINK_MOUNT,
      ...(stores ? [{ name: DATA_VOLUME, mountPath: DATA_DIRECTORY }] : []),
      ...(servesHttps ? [{ name: 'tls', mountPath: TLS_DIRECTORY, readOnly: true }] : []),
    ],
  };
}

/** Optional, so that plain HTTP never waits for a certificate. The kubelet brings the files in when they appear. */
function buildTlsVolume(secretName: string): V1Volume {
  const items = [CERTIFICATE_KEY, PRIVATE_KEY_KEY].map((key) => ({ key, path: key }));
  return { name: 'tls', secret: { secretName, optional: true, defaultMode: 0o440, items } };
}

/** Holds nothing of the configuration or the certificate, so that a change to those restarts no pod. */
export function buildPodTemplate(
  role: Role,
  record: ClassRecord,
  region: PlacedRegion,
  settings: OperatorSettings,
  epoch?: number,
): Required<V1PodTemplateSpec> {
  const { className } = record.running.plan;
  const tlsSecretName = role === 'gateway' ? record.s3.tlsSecretName : undefined;
  const items = MOUNTED_KEYS.map((key) => ({ key, path: key }));
  return {
    metadata: podMetadata(settings, {
      labels: labelsFor(className, role, region.name, epoch),
    }),
    spec: {
      ...podSettings(settings),
      nodeSelector: nodeSelectorOf(region.name, region.spec),
      terminationGracePeriodSeconds: 30,
      containers: [buildContainer(role, region.name, tlsSecretName !== undefined, settings, epoch)],
      volumes: [
        { name: 'config', secret: { secretName: objectName(className, 'config'), defaultMode: 0o440, items } },
        linkVolume({ role, region: region.name, className }),
        ...(tlsSecretName === undefined ? [] : [buildTlsVolume(tlsSecretName)]),
      ],
    },
  };
}
