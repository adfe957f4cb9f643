import type {
  V1ConfigMap,
  V1Deployment,
  V1EndpointSlice,
  V1Node,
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
import type { BetterPlan } from '../../crds/better-plan.js';
import type { Bucket } from '../../crds/bucket.js';
import type { DeploymentPlan } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { MemberCluster } from '../../crds/member-cluster.js';
import type { Region } from '../../crds/region.js';
import type { ReplicationPolicy } from '../../crds/replication-policy.js';
import type { Members } from '../clusters/members.js';
import type { ClassRecords } from '../control/class-records.js';
import type { ControlServer } from '../control/control-server.js';
import type { Solver } from '../control/solver.js';
import type { Convergence } from '../decisions/backlog-gauge.js';
import { CERTIFICATE_KEY, PRIVATE_KEY_KEY } from '../decisions/certificate.js';
import type { ClassRecord, RunningPlan } from '../decisions/class-record.js';
import type { DisruptionOrder } from '../decisions/disruption-turns.js';
import type { Verdict } from '../decisions/verdict.js';
import type { ApiClient } from '../kubernetes/api-client.js';
import { Collection } from '../kubernetes/collection.js';
import type { EventRecorder } from '../kubernetes/events.js';
import { type KubeObject, kinds, type Wire } from '../kubernetes/kinds.js';
import { Reflector, type Scope } from '../kubernetes/reflector.js';
import type { LiveClaimant } from '../objects/bucket-objects.js';
import { CLASS_LABEL, labelOf, MANAGED_SELECTOR, OPERATOR_NAME } from '../objects/names.js';
import type { OperatorSettings } from '../settings.js';

/** The custom resources are taken as they come: the CRDs have checked them and filled in the defaults. */
export interface Cluster {
  readonly regions: Collection<Wire<Region>>;
  readonly classes: Collection<Wire<GeoStorageClass>>;
  readonly buckets: Collection<Wire<Bucket>>;
  readonly accounts: Collection<Wire<Account>>;
  readonly plans: Collection<Wire<DeploymentPlan>>;
  readonly policies: Collection<Wire<ReplicationPolicy>>;
  readonly nodes: Collection<Wire<V1Node>>;
  readonly secrets: Collection<Wire<V1Secret>>;
  /** Others' Secrets in the operator's namespace, cut down to a certificate and its key. */
  readonly tlsSecrets: Reflector<Wire<V1Secret>>;
  readonly configMaps: Collection<Wire<V1ConfigMap>>;
  /** The one ConfigMap with the user's latency table, where the chart names one. */
  readonly latencies?: Reflector<Wire<V1ConfigMap>>;
  readonly pods: Collection<Wire<V1Pod>>;
  readonly claims: Collection<Wire<V1PersistentVolumeClaim>>;
  readonly services: Collection<Wire<V1Service>>;
  readonly statefulSets: Collection<Wire<V1StatefulSet>>;
  readonly deployments: Collection<Wire<V1Deployment>>;
  readonly budgets: Collection<Wire<V1PodDisruptionBudget>>;
  readonly controlEndpoints: Collection<Wire<V1EndpointSlice>>;
}

/** What only a hub watches. */
export interface HubObjects {
  readonly memberClusters: Collection<Wire<MemberCluster>>;
  readonly serviceAccounts: Collection<Wire<V1ServiceAccount>>;
  readonly roles: Collection<Wire<V1Role>>;
  readonly roleBindings: Collection<Wire<V1RoleBinding>>;
}

/** A class that the hub leaves as it is, since a member may know more of it. */
export interface Awaiting {
  readonly verdict: Verdict;
  readonly record?: ClassRecord;
}

/** How far the last reconciliation of a class got, for its status to tell. */
export interface ClassProgress {
  /** Of the resource that this is about. */
  readonly uid: string | undefined;
  readonly generation: number;
  readonly planned?: Verdict | undefined;
  /** Why it does not run the policy that it names. */
  readonly policyRefusal?: Verdict | undefined;
  readonly applied?: Verdict | undefined;
  readonly deleting?: Verdict | undefined;
}

/** What the last search for a better plan found, and for which resource and problem. */
export interface BetterPlanAnswer {
  readonly uid: string | undefined;
  readonly digest: string;
  /** Of the plan that it was held against. */
  readonly epoch: number;
  readonly policy: GeoStorageClass['spec']['betterPlanPolicy'];
  readonly plan: BetterPlan | undefined;
  /** The same plan, ready to run, where the class has opted in and it is worth a move. */
  readonly target: RunningPlan | undefined;
}

/** What it takes to run a cluster's own part of each class, on the hub or on a member, for one term of the Lease. */
export interface LocalContext {
  readonly settings: OperatorSettings;
  readonly cluster: Cluster;
  readonly records: ClassRecords;
  readonly control: ControlServer;
  readonly events: EventRecorder;
  readonly signal: AbortSignal;
}

/** What the hub's controllers share. */
export interface Context extends LocalContext {
  readonly hub: HubObjects;
  readonly members: Members;
  readonly awaiting: Map<string, Awaiting>;
  /** By class: why the next step of its Buckets and keys cannot be stored. */
  readonly ledgerRefusals: Map<string, Verdict>;
  /** By class, then by cluster. */
  readonly disruptions: Map<string, ReadonlyMap<string, DisruptionOrder>>;
  readonly progress: Map<string, ClassProgress>;
  readonly convergence: Map<string, Convergence>;
  readonly betterPlans: Map<string, BetterPlanAnswer>;
  readonly solver: Solver;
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
    buckets: new Collection(api, log, kinds.bucket),
    accounts: new Collection(api, log, kinds.account),
    plans: new Collection(api, log, kinds.deploymentPlan),
    policies: new Collection(api, log, kinds.replicationPolicy),
    nodes: new Collection(api, log, kinds.node, { trim: trimNode }),
    secrets: new Collection(api, log, kinds.secret, anywhere),
    tlsSecrets: new Reflector(api, kinds.secret, { namespace, selectors: others, trim: trimTlsSecret }),
    configMaps: new Collection(api, log, kinds.configMap, anywhere),
    ...(latencyConfigMap && { latencies: new Reflector(api, kinds.configMap, named(latencyConfigMap)) }),
    pods: new Collection(api, log, kinds.pod, here),
    claims: new Collection(api, log, kinds.claim, here),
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
    serviceAccounts: new Collection(api, log, kinds.serviceAccount, own),
    roles: new Collection(api, log, kinds.role, own),
    roleBindings: new Collection(api, log, kinds.roleBinding, own),
  };
}

export function ofClass<Item extends KubeObject>(collection: Collection<Item>, className: string): Item[] {
  return collection.list().filter((item) => labelOf(item, CLASS_LABEL) === className);
}

export function claimantsOf({ buckets, accounts }: Cluster, className: string): LiveClaimant[] {
  return [...buckets.list(), ...accounts.list()].filter(({ spec }) => spec.className === className);
}

/** Undefined until the class controller has looked at this very resource. */
export function progressOf({ progress }: Context, { metadata }: Wire<GeoStorageClass>): ClassProgress | undefined {
  const found = progress.get(metadata.name);
  return found?.uid === metadata.uid ? found : undefined;
}
