import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { findCondition } from '../controllers/conditions.js';
import { type Context, claimantsOf } from '../controllers/context.js';
import { describeId } from '../decisions/bucket-identity.js';
import type { Admission } from '../decisions/bucket-ledger.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { clustersOf } from '../decisions/clusters.js';
import { descends } from '../decisions/lineage.js';
import type { Wire } from '../kubernetes/kinds.js';
import { roomIn } from '../objects/record-size.js';
import type { ClassOrder } from './share.js';

/** The Buckets and Accounts of a class, in every cluster. */
export function usersOf({ cluster, records, settings }: Context, className: string): string[] {
  const here = claimantsOf(cluster, className).map(
    ({ kind, metadata }) => `${kind} ${metadata.namespace}/${metadata.name}`,
  );
  const elsewhere = (records.get(className)?.buckets ?? []).flatMap(({ id, holders = [] }) =>
    holders.flatMap(([name]) => (name === settings.clusterName ? [] : `${describeId(id)} in cluster ${name}`)),
  );
  return [...here, ...elsewhere].sort();
}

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
  if (geoClass.metadata.deletionTimestamp !== undefined && usersOf(context, className).length === 0) {
    return position && { ...order, end: reclaimPolicyOf(geoClass, record) };
  }
  if (!clustersOf(record).includes(member)) return position && { ...order, end: 'Retain' };
  const run = {
    digest: digestOf(record),
    disruptions: disruptions.get(className)?.get(member),
    admission: admissionOf(context, geoClass),
  };
  return { ...order, run };
}
