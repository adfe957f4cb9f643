import { once } from 'node:events';
import type { V1Service } from '@kubernetes/client-node';
import type { Logger } from 'pino';
import { ClassRecords } from './control/class-records.js';
import { ControlServer } from './control/control-server.js';
import { Solver } from './control/solver.js';
import { BetterPlanController } from './controllers/better-plan-controller.js';
import { BucketController } from './controllers/bucket-controller.js';
import { ClassController } from './controllers/class-controller.js';
import { type Cluster, type Context, watchCluster } from './controllers/context.js';
import { ConvergenceController } from './controllers/convergence-controller.js';
import { DisruptionController } from './controllers/disruption-controller.js';
import { LeaderController } from './controllers/leader-controller.js';
import { viewClass } from './controllers/observe.js';
import { reconcilePolicy } from './controllers/policy-controller.js';
import { reconcileRegion } from './controllers/region-controller.js';
import { RoundTripController } from './controllers/round-trip-controller.js';
import { StatusController } from './controllers/status-controller.js';
import { isGranted } from './decisions/bucket-ledger.js';
import { digestOf } from './decisions/class-record.js';
import { hasOverdueKeys } from './decisions/key-ring.js';
import { ApiClient, type Mandate } from './kubernetes/api-client.js';
import type { Connection } from './kubernetes/connection.js';
import { EventRecorder } from './kubernetes/events.js';
import { type KubeObject, kinds, pathOf, type Wire } from './kubernetes/kinds.js';
import { WorkQueue } from './kubernetes/work-queue.js';
import { runHubLinks } from './links/run-links.js';
import type { LiveClaimant } from './objects/bucket-objects.js';
import { CLASS_LABEL, COMPONENT_LABEL, labelOf, OPERATOR_NAME } from './objects/names.js';
import { buildRecordSecret, isRecordSecret } from './objects/record-objects.js';
import { buildControlEndpoints } from './objects/services.js';
import type { OperatorSettings } from './settings.js';

/** Silence raises no event, so the pods' health is looked at this often. */
const TICK_MS: number = 250;
/** For what is not watched, such as another's Secret that stands in a Bucket's way. */
const RESYNC_MS: number = 15_000;

type Queues = Readonly<
  Record<
    | 'classes'
    | 'buckets'
    | 'betterPlans'
    | 'leaders'
    | 'repairs'
    | 'disruptions'
    | 'statuses'
    | 'regions'
    | 'policies'
    | 'roundTrips'
    | 'endpoints',
    WorkQueue
  >
>;

function createQueues(context: Context, api: ApiClient, log: Logger): Queues {
  const { cluster, settings, signal } = context;
  const queue = (name: string, retryMaxMs: number, reconcile: (key: string) => Promise<void>): WorkQueue =>
    new WorkQueue(reconcile, { name, retryMaxMs, signal, log });
  const classes = new ClassController(context);
  const buckets = new BucketController(context);
  const betterPlans = new BetterPlanController(context);
  const leaders = new LeaderController(context);
  const repairs = new ConvergenceController(context);
  const disruptions = new DisruptionController(context);
  const statuses = new StatusController(context);
  const roundTrips = new RoundTripController(
    context,
    runHubLinks(context, api, () => undefined, log),
  );
  return {
    classes: queue('class', 5000, (name) => classes.reconcile(name)),
    buckets: queue('bucket', 2000, (name) => buckets.reconcile(name)),
    betterPlans: queue('better plan', 600_000, (name) => betterPlans.reconcile(name)),
    leaders: queue('leader', 500, (name) => leaders.reconcile(name)),
    repairs: queue('convergence', 2000, (name) => repairs.reconcile(name)),
    disruptions: queue('disruption', 1000, (name) => disruptions.reconcile(name)),
    statuses: queue('status', 2000, (name) => statuses.reconcile(name)),
    policies: queue('policy', 5000, (name) => reconcilePolicy(context, name)),
    regions: queue('region', 5000, (name) => reconcileRegion(context, name)),
    roundTrips: queue('round trips', 2000, () => roundTrips.reconcile()),
    endpoints: queue('endpoints', 1000, async () => {
      const service = await api.send<Wire<V1Service>>('GET', pathOf(kinds.service, settings.namespace, OPERATOR_NAME));
      await cluster.controlEndpoints.ensure(buildControlEndpoints(settings, service.metadata.uid ?? ''));
    }),
  };
}

