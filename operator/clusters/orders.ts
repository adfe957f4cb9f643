import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { findObstacle } from '../controllers/class-deletion.js';
import { findCondition } from '../controllers/conditions.js';
import { type Context, progressOf } from '../controllers/context.js';
import type { Admission } from '../decisions/bucket-ledger.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { clustersOf } from '../decisions/clusters.js';
import { descends } from '../decisions/lineage.js';
import type { Wire } from '../kubernetes/kinds.js';
import { roomIn } from '../objects/record-size.js';
import type { ClassOrder } from './share.js';

/** A resource that is being deleted may be from a backup, and the data by now that of a later one with its name. */
export function reclaimPolicyOf(
  { metadata, spec }: Wire<GeoStorageClass>,
  record: ClassRecord | undefined,
): 'Retain' | 'Delete' {
  return (record?.classUid ?? metadata.uid) === metadata.uid ? spec.reclaimPolicy : 'Retain';
}

export function admissionOf(
  { records, settings }: Context,
  { metadata, spec, status }: Wire<GeoStorageClass>,
): Admission {
  const record = records.get(metadata.name);
  return {
    reclaimPolicy: spec.reclaimPolicy,
    allowedNamespaces: spec.allowedNamespaces,
    admitsNew: metadata.deletionTimestamp === undefined,
    classReady: findCondition(status?.conditions, 'Ready')?.status === 'True',
    room: record && roomIn(record, settings.clusterName),
  };
}

/** `digestOf` publishes the class's share. Nothing is ordered for a class that the hub has no record of. */
export function orderFor(
  context: Context,
  member: string,
  geoClass: Wire<GeoStorageClass>,
  digestOf: (record: ClassRecord) => string,
): ClassOrder | undefined {
  const { records, members, awaiting, disruptions } = context;
  const className = geoClass.metadata.name;
  const record = records.get(className);
  const known = record ?? awaiting.get(className)?.record;
  const position = members.holdingOf(member, className)?.position;
  if (known === undefined) return undefined;
  const order = { className, lineage: known.lineage };
  if (position !== undefined && !descends(known.lineage, position)) return { ...order, wantsRecord: true };
  if (record === undefined) return undefined;
  if (geoClass.metadata.deletionTimestamp !== undefined && findObstacle(context, geoClass) === undefined) {
    const { ending, generation } = progressOf(context, geoClass) ?? {};
    // Until the class's controller has decided what becomes of the data, the member goes on as it is.
    if (ending === undefined || generation !== geoClass.metadata.generation) return undefined;
    return position && { ...order, end: ending };
  }
  if (!clustersOf(record).includes(member)) return position && { ...order, end: 'Retain' };
  const run = {
    digest: digestOf(record),
    disruptions: disruptions.get(className)?.get(member),
    admission: admissionOf(context, geoClass),
  };
  return { ...order, run };
}
