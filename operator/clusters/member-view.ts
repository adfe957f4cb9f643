import type { Context } from '../controllers/context.js';
import type { ClassRecord } from '../decisions/class-record.js';
import type { ClassView, PodFacts } from '../decisions/class-view.js';
import { clustersOf, regionsOf } from '../decisions/clusters.js';
import { allServersOf, excusedRegionsOf } from '../decisions/epochs.js';
import type { ClassObservation } from './report.js';

type Pod = Pick<PodFacts, 'region' | 'podName' | 'serverId' | 'epoch'>;

/** What a member says of its own regions' pods. No pod can pass for another cluster's, by id or by name. */
export function confine(record: ClassRecord, member: string, { pods, reports }: ClassObservation): ClassView {
  const own = new Set([
    ...regionsOf(record).flatMap(({ name, spec }) => (spec.cluster === member ? name : [])),
    ...record.retired.flatMap(({ region, cluster }) => (cluster === member ? region : [])),
  ]);
  for (const { name, spec } of regionsOf(record)) if (spec.cluster !== member) own.delete(name);
  const foreignIds = new Set(allServersOf(record).flatMap(({ id, region }) => (own.has(region) ? [] : id)));
  const keep = <Item extends Pod>(items: readonly Item[]): Item[] =>
    items
      .filter(({ region, serverId }) => own.has(region) && !foreignIds.has(serverId))
      .map((item) => ({ ...item, podName: `${member}/${item.podName}` }));
  return { pods: keep(pods), reports: keep(reports) };
}

/** The pods of a class in all other clusters, and the regions of those that are not heard. */
export function viewMembers({ members, settings }: Context, record: ClassRecord): Required<ClassView> {
  const others = clustersOf(record).filter((name) => name !== settings.clusterName);
  const observed = others.map((name) => ({ name, observation: members.observationOf(name, record) }));
  const views = observed.flatMap(({ name, observation }) => (observation ? confine(record, name, observation) : []));
  const unheard = observed.flatMap(({ name, observation }) => {
    if (observation !== undefined) return [];
    const { reason, message } = members.explainSilence(name, record);
    const excused = excusedRegionsOf(record);
    const regions = regionsOf(record).filter(({ spec }) => spec.cluster === name);
    return regions.map((it) => ({ region: it.name, isExcused: excused.includes(it.name), reason, message }));
  });
  return { pods: views.flatMap(({ pods }) => pods), reports: views.flatMap(({ reports }) => reports), unheard };
}
