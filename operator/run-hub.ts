import type { Logger } from 'pino';
import { MemberController } from './clusters/member-controller.js';
import { Members } from './clusters/members.js';
import { withoutRevoked } from './clusters/revoked.js';
import { Solver } from './control/solver.js';
import { BetterPlanController } from './controllers/better-plan-controller.js';
import { BucketController } from './controllers/bucket-controller.js';
import { ClassController } from './controllers/class-controller.js';
import { ClockController } from './controllers/clock-controller.js';
import type { Context, LocalContext } from './controllers/context.js';
import { ConvergenceController } from './controllers/convergence-controller.js';
import { DisruptionController } from './controllers/disruption-controller.js';
import { HubLedger } from './controllers/hub-ledger.js';
import { LeaderController } from './controllers/leader-controller.js';
import { LossController } from './controllers/loss-controller.js';
import { viewClass } from './controllers/observe.js';
import { reconcilePolicy } from './controllers/policy-controller.js';
import { reconcileRegion } from './controllers/region-controller.js';
import { RetainedController } from './controllers/retained-controller.js';
import { RoundTripController } from './controllers/round-trip-controller.js';
import { StatusController } from './controllers/status-controller.js';
import type { HubObjects } from './controllers/watches.js';
import { isGranted } from './decisions/bucket-ledger.js';
import { steadyPartOf } from './decisions/class-view.js';
import { hasOverdueKeys } from './decisions/key-ring.js';
import { digestOf } from './digest.js';
import type { ApiClient } from './kubernetes/api-client.js';
import { clusterClock } from './kubernetes/cluster-clock.js';
import { WorkQueue } from './kubernetes/work-queue.js';
import { runHubLinks } from './links/run-links.js';
import { MEMBER_LABEL } from './objects/member-objects.js';
import { labelOf, OPERATOR_NAME } from './objects/names.js';
import { type Duties, routeOwnObjects } from './route-changes.js';

type Queues = Readonly<
  Record<
    | 'classes'
    | 'buckets'
    | 'betterPlans'
    | 'clocks'
    | 'leaders'
    | 'repairs'
    | 'losses'
    | 'disruptions'
    | 'statuses'
    | 'regions'
    | 'policies'
    | 'members'
    | 'roundTrips',
    WorkQueue
  >
>;

function createQueues(context: Context, api: ApiClient, log: Logger): Queues {
  const queue = (name: string, retryMaxMs: number, reconcile: (key: string) => Promise<void>): WorkQueue =>
    new WorkQueue(reconcile, { name, retryMaxMs, signal: context.signal, log });
  const classes = new ClassController(context);
  const buckets = new BucketController(context, new HubLedger(context));
  const retained = new RetainedController(context);
  const betterPlans = new BetterPlanController(context);
  const clocks = new ClockController(context);
  const leaders = new LeaderController(context);
  const repairs = new ConvergenceController(context);
  const losses = new LossController(context);
  const disruptions = new DisruptionController(context);
  const statuses = new StatusController(context);
  const links = runHubLinks(context, api, (member) => context.members.reportOf(member)?.links, log);
  const members = new MemberController(context, links);
  const roundTrips = new RoundTripController(context, links);
  const retainedQueue = queue('retained', 2000, (name) => retained.reconcile(name));
  return {
    classes: queue('class', 5000, (name) => classes.reconcile(name)),
    // Whatever changes the retained data is a step of the ledger.
    buckets: queue('bucket', 2000, (name) => buckets.reconcile(name).finally(() => retainedQueue.add(name))),
    betterPlans: queue('better plan', 600_000, (name) => betterPlans.reconcile(name)),
    clocks: queue('clock', 5000, (name) => clocks.reconcile(name)),
    leaders: queue('leader', 500, (name) => leaders.reconcile(name)),
    repairs: queue('convergence', 2000, (name) => repairs.reconcile(name)),
    losses: queue('loss', 2000, (name) => losses.reconcile(name)),
    disruptions: queue('disruption', 1000, (name) => disruptions.reconcile(name)),
    statuses: queue('status', 2000, (name) => statuses.reconcile(name)),
    policies: queue('policy', 5000, (name) => reconcilePolicy(context, name)),
    regions: queue('region', 5000, (name) => reconcileRegion(context, name)),
    members: queue('member', 2000, (name) => members.reconcile(name)),
    roundTrips: queue('round trips', 2000, () => roundTrips.reconcile()),
  };
}

