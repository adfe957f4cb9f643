import { proofOf } from '../decisions/bucket-identity.js';
import type { BucketClaim } from '../decisions/bucket-ledger.js';
import { idOf, wishesOf } from '../decisions/claimant.js';
import { markOf } from '../decisions/merge-claims.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { isOwnedBy, type LiveClaimant, OWNER_ANNOTATION, readKey } from '../objects/bucket-objects.js';
import { FINALIZER } from '../objects/names.js';
import { claimantsOf, type LocalContext } from './context.js';
import type { Cluster } from './watches.js';

/** How long a restored Bucket waits for its Secret, where it could also have its data under new keys. */
const SECRET_PATIENCE_MS: number = 30_000;
/** These two are the garbage collector's, which has no use for the objects. */
const OWN_FINALIZERS: readonly string[] = [FINALIZER, 'foregroundDeletion', 'orphan'];

export function othersFinalizersOn({ metadata }: KubeObject): string[] {
  return (metadata.finalizers ?? []).filter((finalizer) => !OWN_FINALIZERS.includes(finalizer));
}

/** Undefined if it was never granted. */
export function knownNameOf(claimant: LiveClaimant): string | undefined {
  if (claimant.kind === 'Bucket') return claimant.status?.bucketName;
  return claimant.status?.keys === undefined ? undefined : '';
}

/** The Secret of an earlier resource that is yet to be collected was not brought by anybody, and does not count. */
function proofBy({ secrets }: Cluster, claimant: LiveClaimant): string | undefined {
  const secret = secrets.get(claimant.metadata.name, claimant.metadata.namespace);
  if (secret === undefined || (secret.metadata.ownerReferences?.length && !isOwnedBy(claimant, secret)))
    return undefined;
  return proofOf(readKey(secret));
}

export function toClaim(cluster: Cluster, claimant: LiveClaimant): BucketClaim {
  const { uid = '', creationTimestamp = '', annotations } = claimant.metadata;
  const deleting = (claimant.kind === 'Bucket' ? cluster.buckets : cluster.accounts).isDeleted(claimant);
  const home = cluster.namespaces.get(claimant.metadata.namespace ?? '')?.metadata;
  const [createdMs, knownName, proof] = [
    Date.parse(creationTimestamp) || 0,
    knownNameOf(claimant),
    proofBy(cluster, claimant),
  ];
  // The annotation goes on with the finalizer, so a resource that has the one without its own uid in the other is a copy.
  const isRestored = annotations?.[OWNER_ANNOTATION] !== uid && knownName === undefined;
  return {
    id: idOf(claimant),
    uid,
    knownName,
    knownDataId: claimant.status?.dataId,
    deleting,
    ...(deleting && othersFinalizersOn(claimant).length > 0 && { isHeld: true }),
    createdMs,
    namespace: home && { mark: markOf(home.uid ?? ''), createdMs: Date.parse(home.creationTimestamp ?? '') },
    proof,
    ...(isRestored && !proof && clusterClock.nowMs() < createdMs + SECRET_PATIENCE_MS && { awaitsSecret: true }),
    ...wishesOf(claimant, claimant.status?.keys?.generation ?? 0),
  };
}

/** One gets credentials only once its deletion is sure to wait for them to be revoked. */
export function boundClaimantsOf({ cluster }: LocalContext, className: string): LiveClaimant[] {
  return claimantsOf(cluster, className).filter(
    (it) => it.metadata.finalizers?.includes(FINALIZER) || knownNameOf(it) !== undefined,
  );
}

/** Must come before the first `claimsOf`, or a claim that is being deleted would seem to be wanted again. */
export async function confirmDeletions({ cluster }: LocalContext): Promise<void> {
  await Promise.all([cluster.buckets.confirmDeletions(), cluster.accounts.confirmDeletions()]);
}

export function claimsOf(context: LocalContext, className: string): BucketClaim[] {
  return boundClaimantsOf(context, className).map((claimant) => toClaim(context.cluster, claimant));
}
