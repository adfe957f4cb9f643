import type { V1Container, V1PodTemplateSpec, V1Volume } from '@kubernetes/client-node';
import { CERTIFICATE_KEY, PRIVATE_KEY_KEY } from '../decisions/certificate.js';
import type { ClassRecord, PlacedRegion } from '../decisions/class-record.js';
import type { Role } from '../decisions/servers.js';
import { LINK_DIRECTORY, LINK_MOUNT, linkVolume } from '../links/link-objects.js';
import type { OperatorSettings } from '../settings.js';
import { labelsFor, objectName, ports } from './names.js';
import {
  containerSettings,
  controlAddress,
  healthCheck,
  nodeSelectorOf,
  podMetadata,
  podSettings,
} from './pod-settings.js';
import { MOUNTED_KEYS } from './record-objects.js';

const CONFIGURATION_DIRECTORY: string = '/etc/ramet';
const TLS_DIRECTORY: string = '/etc/ramet-tls';
const DATA_DIRECTORY: string = '/var/lib/ramet';
export const DATA_VOLUME: string = 'data';

const SETTINGS_KEYS = {
  acceptor: 'acceptor',
  'key-lookup': 'keyLookup',
  'fragment-server': 'fragmentServer',
  gateway: 'gateway',
  edge: 'edge',
} as const;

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
    ...containerSettings(settings),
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
    ports: [
      stores ? { name: 'grpc', containerPort: ports.peer } : { name: 's3', containerPort: ports.s3 },
      ...(servesHttps ? [{ name: 'https', containerPort: ports.https }] : []),
      { name: 'health', containerPort: ports.health },
    ],
    resources: workloads[SETTINGS_KEYS[role]]?.resources,
    readinessProbe: healthCheck('/readyz', 2, 3),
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
