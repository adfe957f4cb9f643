// What stands between the deletion of a class and the end of its pods.
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { listNames } from '../../optimizer/problem.js';
import { claimIdOf, describeId } from '../decisions/bucket-identity.js';
import { type Verdict, yes } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { othersFinalizersOn } from './claims.js';
import { type Context, claimantsOf, type LocalContext, ofClass } from './context.js';

/** The Buckets and Accounts of a class, in every cluster. */
function usersOf({ cluster, records, settings }: Context, className: string): string[] {
  const here = claimantsOf(cluster, className).map(
    ({ kind, metadata }) => `${kind} ${metadata.namespace}/${metadata.name}`,
  );
  const elsewhere = (records.get(className)?.buckets ?? []).flatMap((entry) =>
    (entry.holders ?? []).flatMap(([name]) =>
      name === settings.clusterName ? [] : `${describeId(claimIdOf(entry))} in cluster ${name}`,
    ),
  );
  return [...here, ...elsewhere].sort();
}

/** Why a deleted class goes on serving, if it does. Another's finalizer may stand for a backup that is yet to be made. */
export function findObstacle(context: Context, { metadata }: Wire<GeoStorageClass>): Verdict | undefined {
  const takeOff = `kubectl patch gsc ${metadata.name} --type merge -p '{"metadata":{"finalizers":null}}' -o yaml`;
  const undo = `To keep the class instead, with no outage: ${takeOff} | kubectl create -f -`;
  const users = usersOf(context, metadata.name);
  if (users.length > 0)
    return yes('BucketsRemain', `It is still in use, and serves ${listNames(users)}. Delete them first. ${undo}`);
  const others = othersFinalizersOn({ metadata });
  if (others.length === 0) return undefined;
  return yes('FinalizersRemain', `Its pods and data stay until others take off ${listNames(others)}. ${undo}`);
}

/**
 * Whether the pods of a class whose resource is gone go on serving Buckets or Accounts. Kubernetes cannot take a
 * deletion back, so this is what lets the resource be removed and made anew with no outage.
 */
export function servesWithoutResource({ cluster }: LocalContext, className: string): boolean {
  const isInUse = claimantsOf(cluster, className).some(({ metadata }) => metadata.deletionTimestamp === undefined);
  return isInUse && ofClass(cluster.deployments, className).length > 0;
}