/** Says which change concerns which controller, and gives a function that queues everything. */
function routeChanges({ cluster }: Context, queues: Queues): () => void {
  const onClass = (className: string): void => {
    for (const queue of [queues.classes, queues.buckets, queues.betterPlans, queues.leaders, queues.repairs])
      queue.add(className);
  };
  const onMade = (item: KubeObject): void => {
    const className = labelOf(item, CLASS_LABEL);
    const component = labelOf(item, COMPONENT_LABEL);
    if (className === undefined) return;
    if (component !== 'bucket') queues.classes.add(className);
    if (component === 'plan') queues.betterPlans.add(className);
    if (component === 'bucket' || component === 'config') queues.buckets.add(className);
  };
  const allClasses = (): void => {
    for (const { metadata } of cluster.classes.list()) {
      queues.classes.add(metadata.name);
      queues.betterPlans.add(metadata.name);
    }
  };
  const allRegions = (): void => {
    for (const { metadata } of cluster.regions.list()) queues.regions.add(metadata.name);
  };
  const { plans, secrets, configMaps, pods, claims, services, statefulSets, deployments, budgets } = cluster;
  const made = [plans, secrets, configMaps, pods, claims, services, statefulSets, deployments, budgets];
  for (const collection of made) collection.onChange(onMade);
  cluster.classes.onChange(({ metadata }) => onClass(metadata.name));
  const onClaimant = ({ metadata, spec }: LiveClaimant): void => {
    queues.buckets.add(spec.className);
    if (metadata.deletionTimestamp !== undefined || !metadata.finalizers) queues.classes.add(spec.className);
  };
  cluster.buckets.onChange(onClaimant);
  cluster.accounts.onChange(onClaimant);
  cluster.regions.onChange(allClasses);
  cluster.latencies?.onChange(allClasses);
  cluster.regions.onChange(({ metadata }) => queues.regions.add(metadata.name));
  cluster.nodes.onChange(allRegions);
  cluster.policies.onChange(allClasses);
  cluster.policies.onChange(({ metadata }) => queues.policies.add(metadata.name));
  cluster.controlEndpoints.onChange(() => queues.endpoints.add(OPERATOR_NAME));
  return (): void => {
    for (const { metadata } of cluster.classes.list()) onClass(metadata.name);
    for (const { spec } of [...cluster.buckets.list(), ...cluster.accounts.list()]) queues.buckets.add(spec.className);
    for (const collection of made) collection.list().forEach(onMade);
    allRegions();
    for (const { metadata } of cluster.policies.list()) queues.policies.add(metadata.name);
    queues.endpoints.add(OPERATOR_NAME);
  };
}

function createTick(context: Context, queues: Queues): () => void {
  let lastSeen = new Map<string, string>();
  return (): void => {
    const seen = new Map<string, string>();
    for (const { metadata } of context.cluster.classes.list()) {
      const { name } = metadata;
      queues.leaders.add(name);
      queues.repairs.add(name);
      queues.disruptions.add(name);
      queues.statuses.add(name);
      const entries = context.records.get(name)?.buckets ?? [];
      if (entries.some((it) => isGranted(it) && hasOverdueKeys(it.keys, Date.now()))) queues.buckets.add(name);
      const { pods, reports } = viewClass(context, name);
      // Figures move with every report, and concern neither classes nor buckets.
      const steady = reports.map(({ share, migration, edge, ...report }) => [
        { ...report, backlog: 0, roundTripsMs: 0, readLatencyMs: 0, writeLatencyMs: 0 },
        share && [share.awaited + share.surplus === 0, share.isDrained],
        migration?.stage,
        context.records.get(name)?.edge?.replicas.some((it) => it.drainsSinceRevision) &&
          edge?.uncommittedUpdates === 0,
      ]);
      seen.set(name, digestOf([pods, steady, context.progress.get(name)]));
      if (seen.get(name) === lastSeen.get(name)) continue;
      queues.buckets.add(name);
      queues.classes.add(name);
    }
    lastSeen = seen;
    queues.roundTrips.add(OPERATOR_NAME);
  };
}

/** Runs the controllers and the Control server for one term of the Lease. Nothing outlives the term. */
export async function lead(
  connection: Connection,
  settings: OperatorSettings,
  mandate: Mandate,
  log: Logger,
  follow: (cluster: Cluster | undefined) => void,
): Promise<void> {
  const { signal } = mandate;
  const api = new ApiClient(connection, mandate);
  const cluster = watchCluster(api, settings, log);
  // No controller runs before every list is in: an object that is not yet known would look deleted.
  await Promise.all(Object.values(cluster).map((collection) => collection.start(signal, log)));
  if (signal.aborted) return;

  const control = new ControlServer();
  const records = new ClassRecords(control, async (_, record) => {
    await cluster.secrets.ensure(buildRecordSecret(record, settings.namespace), isRecordSecret);
  });
  const events = new EventRecorder(api, log);
  const context: Context = {
    settings,
    cluster,
    records,
    control,
    events,
    progress: new Map(),
    convergence: new Map(),
    betterPlans: new Map(),
    solver: new Solver(signal),
    signal,
  };
  const timers: NodeJS.Timeout[] = [];
  try {
    const queues = createQueues(context, api, log);
    const resync = routeChanges(context, queues);
    resync();
    follow(cluster);
    timers.push(setInterval(resync, RESYNC_MS), setInterval(createTick(context, queues), TICK_MS));
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    timers.forEach(clearInterval);
    control.close();
    follow(undefined);
  }
}
