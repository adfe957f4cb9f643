import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { edgeRegionsOf } from './edge-residency.js';
import { type EdgeRecord, type EdgeReplica, edgeServer } from './edge-tier.js';
import { epochsOf, haveAllReached } from './epochs.js';
import { serverKey } from './servers.js';

export function edgeReportOf(region: string, { reports }: ClassView): PodReport | undefined {
  return reports.find((report) => report.role === 'edge' && report.region === region);
}

/** Whether the core has all that the edge took before it had `revision`. One that is starting has taken nothing. */
export function hasCommitted({ name, isStarting }: EdgeReplica, revision: number, view: ClassView): boolean {
  const committedRevision = edgeReportOf(name, view)?.edge?.committedRevision;
  return committedRevision === undefined ? isStarting === true : committedRevision >= revision;
}

/** Every region that is to have an edge, in the order of the access regions. One that is on its way out comes last. */
function wantedReplicas(record: ClassRecord, edge: EdgeRecord, view: ClassView): EdgeReplica[] {
  if (edge.isDraining || (edge.replicas.length === 0 && !haveAllReached(record, view, edge.sinceRevision))) return [];
  const rank = ({ name }: EdgeReplica): number => edge.names.indexOf(name) + 1 || edge.names.length + 1;
  // The volume that it had before must go first: it has missed what was written while the class had no edges.
  const isRetired = ({ name }: EdgeReplica): boolean =>
    record.retired.some((server) => serverKey(server) === serverKey(edgeServer(name)));
  const hasServed = ({ name }: EdgeReplica): boolean =>
    edge.replicas.some((known) => known.name === name && (!known.isStarting || edgeReportOf(name, view)?.edge));
  return edgeRegionsOf(record)
    .filter((region) => !isRetired(region))
    .map((region): EdgeReplica => (hasServed(region) ? region : { ...region, isStarting: true }))
    .sort((left, right) => rank(left) - rank(right));
}

/**
 * Takes the edges one step towards one for each gateway's region that may have one, or none where the policy is gone. An edge leaves only
 * when the core has all that it acknowledged, or when it is among the `abandoned`.
 */
export function advanceEdges(record: ClassRecord, view: ClassView, abandoned: readonly string[]): ClassRecord {
  const { edge, ...rest } = record;
  if (edge === undefined) return record;
  const wanted = wantedReplicas(record, edge, view);
  const placed = epochsOf(record).flatMap(({ regions }) => regions);
  const leaving = edge.replicas
    .filter(({ name }) => !wanted.some((region) => region.name === name))
    .filter(
      (replica) =>
        !hasCommitted(replica, replica.drainsSinceRevision ?? Number.POSITIVE_INFINITY, view) &&
        !abandoned.includes(replica.name),
    )
    .map((replica) => ({
      ...(placed.findLast(({ name }) => name === replica.name) ?? replica),
      drainsSinceRevision: replica.drainsSinceRevision ?? record.revision + 1,
    }));
  if (edge.isDraining && leaving.length === 0) return rest;
  const mustHear = leaving.some(({ drainsSinceRevision }) => drainsSinceRevision > record.revision);
  const revision = record.revision + Number(mustHear);
  return { ...record, revision, edge: { ...edge, replicas: [...wanted, ...leaving] } };
}
