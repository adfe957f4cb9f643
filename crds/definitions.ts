import { z } from 'zod';
import { accountSchema } from './account.js';
import { bucketSchema } from './bucket.js';
import {
  API_GROUP,
  API_VERSION,
  celRules,
  DNS_LABEL_MESSAGE,
  DNS_LABEL_PATTERN,
  type ValidationRule,
} from './common.js';
import { deploymentPlanSchema } from './deployment-plan.js';
import { geoStorageClassSchema } from './geo-storage-class.js';
import { memberClusterSchema } from './member-cluster.js';
import { regionSchema } from './region.js';
import { replicationPolicySchema } from './replication-policy.js';
import { retainedBucketSchema } from './retained-bucket.js';

type JsonSchema = { [keyword: string]: unknown; properties?: Record<string, JsonSchema> };

interface Column {
  readonly name: string;
  readonly type: string;
  readonly jsonPath: string;
  /** 1 shows it only with `-o wide`. */
  readonly priority?: number;
}

interface Resource {
  readonly kind: string;
  readonly plural: string;
  readonly shortNames?: readonly string[];
  readonly scope: 'Cluster' | 'Namespaced';
  readonly schema: z.ZodType;
  /** Its name goes into label values. */
  readonly nameIsLabel?: boolean;
  /** To delete one destroys data, so `kubectl delete ramet --all` must not take it along. */
  readonly isUncategorized?: boolean;
  readonly columns: readonly Column[];
}

export interface Definition {
  readonly apiVersion: string;
  readonly kind: string;
  readonly metadata: { readonly name: string; readonly annotations: Record<string, string> };
  readonly spec: { readonly names: { readonly plural: string }; readonly [field: string]: unknown };
}

function column(name: string, jsonPath: string, type: string = 'string'): Column {
  return { name, type, jsonPath };
}

function conditionColumn(name: string, type: string, field: 'status' | 'reason' | 'message'): Column {
  return column(name, `.status.conditions[?(@.type=="${type}")].${field}`);
}

function predictedColumns(path: string): Column[] {
  return [
    column('Overhead', `${path}.storageOverhead`, 'number'),
    column('Read-ms', `${path}.readLatencyMs`, 'number'),
    column('Write-ms', `${path}.writeLatencyMs`, 'number'),
  ];
}

const readyColumns: readonly Column[] = [
  conditionColumn('Ready', 'Ready', 'status'),
  conditionColumn('Reason', 'Ready', 'reason'),
  { ...conditionColumn('Message', 'Ready', 'message'), priority: 1 },
];

const resources: readonly Resource[] = [
  {
    kind: 'Region',
    plural: 'regions',
    scope: 'Cluster',
    schema: regionSchema,
    nameIsLabel: true,
    columns: [column('Cluster', '.spec.cluster'), ...readyColumns],
  },
  {
    kind: 'MemberCluster',
    plural: 'memberclusters',
    scope: 'Namespaced',
    schema: memberClusterSchema,
    nameIsLabel: true,
    columns: readyColumns,
  },
  {
    kind: 'GeoStorageClass',
    plural: 'geostorageclasses',
    shortNames: ['gsc'],
    scope: 'Cluster',
    schema: geoStorageClassSchema,
    nameIsLabel: true,
    columns: [
      column('Consistency', '.status.consistency'),
      column('Code', '.status.code'),
      column('Sites', '.status.readySites'),
      ...predictedColumns('.status.predicted'),
      column('Leader', '.status.leader'),
      column('Backlog', '.status.backlog.objects', 'integer'),
      { ...column('Seconds-left', '.status.backlog.secondsLeft', 'integer'), priority: 1 },
      { ...column('Migrated-%', '.status.migration.percent', 'integer'), priority: 1 },
      { ...column('Better-plan', '.status.betterPlan.code'), priority: 1 },
      conditionColumn('Planned', 'Planned', 'status'),
      ...readyColumns,
    ],
  },
  {
    kind: 'Bucket',
    plural: 'buckets',
    scope: 'Namespaced',
    schema: bucketSchema,
    columns: [column('Class', '.spec.className'), column('S3-name', '.status.bucketName'), ...readyColumns],
  },
  {
    kind: 'Account',
    plural: 'accounts',
    scope: 'Namespaced',
    schema: accountSchema,
    columns: [
      column('Class', '.spec.className'),
      column('Max-buckets', '.spec.maxBuckets', 'integer'),
      ...readyColumns,
    ],
  },
  {
    kind: 'RetainedBucket',
    plural: 'retainedbuckets',
    scope: 'Cluster',
    schema: retainedBucketSchema,
    isUncategorized: true,
    columns: [
      column('Class', '.spec.className'),
      column('Kind', '.status.leftBy.kind'),
      column('S3-name', '.status.bucketName'),
      column('Objects', '.status.usage.objects', 'integer'),
      column('Bytes', '.status.usage.bytes', 'integer'),
      ...readyColumns,
    ],
  },
  {
    kind: 'ReplicationPolicy',
    plural: 'replicationpolicies',
    scope: 'Cluster',
    schema: replicationPolicySchema,
    nameIsLabel: true,
    columns: readyColumns,
  },
  {
    kind: 'DeploymentPlan',
    plural: 'deploymentplans',
    scope: 'Cluster',
    schema: deploymentPlanSchema,
    columns: [
      column('Class', '.spec.className'),
      column('Consistency', '.spec.consistency'),
      column('Data', '.spec.dataSplits', 'integer'),
      column('Parity', '.spec.paritySplits', 'integer'),
      ...predictedColumns('.spec.predicted'),
      column('Optimal', '.spec.optimal', 'boolean'),
      column('Sites', '.spec.sites'),
    ],
  },
];

