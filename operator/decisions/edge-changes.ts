import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import type { ClassRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { type EdgeRecord, type EdgeReplica, edgeServer } from './edge-tier.js';
import { epochsOf, gatewayRegionsOf, haveAllReached } from './epochs.js';
import { serverKey } from './servers.js';

export function edgeReportOf(region: string, { reports }: ClassView): PodReport | undefined {
  return reports.find((report) => report.role === 'edge' && report.region === region);
}

/** Only a report that was made after it stopped taking writes can say so. */
function isDrained({ name, drainsSinceRevision }: EdgeReplica, view: ClassView): boolean {
  const report = edgeReportOf(name, view);
  if (report === undefined || drainsSinceRevision === undefined) return false;
  return report.revision >= drainsSinceRevision && report.edge?.uncommittedUpdates === 0;
}

/** Every region with a gateway, in the order of the access regions. One that is on its way out comes last. */
function wantedReplicas(record: ClassRecord, edge: EdgeRecord, view: ClassView): EdgeReplica[] {
  if (edge.isDraining || (edge.replicas.length === 0 && !haveAllReached(record, view, edge.sinceRevision))) return [];
  const rank = ({ name }: EdgeReplica): number => edge.names.indexOf(name) + 1 || edge.names.length + 1;
  // The volume that it had before must go first: it has missed what was written while the class had no edges.
  const isRetired = ({ name }: EdgeReplica): boolean =>
    record.retired.some((server) => serverKey(server) === serverKey(edgeServer(name)));
  return gatewayRegionsOf(record)
    .filter((region) => !isRetired(region))
    .sort((left, right) => rank(left) - rank(right));
}

/**
 * Takes the edges one step towards one for each gateway's region, or none where the policy is gone. An edge leaves only
 * when the core has all that it acknowledged, or when it is among the `abandoned`.
 */
export function advanceEdges(record: ClassRecord, view: ClassView, abandoned: readonly string[]): ClassRecord {
  const { edge, ...rest } = record;
  if (edge === undefined) return record;
  const wanted = wantedReplicas(record, edge, view);
  const placed = epochsOf(record).flatMap(({ regions }) => regions);
  const leaving = edge.replicas
    .filter(({ name }) => !wanted.some((region) => region.name === name))
    .filter((replica) => !isDrained(replica, view) && !abandoned.includes(replica.name))
    .map((replica) => ({
      ...(placed.findLast(({ name }) => name === replica.name) ?? replica),
      drainsSinceRevision: replica.drainsSinceRevision ?? record.revision + 1,
    }));
  if (edge.isDraining && leaving.length === 0) return rest;
  const mustHear = leaving.some(({ drainsSinceRevision }) => drainsSinceRevision > record.revision);
  const revision = record.revision + Number(mustHear);
  return { ...record, revision, edge: { ...edge, replicas: [...wanted, ...leaving] } };
}
