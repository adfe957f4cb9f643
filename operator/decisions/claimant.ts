import type { Account } from '../../crds/account.js';
import type { Bucket } from '../../crds/bucket.js';
import { periodToMs } from '../../crds/common.js';
import { accountId, bucketId } from './bucket-identity.js';
import type { BucketClaim } from './bucket-ledger.js';

type WithName<Resource> = Omit<Resource, 'metadata'> & {
  readonly metadata: { readonly name: string; readonly namespace?: string | undefined };
};

/** A resource that is granted credentials. Both kinds share one ledger. */
export type Claimant = WithName<Bucket> | WithName<Account>;

export function idOf({ kind, metadata: { namespace = 'default', name } }: Claimant): string {
  return (kind === 'Account' ? accountId : bucketId)(namespace, name);
}

export function readOnlySecretNameOf(claimant: Claimant): string | undefined {
  return claimant.kind === 'Bucket' ? claimant.spec.readOnlySecretName : undefined;
}

/** The part of a claim that its spec decides. */
export function wishesOf(claimant: Claimant, deliveredGeneration: number): Pick<BucketClaim, 'keys' | 'maxBuckets'> {
  const { generation, overlap } = claimant.spec.keys;
  const readOnly = readOnlySecretNameOf(claimant) !== undefined;
  return {
    keys: { generation, overlapMs: periodToMs(overlap), readOnly, deliveredGeneration },
    ...(claimant.kind === 'Account' && { maxBuckets: claimant.spec.maxBuckets }),
  };
}
