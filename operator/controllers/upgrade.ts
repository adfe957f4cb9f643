import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { clustersCountedOn, clustersOf } from '../decisions/clusters.js';
import { excusedRegionsOf } from '../decisions/epochs.js';
import { featureLevelOf, type UpgradeInputs } from '../decisions/feature-level.js';
import type { Wire } from '../kubernetes/kinds.js';
import { labelOf, REGION_LABEL } from '../objects/names.js';
import { type Context, type LocalContext, ofClass } from './context.js';

/** Whether every pod of the class that Kubernetes makes in this cluster from now on has the operator's image. */
export function isRolledOut({ cluster, settings }: LocalContext, record: ClassRecord): boolean {
  const { className } = record.running.plan;
  const excused = excusedRegionsOf(record);
  const deployments = ofClass(cluster.deployments, className);
  // A StatefulSet makes pods from its template alone. A Deployment also does from each ReplicaSet that it still has.
  const rolling = deployments.filter(({ status }) => status?.replicas !== status?.updatedReplicas);
  const outdated = [...deployments, ...ofClass(cluster.statefulSets, className)].filter(
    ({ metadata, spec, status }) =>
      spec?.template.spec?.containers[0]?.image !== settings.workloads.image ||
      status?.observedGeneration !== metadata.generation,
  );
  return [...rolling, ...outdated].every((workload) => excused.includes(labelOf(workload, REGION_LABEL) ?? ''));
}

/** A member's operator must be able to read the record too. One that runs no region in use counts only if heard. */
function findAwaitedMembers({ members, settings }: Context, record: ClassRecord): string[] {
  const counted = clustersCountedOn(record);
  return clustersOf(record).flatMap((name) => {
    if (name === settings.clusterName) return [];
    const report = members.reportOf(name);
    if (report === undefined) return counted.includes(name) || members.isWarmingUp ? `cluster ${name} (unheard)` : [];
    if (featureLevelOf(report) < FEATURE_LEVEL) return `the operator of cluster ${name}`;
    return counted.includes(name) && !members.observationOf(name, record)?.isRolledOut
      ? `the workloads of cluster ${name}`
      : [];
  });
}

export function upgradeInputsOf(context: Context, geoClass: Wire<GeoStorageClass>, record: ClassRecord): UpgradeInputs {
  const own = isRolledOut(context, record) ? [] : [`the workloads of cluster ${context.settings.clusterName}`];
  return { annotations: geoClass.metadata.annotations, awaited: [...findAwaitedMembers(context, record), ...own] };
}

/** A new class has no pods yet, so it starts at the highest level that the operators of its clusters understand. */
export function withFirstLevel({ members, settings }: Context, record: ClassRecord): ClassRecord {
  const others = clustersOf(record).filter((name) => name !== settings.clusterName);
  const levels = others.map((name) => featureLevelOf(members.reportOf(name) ?? {}));
  return { ...record, featureLevel: Math.min(FEATURE_LEVEL, ...levels) };
}