/** Says which change concerns which controller, and gives a function that queues everything. */
function routeChanges(context: Context, queues: Queues): () => void {
  const { cluster, hub } = context;
  const onClass = (className: string): void => {
    for (const queue of [
      queues.classes,
      queues.buckets,
      queues.betterPlans,
      queues.leaders,
      queues.repairs,
      queues.losses,
    ])
      queue.add(className);
    queues.clocks.add(className);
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
  const resyncOwn = routeOwnObjects(context, queues.classes, queues.buckets);
  cluster.plans.onChange(({ spec }) => queues.betterPlans.add(spec.className));
  cluster.classes.onChange(({ metadata }) => onClass(metadata.name));
  cluster.regions.onChange(allClasses);
  cluster.latencies?.onChange(allClasses);
  cluster.regions.onChange(({ metadata }) => queues.regions.add(metadata.name));
  cluster.nodes.onChange(allRegions);
  cluster.policies.onChange(allClasses);
  cluster.policies.onChange(({ metadata }) => queues.policies.add(metadata.name));
  hub.memberClusters.onChange(({ metadata }) => queues.members.add(metadata.name));
  hub.memberClusters.onChange(allRegions);
  hub.retainedBuckets.onChange(({ spec }) => queues.buckets.add(spec.className));
  return (): void => {
    for (const { metadata } of cluster.classes.list()) onClass(metadata.name);
    for (const { spec } of hub.retainedBuckets.list()) queues.buckets.add(spec.className);
    resyncOwn();
    allRegions();
    for (const { metadata } of cluster.policies.list()) queues.policies.add(metadata.name);
    // A credential may have been left behind by a deletion that orphaned it.
    for (const account of hub.serviceAccounts.list()) queues.members.add(labelOf(account, MEMBER_LABEL) ?? '');
  };
}

function createTick(context: Context, queues: Queues): () => void {
  const { cluster, records, members, progress } = context;
  let lastSeen = new Map<string, string>();
  return (): void => {
    const seen = new Map<string, string>();
    for (const { metadata } of cluster.classes.list()) {
      const { name } = metadata;
      queues.leaders.add(name);
      queues.repairs.add(name);
      queues.losses.add(name);
      queues.disruptions.add(name);
      queues.statuses.add(name);
      const { buckets = [] } = records.get(name) ?? {};
      if (buckets.some((it) => isGranted(it) && hasOverdueKeys(it.keys, clusterClock.nowMs())))
        queues.buckets.add(name);
      const { pods, reports } = viewClass(context, name);
      seen.set(
        name,
        digestOf([
          pods,
          reports.map(steadyPartOf),
          members.digestOf(name),
          progress.get(name),
          records.isDoubted(name),
        ]),
      );
      if (seen.get(name) === lastSeen.get(name)) continue;
      queues.buckets.add(name);
      queues.classes.add(name);
    }
    lastSeen = seen;
    for (const { metadata } of context.hub.memberClusters.list()) queues.members.add(metadata.name);
    queues.roundTrips.add(OPERATOR_NAME);
  };
}

/** What the operator does in the cluster that holds the resources, which may be the only one. */
export function runHub(local: LocalContext, hub: HubObjects, term: string, api: ApiClient, log: Logger): Duties {
  const awaiting: Context['awaiting'] = new Map();
  const memberClusters = withoutRevoked({ records: local.records, awaiting }, hub.memberClusters);
  const context: Context = {
    ...local,
    hub,
    members: new Members(memberClusters, local.settings.namespace, term),
    awaiting,
    ledgerRefusals: new Map(),
    disruptions: new Map(),
    progress: new Map(),
    convergence: new Map(),
    betterPlans: new Map(),
    solver: new Solver(local.signal),
  };
  const queues = createQueues(context, api, log);
  return { resync: routeChanges(context, queues), tick: createTick(context, queues) };
}
