import { listNames } from '../../optimizer/problem.js';
import type { EpochsRecord } from './class-record.js';
import type { ClassView } from './class-view.js';
import { edgeReportOf } from './edge-changes.js';
import { judgeResidency } from './edge-residency.js';
import { gatewayRegionsOf } from './epochs.js';
import { describeFaults, hasLostEdge, judgeEdges } from './readiness.js';
import { no, type Verdict, yes } from './verdict.js';

/** What the edges that are leaving wait for, if any are. */
export function describeDrain({ edge }: EpochsRecord, view: ClassView): string | undefined {
  const leaving = edge?.replicas.filter(({ drainsSinceRevision }) => drainsSinceRevision !== undefined) ?? [];
  const waits = leaving.map(({ name }) => {
    if (edgeReportOf(name, view)?.edge !== undefined) return `The edge in ${name} is committing its last writes.`;
    const fix = 'Bring it back, or delete its Region to give them up.';
    return `The edge in ${name} is down, and may hold writes that are not committed. ${fix}`;
  });
  return waits.length > 0 ? waits.join(' ') : undefined;
}

/** Undefined for a class that has no edge tier and asks for none. `refusal` is that of `reviewPolicy`. */
export function judgeEdgeTier(
  record: EpochsRecord,
  view: ClassView,
  refusal: Verdict | undefined,
): Verdict | undefined {
  const { edge } = record;
  const drain = describeDrain(record, view);
  if (refusal !== undefined) {
    const meanwhile = edge && !edge.isDraining ? 'The edges keep the rules that they have.' : 'The core serves alone.';
    return no(refusal.reason, `${refusal.message} ${drain ?? meanwhile}`);
  }
  if (edge === undefined) return undefined;
  if (drain !== undefined || edge.isDraining) return no('Draining', drain ?? 'The edges are told to stop.');
  const edges = judgeEdges(record, view);
  const faults = describeFaults('Edge', edges);
  if (faults.length > 0) return no(hasLostEdge(record, edges) ? 'EdgeDown' : 'Starting', faults.join(' '));
  const served = edges.map(({ region }) => region);
  const others = gatewayRegionsOf(record).flatMap(({ name }) => (served.includes(name) ? [] : [name]));
  const runs = served.length > 0 ? `Policy "${edge.policyName}" runs in ${listNames(served)}.` : 'No edge runs yet.';
  const rest = others.length > 0 ? ` The core serves ${listNames(others)}, where the class may keep no data.` : '';
  return (edge.residency && judgeResidency(edge.residency)) ?? yes('Serving', runs + rest);
}
