import type {
  V1ConfigMap,
  V1Deployment,
  V1EndpointSlice,
  V1Node,
  V1PersistentVolume,
  V1PersistentVolumeClaim,
  V1Pod,
  V1PodDisruptionBudget,
  V1Role,
  V1RoleBinding,
  V1Secret,
  V1Service,
  V1ServiceAccount,
  V1StatefulSet,
} from '@kubernetes/client-node';
import type { Logger } from 'pino';
import type { Account } from '../../crds/account.js';
import type { Bucket } from '../../crds/bucket.js';
import type { DeploymentPlan } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { MemberCluster } from '../../crds/member-cluster.js';
import type { Region } from '../../crds/region.js';
import type { ReplicationPolicy } from '../../crds/replication-policy.js';
import type { RetainedBucket } from '../../crds/retained-bucket.js';
import { CERTIFICATE_KEY, PRIVATE_KEY_KEY } from '../decisions/certificate.js';
import type { ApiClient } from '../kubernetes/api-client.js';
import { ClaimantCollection } from '../kubernetes/claimant-collection.js';
import { Collection } from '../kubernetes/collection.js';
import { type KubeObject, kinds, type Wire } from '../kubernetes/kinds.js';
import { Reflector, type Scope } from '../kubernetes/reflector.js';
import { CLASS_LABEL, MANAGED_SELECTOR, OPERATOR_NAME } from '../objects/names.js';
import type { OperatorSettings } from '../settings.js';

/** The custom resources are taken as they come: the CRDs have checked them and filled in the defaults. */
export interface Cluster {
  readonly regions: Collection<Wire<Region>>;
  readonly classes: Collection<Wire<GeoStorageClass>>;
  readonly buckets: ClaimantCollection<Wire<Bucket>>;
  readonly accounts: ClaimantCollection<Wire<Account>>;
  readonly plans: Collection<Wire<DeploymentPlan>>;
  readonly policies: Collection<Wire<ReplicationPolicy>>;
  /** Only their uids and ages, which tell one from an earlier one of its name. */
  readonly namespaces: Reflector<KubeObject>;
  readonly nodes: Collection<Wire<V1Node>>;
  readonly secrets: Collection<Wire<V1Secret>>;
  /** Others' Secrets in the operator's namespace, cut down to a certificate and its key. */
  readonly tlsSecrets: Reflector<Wire<V1Secret>>;
  readonly configMaps: Collection<Wire<V1ConfigMap>>;
  /** The one ConfigMap with the user's latency table, where the chart names one. */
  readonly latencies?: Reflector<Wire<V1ConfigMap>>;
  readonly pods: Collection<Wire<V1Pod>>;
  readonly claims: Collection<Wire<V1PersistentVolumeClaim>>;
  /** Those that the operator has labelled with a class. */
  readonly volumes: Collection<Wire<V1PersistentVolume>>;
  readonly services: Collection<Wire<V1Service>>;
  readonly statefulSets: Collection<Wire<V1StatefulSet>>;
  readonly deployments: Collection<Wire<V1Deployment>>;
  readonly budgets: Collection<Wire<V1PodDisruptionBudget>>;
  readonly controlEndpoints: Collection<Wire<V1EndpointSlice>>;
}

/** What only a hub watches. */
export interface HubObjects {
  readonly memberClusters: Collection<Wire<MemberCluster>>;
  readonly retainedBuckets: Collection<Wire<RetainedBucket>>;
  readonly serviceAccounts: Collection<Wire<V1ServiceAccount>>;
  readonly roles: Collection<Wire<V1Role>>;
  readonly roleBindings: Collection<Wire<V1RoleBinding>>;
}

/** A Node is mostly its list of images. */
function trimNode({ metadata: { name, labels, resourceVersion }, spec, status }: Wire<V1Node>): Wire<V1Node> {
  const conditions = status?.conditions?.filter(({ type }) => type === 'Ready');
  return {
    metadata: { name, labels, resourceVersion },
    spec: { unschedulable: spec?.unschedulable },
    status: { conditions, addresses: status?.addresses },
  };
}

function trimNamespace({ metadata: { name, uid, creationTimestamp, resourceVersion } }: KubeObject): KubeObject {
  return { metadata: { name, uid, creationTimestamp, resourceVersion } };
}

function trimTlsSecret({ metadata: { name, namespace, resourceVersion }, data = {} }: Wire<V1Secret>): Wire<V1Secret> {
  const kept = Object.entries(data).filter(([key]) => key === CERTIFICATE_KEY || key === PRIVATE_KEY_KEY);
  return { metadata: { name, namespace, resourceVersion }, data: Object.fromEntries(kept) };
}

export function watchCluster(api: ApiClient, settings: OperatorSettings, log: Logger): Cluster {
  const { namespace, latencyConfigMap, bucketNamespaces } = settings;
  const here = { namespace, selectors: { labelSelector: MANAGED_SELECTOR } };
  const anywhere = bucketNamespaces ? { ...here, otherNamespaces: bucketNamespaces } : { selectors: here.selectors };
  const others = { labelSelector: MANAGED_SELECTOR.replace('=', '!='), fieldSelector: 'type!=helm.sh/release.v1' };
  const named = (name: string): Omit<Scope<KubeObject>, 'trim'> => ({
    namespace,
    selectors: { fieldSelector: `metadata.name=${name}` },
  });
  return {
    regions: new Collection(api, log, kinds.region),
    classes: new Collection(api, log, kinds.geoStorageClass),
    buckets: new ClaimantCollection(api, log, kinds.bucket),
    accounts: new ClaimantCollection(api, log, kinds.account),
    plans: new Collection(api, log, kinds.deploymentPlan),
    policies: new Collection(api, log, kinds.replicationPolicy),
    namespaces: new Reflector(api, kinds.namespace, { trim: trimNamespace }),
    nodes: new Collection(api, log, kinds.node, { trim: trimNode }),
    secrets: new Collection(api, log, kinds.secret, anywhere),
    tlsSecrets: new Reflector(api, kinds.secret, { namespace, selectors: others, trim: trimTlsSecret }),
    configMaps: new Collection(api, log, kinds.configMap, anywhere),
    ...(latencyConfigMap && { latencies: new Reflector(api, kinds.configMap, named(latencyConfigMap)) }),
    pods: new Collection(api, log, kinds.pod, here),
    claims: new Collection(api, log, kinds.claim, here),
    volumes: new Collection(api, log, kinds.volume, { selectors: { labelSelector: CLASS_LABEL } }),
    services: new Collection(api, log, kinds.service, here),
    statefulSets: new Collection(api, log, kinds.statefulSet, here),
    deployments: new Collection(api, log, kinds.deployment, here),
    budgets: new Collection(api, log, kinds.budget, here),
    controlEndpoints: new Collection(api, log, kinds.endpointSlice, named(OPERATOR_NAME)),
  };
}

export function watchHubObjects(api: ApiClient, { namespace }: OperatorSettings, log: Logger): HubObjects {
  const own = { namespace, selectors: { labelSelector: MANAGED_SELECTOR } };
  return {
    memberClusters: new Collection(api, log, kinds.memberCluster, { namespace }),
    retainedBuckets: new Collection(api, log, kinds.retainedBucket),
    serviceAccounts: new Collection(api, log, kinds.serviceAccount, own),
    roles: new Collection(api, log, kinds.role, own),
    roleBindings: new Collection(api, log, kinds.roleBinding, own),
  };
}
