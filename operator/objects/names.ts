import { createHash } from 'node:crypto';
import type { LinkRole } from '../../links/identity.js';
import type { Role, Server } from '../decisions/servers.js';
import type { KubeObject } from '../kubernetes/kinds.js';

export const FINALIZER: string = 'ramet.dev/cleanup';
export const CLASS_LABEL: string = 'ramet.dev/class';
export const REGION_LABEL: string = 'ramet.dev/region';
export const EPOCH_LABEL: string = 'ramet.dev/epoch';
export const COMPONENT_LABEL: string = 'app.kubernetes.io/component';
const MANAGED_BY_LABEL: string = 'app.kubernetes.io/managed-by';
export const MANAGED_SELECTOR: string = `${MANAGED_BY_LABEL}=ramet`;
export const OWN_LABELS: Readonly<Record<string, string>> = {
  'app.kubernetes.io/name': 'ramet',
  [MANAGED_BY_LABEL]: 'ramet',
};

/** The chart's Service, and the Lease. */
export const OPERATOR_NAME: string = 'ramet-operator';

export const DEFAULT_CLUSTER_NAME: string = 'hub';

export const ports = {
  peer: 7443,
  control: 7444,
  s3: 8080,
  s3Service: 80,
  https: 8443,
  httpsService: 443,
  health: 8081,
} as const;

export type Component = Role | 'config' | 'plan' | 'bucket' | 'servers';

/** A StatefulSet's name becomes a label value of 63 characters at most, with 11 more on its end. */
const NAME_LENGTH_MAX: number = 52;
const HASH_LENGTH: number = 10;

/**
 * `<class>-<region>-<role>` where that is short, starts with a letter as a Service must, and can be read only one
 * way. Otherwise it ends in a hash, and so in no role. What belongs to an epoch after the first ends in `-e<epoch>`.
 */
export function objectName(
  className: string,
  role: Component | LinkRole | 'pods' | 'relay',
  region?: string,
  epoch: number = 1,
): string {
  const parts = [className, ...(region === undefined ? [] : [region]), role, ...(epoch > 1 ? [`e${epoch}`] : [])];
  const plain = parts.join('-');
  if (/^[a-z][a-z0-9]*$/.test(className) && plain.length <= NAME_LENGTH_MAX) return plain;
  const hash = createHash('sha256').update(parts.join('/')).digest('hex').slice(0, HASH_LENGTH);
  const stem = (/^[a-z]/.test(plain) ? plain : `c${plain}`).slice(0, NAME_LENGTH_MAX - HASH_LENGTH - 1);
  return `${stem.replace(/-+$/, '')}-${hash}`;
}

export function statefulSetName(
  className: string,
  { role, region, epoch }: Pick<Server, 'role' | 'region' | 'epoch'>,
): string {
  return objectName(className, role, region, epoch);
}

/** Of the server's pod, and of the Service that gives it an address. */
export function serverName(className: string, server: Server): string {
  return `${statefulSetName(className, server)}-${server.ordinal}`;
}

export function selectorFor(
  className: string,
  component: Component,
  region?: string,
  epoch?: number,
): Record<string, string> {
  return {
    [CLASS_LABEL]: className,
    [COMPONENT_LABEL]: component,
    ...(region && { [REGION_LABEL]: region }),
    ...(epoch && { [EPOCH_LABEL]: String(epoch) }),
  };
}

export function labelsFor(
  className: string,
  component: Component,
  region?: string,
  epoch?: number,
): Record<string, string> {
  return { ...OWN_LABELS, ...selectorFor(className, component, region, epoch) };
}

/** 0 for what belongs to no epoch. */
export function epochOf(item: KubeObject): number {
  return Number(labelOf(item, EPOCH_LABEL)) || 0;
}

export function labelOf({ metadata }: KubeObject, label: string): string | undefined {
  return metadata.labels?.[label];
}

export function hostPort(host: string, port: number): string {
  return `${urlHost(host)}:${port}`;
}

export function urlHost(address: string): string {
  return address.includes(':') ? `[${address}]` : address;
}
