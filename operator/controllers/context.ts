import type { BetterPlan } from '../../crds/better-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Members } from '../clusters/members.js';
import type { ClassRecords } from '../control/class-records.js';
import type { ControlServer } from '../control/control-server.js';
import type { Solver } from '../control/solver.js';
import type { Convergence } from '../decisions/backlog-gauge.js';
import type { ClassRecord, RunningPlan } from '../decisions/class-record.js';
import type { DisruptionOrder } from '../decisions/disruption-turns.js';
import type { Verdict } from '../decisions/verdict.js';
import type { Collection } from '../kubernetes/collection.js';
import type { EventRecorder } from '../kubernetes/events.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import type { LiveClaimant } from '../objects/bucket-objects.js';
import { CLASS_LABEL, labelOf } from '../objects/names.js';
import type { OperatorSettings } from '../settings.js';
import type { Cluster, HubObjects } from './watches.js';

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
  /** What becomes of the data, once nothing holds up the class's deletion. */
  readonly ending?: 'Retain' | 'Delete' | undefined;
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
