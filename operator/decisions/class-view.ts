import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { Role } from './servers.js';

/** What whoever runs the pods knows of one of them, apart from its own reports. */
export interface PodFacts {
  readonly role: Role;
  /** Empty for a gateway. */
  readonly serverId: string;
  /** 0 for a gateway. */
  readonly epoch: number;
  readonly region: string;
  readonly podName: string;
  /** Clients may be sent to it. */
  readonly ready: boolean;
  /** Why it cannot be counted on: it is not running, is stopping, or its node is lost. */
  readonly trouble?: { readonly reason: string; readonly message: string };
  /** Its claim is being deleted, so it loses its volume when it ends. */
  readonly isClaimDeleted?: true;
}

/** A region whose cluster is not heard. Its pods may be up, on any configuration, and hold anything. */
export interface UnheardRegion {
  readonly region: string;
  /** It is cordoned or removed, so nothing waits for it. */
  readonly isExcused: boolean;
  readonly reason: string;
  readonly message: string;
}

/** One class's pods at one instant. */
export interface ClassView {
  /** The last report of each pod that is not silent. */
  readonly reports: readonly PodReport[];
  readonly pods: readonly PodFacts[];
  readonly unheard?: readonly UnheardRegion[];
}

/** Whatever destroys data waits for this. */
export function isAllHeard({ unheard = [] }: ClassView): boolean {
  return unheard.every(({ isExcused }) => isExcused);
}

/** Its cluster is still a member, and so may yet report what only this region holds. */
export function mayReturn({ unheard = [] }: ClassView, region: string): boolean {
  return unheard.some((it) => it.region === region && it.reason !== 'ClusterNotFound');
}

/** Figures move with every report. This changes only when something does that a class or a bucket waits for. */
export function steadyPartOf({ share, migration, space, ...report }: PodReport): unknown {
  return [
    { ...report, backlog: 0, objectScrub: 0, roundTripsMs: 0, readLatencyMs: 0, writeLatencyMs: 0 },
    share && [share.awaited + share.surplus === 0, share.isDrained],
    migration?.stage,
    space && [space.availableBytes === 0, space.availableInodes === 0],
  ];
}

/** The servers of one epoch, and the gateways. */
export function viewOfEpoch({ reports, pods, unheard }: ClassView, epoch: number): ClassView {
  const belongs = (pod: PodFacts | PodReport): boolean => pod.role === 'gateway' || pod.epoch === epoch;
  return { reports: reports.filter(belongs), pods: pods.filter(belongs), ...(unheard && { unheard }) };
}

/** Whether no pod can still be acting on a configuration older than `revision`. */
export function hasReached(view: ClassView, revision: number): boolean {
  const heard = new Set(view.reports.map((report) => report.podName));
  return (
    view.reports.every((report) => report.revision >= revision) &&
    view.pods.every((pod) => pod.role !== 'gateway' || !pod.ready || heard.has(pod.podName))
  );
}
