import type { V1OwnerReference } from '@kubernetes/client-node';
import { API_VERSION } from '../../crds/common.js';

export interface ObjectMetadata {
  readonly name: string;
  readonly namespace?: string;
  readonly uid?: string;
  readonly resourceVersion?: string;
  readonly generation?: number;
  readonly creationTimestamp?: string;
  readonly deletionTimestamp?: string;
  readonly labels?: Record<string, string>;
  readonly annotations?: Record<string, string>;
  readonly finalizers?: string[];
  readonly ownerReferences?: V1OwnerReference[];
}

export interface KubeObject {
  readonly apiVersion?: string;
  readonly kind?: string;
  readonly metadata: ObjectMetadata;
}

/** A model as it is in JSON, where the name is always there and times are strings. */
export type Wire<Model> = Omit<Model, 'metadata'> & KubeObject;

export interface Kind {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
}

function kind(apiVersion: string, name: string, plural: string = `${name.toLowerCase()}s`): Kind {
  return { apiVersion, kind: name, plural };
}

export const kinds = {
  region: kind(API_VERSION, 'Region'),
  geoStorageClass: kind(API_VERSION, 'GeoStorageClass', 'geostorageclasses'),
  bucket: kind(API_VERSION, 'Bucket'),
  account: kind(API_VERSION, 'Account'),
  retainedBucket: kind(API_VERSION, 'RetainedBucket'),
  deploymentPlan: kind(API_VERSION, 'DeploymentPlan'),
  replicationPolicy: kind(API_VERSION, 'ReplicationPolicy', 'replicationpolicies'),
  memberCluster: kind(API_VERSION, 'MemberCluster'),
  serviceAccount: kind('v1', 'ServiceAccount'),
  role: kind('rbac.authorization.k8s.io/v1', 'Role'),
  roleBinding: kind('rbac.authorization.k8s.io/v1', 'RoleBinding'),
  namespace: kind('v1', 'Namespace'),
  node: kind('v1', 'Node'),
  pod: kind('v1', 'Pod'),
  service: kind('v1', 'Service'),
  secret: kind('v1', 'Secret'),
  configMap: kind('v1', 'ConfigMap'),
  claim: kind('v1', 'PersistentVolumeClaim'),
  volume: kind('v1', 'PersistentVolume'),
  definition: kind('apiextensions.k8s.io/v1', 'CustomResourceDefinition'),
  event: kind('v1', 'Event'),
  statefulSet: kind('apps/v1', 'StatefulSet'),
  deployment: kind('apps/v1', 'Deployment'),
  budget: kind('policy/v1', 'PodDisruptionBudget'),
  lease: kind('coordination.k8s.io/v1', 'Lease'),
  certificate: kind('cert-manager.io/v1', 'Certificate'),
  endpointSlice: kind('discovery.k8s.io/v1', 'EndpointSlice'),
} as const;

export function pathOf({ apiVersion, plural }: Kind, namespace?: string, name?: string): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const scope = namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`;
  return `${root}${scope}/${plural}${name === undefined ? '' : `/${encodeURIComponent(name)}`}`;
}