/** Kubernetes takes only a subset of JSON Schema. Unknown fields it refuses or prunes by itself. */
function toStructural(schema: JsonSchema): JsonSchema {
  const { $schema: _, propertyNames: __, properties, items, additionalProperties, ...node } = schema;
  if (node['x-kubernetes-int-or-string']) {
    delete node.type;
    delete node.pattern;
  }
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  const fields = Object.entries(properties ?? {}).map(([name, field]) => [name, toStructural(field)]);
  return {
    ...node,
    ...(properties && { properties: Object.fromEntries(fields) }),
    ...(items !== undefined && { items: toStructural(items as JsonSchema) }),
    ...(typeof additionalProperties === 'object' && {
      additionalProperties: toStructural(additionalProperties as JsonSchema),
    }),
  };
}

function buildRootSchema({ schema, nameIsLabel }: Resource): JsonSchema {
  const root = z.toJSONSchema(schema, { io: 'input' }) as JsonSchema;
  const { properties, required, description } = root;
  const { spec, status } = properties ?? {};
  const nameRule = {
    rule: `size(self.metadata.name) <= 63 && self.metadata.name.matches('${DNS_LABEL_PATTERN.source}')`,
    message: `metadata.name ${DNS_LABEL_MESSAGE}`,
  };
  const rules = [...((root['x-kubernetes-validations'] ?? []) as ValidationRule[]), ...(nameIsLabel ? [nameRule] : [])];
  return {
    description,
    type: 'object',
    ...((required as string[]).includes('spec') && { required: ['spec'] }),
    ...(rules.length > 0 && celRules(...rules)),
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      ...(spec && { spec: toStructural(spec) }),
      ...(status && { status: toStructural(status) }),
    },
  };
}

function buildDefinition(resource: Resource): Definition {
  const { kind, plural, shortNames, scope, columns } = resource;
  const openAPIV3Schema = buildRootSchema(resource);
  const version = {
    name: API_VERSION.slice(API_GROUP.length + 1),
    served: true,
    storage: true,
    ...(openAPIV3Schema.properties?.status && { subresources: { status: {} } }),
    additionalPrinterColumns: [...columns, column('Age', '.metadata.creationTimestamp', 'date')],
    schema: { openAPIV3Schema },
  };
  const categories = resource.isUncategorized ? undefined : ['ramet'];
  const names = { kind, plural, singular: kind.toLowerCase(), shortNames, categories };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    // To delete a CRD is to delete every resource of its kind, so `helm uninstall` must not.
    metadata: { name: `${plural}.${API_GROUP}`, annotations: { 'helm.sh/resource-policy': 'keep' } },
    spec: { group: API_GROUP, scope, names, versions: [version] },
  };
}

export function buildDefinitions(): Definition[] {
  return resources.map(buildDefinition);
}
