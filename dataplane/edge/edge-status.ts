import type { Peer, ReplicaState, SubscriptionKind } from '../../policy/host.js';
import type { Trace } from '../../policy/trace.js';
import type { Refill } from '../../proto/generated/ramet/v1/control.js';
import type { Checkpoints } from './checkpoints.js';
import type { EdgeRun } from './edge-run.js';
import type { PolicyRunner } from './policy-runner.js';
import type { ReplicaStore } from './replica-store.js';
import type { MechanismWait, RequestWaits } from './request-waits.js';
import type { RewindWatch } from './rewind-watch.js';
import type { Subscriber } from './subscriber.js';

const TRACED_WAITS_MAX: number = 100;

export interface EdgeStatus {
  /** That of this run. */
  readonly origin: string;
  /** Present once the volume has been found to have gone back in time. */
  readonly refill: Refill | undefined;
  /** Of every origin; the bytes are those of the bodies that are here. */
  readonly uncommittedUpdates: number;
  readonly uncommittedBytes: number;
  /** Since it arrived, or since this process started. */
  readonly oldestUncommittedMs: number;
  /** All bodies on the disk, which is what the size limit bounds. */
  readonly heldBytes: number;
  /** In the core's feed, or -1 before the first checkpoint. */
  readonly position: number;
  /** The length of the committed part of the log. */
  readonly notices: number;
  /** The replicas that answer, and the core if it does. */
  readonly peers: readonly Peer[];
  /** Since the process started. */
  readonly rollbacks: number;
  readonly commuted: number;
  readonly checkpoints: number;
  /** Why the configured policy is not the one that runs. */
  readonly policyError: string | undefined;
}

export interface EdgeTrace {
  readonly status: EdgeStatus;
  /** Which rules have fired, and the requests that wait at blocking points. */
  readonly policy: Trace | undefined;
  /** Requests that wait for something else. */
  readonly waits: readonly MechanismWait[];
  readonly subscriptions: readonly {
    readonly source: string;
    readonly prefix: string;
    readonly kind: SubscriptionKind;
    readonly phase: string;
  }[];
}

interface Parts {
  readonly run: EdgeRun;
  readonly store: ReplicaStore;
  readonly subscriber: Subscriber;
  readonly checkpoints: Checkpoints;
  readonly policy: PolicyRunner;
  readonly waits: RequestWaits;
  readonly state: ReplicaState;
  readonly rewinds: RewindWatch;
}

export function statusOf({ store, checkpoints, policy, state, rewinds }: Parts): EdgeStatus {
  const { knowledge, tentative, committed, objects, views } = store;
  return {
    origin: knowledge.origin,
    refill: rewinds.refill,
    uncommittedUpdates: tentative.size,
    uncommittedBytes: tentative.heldBytes,
    oldestUncommittedMs: Math.max(0, ...state.unsequenced().map(({ ageMs }) => ageMs)),
    heldBytes: tentative.heldBytes + objects.heldBytes,
    position: knowledge.seen.position,
    notices: committed.size,
    peers: state.peers(),
    ...views.counts,
    checkpoints: checkpoints.installedCount,
    policyError: policy.error,
  };
}

export function traceOf(parts: Parts): EdgeTrace {
  return {
    status: statusOf(parts),
    policy: parts.run.policy?.trace(),
    waits: parts.waits.current.slice(0, TRACED_WAITS_MAX),
    subscriptions: parts.subscriber.all.map(({ source, prefix, kind, phase }) => ({ source, prefix, kind, phase })),
  };
}
