import type { EpochsRecord, PlacedRegion, RunningPlan } from './class-record.js';
import { type ClassView, hasReached, isAllHeard } from './class-view.js';
import { edgeServer } from './edge-tier.js';
import { type Server, serversAt, serversOf } from './servers.js';

/** Those that have pods, oldest first. */
export function epochsOf({ running, migration }: EpochsRecord): RunningPlan[] {
  return migration ? [running, migration.target] : [running];
}

export function isMoving({ migration }: EpochsRecord): boolean {
  return migration?.phase === 'Moving' || migration?.phase === 'Verified';
}

/** Where requests go. */
export function activeEpoch(record: EpochsRecord): RunningPlan {
  return (isMoving(record) && record.migration?.target) || record.running;
}

/** Those that have data, or are about to, oldest first. */
export function epochsInUse(record: EpochsRecord): RunningPlan[] {
  return record.migration?.phase === 'Preparing' ? [record.running] : epochsOf(record);
}

export function allServersOf(record: EpochsRecord): Server[] {
  const edges = record.edge?.replicas.map(({ name }) => edgeServer(name)) ?? [];
  return [...epochsOf(record).flatMap(serversOf), ...edges];
}

/** Also the retired ones whose pods have yet to stop. */
export function runningServersOf(record: EpochsRecord): Server[] {
  return [...allServersOf(record), ...record.retired.filter(({ awaitedRevision }) => awaitedRevision !== undefined)];
}

/** Servers of one epoch, or an edge, in one region. */
export interface Placement {
  readonly site: PlacedRegion;
  readonly servers: readonly Server[];
}

export function placementsOf(record: EpochsRecord): Placement[] {
  const sites = epochsOf(record).flatMap((running) =>
    running.regions
      .filter(({ name }) => running.plan.sites.includes(name))
      .map((site) => ({ site, servers: serversAt(running, site.name) })),
  );
  return [...sites, ...(record.edge?.replicas ?? []).map((site) => ({ site, servers: [edgeServer(site.name)] }))];
}

/** The epochs share their gateways, so a new one starts before a move and an old one goes after it. */
export function gatewayRegionsOf(record: EpochsRecord): PlacedRegion[] {
  const placed = epochsOf(record).flatMap(({ plan, regions }) =>
    plan.frontEnds.flatMap(({ region }) => regions.filter(({ name }) => name === region)),
  );
  return [...new Map(placed.map((region) => [region.name, region])).values()];
}

/** Cordoned or removed: nothing waits for the pods there. */
export function excusedRegionsOf(record: EpochsRecord): string[] {
  return epochsOf(record).flatMap(({ regions }) =>
    regions.filter(({ spec, isRemoved }) => spec.cordoned || isRemoved).map(({ name }) => name),
  );
}

/** Every pod that is up has the revision, and is heard to. Those of a cordoned or removed region do not count. */
export function haveAllReached(record: EpochsRecord, whole: ClassView, revision: number): boolean {
  if (!isAllHeard(whole)) return false;
  const { pods, reports } = whole;
  const excused = excusedRegionsOf(record);
  const counts = ({ region }: { readonly region: string }): boolean => !excused.includes(region);
  const view = { pods: pods.filter((pod) => counts(pod) && !pod.trouble), reports: reports.filter(counts) };
  const heard = new Set(view.reports.map(({ podName }) => podName));
  return heard.size > 0 && hasReached(view, revision) && view.pods.every((pod) => !pod.ready || heard.has(pod.podName));
}
