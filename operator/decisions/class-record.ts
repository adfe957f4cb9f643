import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { RegionSpec } from '../../crds/region.js';
import { type RepairPolicy, repairPolicyOf, repairSchema } from '../../crds/repair.js';
import type { S3Endpoint } from '../../crds/s3-endpoint.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import type { IssuedKey } from './bucket-identity.js';
import type { BucketEntry } from './bucket-ledger.js';
import { buildConfiguration } from './configuration.js';
import type { EdgeRecord } from './edge-tier.js';
import type { Lineage } from './lineage.js';
import type { Voucher } from './record-reach.js';
import type { RefillsRecord } from './refills.js';
import type { RetainedEntry } from './retained.js';
import type { Server } from './servers.js';

/** One epoch: a plan, with all that it takes to run it, so that nothing is lost with the Regions that it was made from. */
export interface RunningPlan {
  readonly plan: DeploymentPlanSpec;
  readonly faultTolerance: number;
  /** Every site and front end. */
  readonly regions: readonly PlacedRegion[];
  /** `oneWayMs[i][j]` is from `regions[i]` to `regions[j]`. It may be unknown where neither is a site. */
  readonly oneWayMs: readonly (readonly (number | null)[])[];
  /** The digest of the problem for which the plan was proved optimal, if it was. */
  readonly optimalFor?: string;
  /** Otherwise, that of the problem for which its `lowerBound` holds. */
  readonly boundFor?: string;
  /** The digest of the goals for which it was chosen. Other goals call for another search. */
  readonly chosenFor?: string;
  /** Of the sites that have ever had more than one replica. */
  readonly rings: readonly SiteRing[];
  /** What the migration into it reported at its end. */
  readonly forgottenUpTo?: number;
  readonly abandonedSites?: readonly string[];
}

/** How one site's partitions are shared among its replicas. `spread` <= `usedCount` <= `podCount`. */
export interface SiteRing {
  readonly region: string;
  /** The replicas that have pods. */
  readonly podCount: number;
  /** Those that may hold partitions, and so must be drained before they go. */
  readonly usedCount: number;
  /** Those that the ring gives partitions to. */
  readonly spread: number;
  readonly revision: number;
  /** Some partition may not yet be where the ring says. */
  readonly isSpreading?: true;
}

/**
 * Preparing -> Committed -> Moving -> Verified, after which the target is the running plan.
 *
 * Only Preparing can be given up. Committed changes nothing for the pods: a save that fails may have landed all the
 * same, so the decision must be known to be stored before one that tells them to move is even tried.
 */
export interface Migration {
  readonly target: RunningPlan;
  readonly phase: 'Preparing' | 'Committed' | 'Moving' | 'Verified';
  /** The regions of both epochs, and as in `RunningPlan` the times between them. */
  readonly names: readonly string[];
  readonly oneWayMs: RunningPlan['oneWayMs'];
  /** An edit called for it, so undoing that edit gives it up. Otherwise it goes to a better plan. */
  readonly isForEdit?: true;
  /** Since 1970. */
  readonly verifiedAtMs?: number;
}

/** One whose data is elsewhere, or that never had any. */
export interface RetiredServer extends Server {
  /** Its pod and volume stay until the pods have this revision. Absent once they may be deleted. */
  readonly awaitedRevision?: number;
  /** Where its volume is. */
  readonly cluster?: string;
}

/** All that says where a class's data is. It holds no secret. */
export interface EpochsRecord {
  /** The epoch that holds the data, until a migration out of it is complete. */
  readonly running: RunningPlan;
  readonly migration?: Migration;
  /** The highest number so far, which may be that of an epoch that was given up. */
  readonly lastEpoch: number;
  readonly retired: readonly RetiredServer[];
  readonly edge?: EdgeRecord;
  /** Absent until a site has voted. */
  readonly refills?: RefillsRecord;
  /** Absent means 0. It decides the formats of the record, the configuration and the volumes, and never falls. */
  readonly featureLevel?: number;
}

export interface PlacedRegion {
  readonly name: string;
  readonly spec: RegionSpec;
  /** The Region is gone, and this is its last spec. */
  readonly isRemoved?: true;
}

export interface RepairRecord extends RepairPolicy {
  readonly wakeCount: number;
  /** Bytes a second, by pod id in the active epoch. With none, the servers take even shares. */
  readonly allowances: readonly (readonly [string, number])[];
}

/** All that must be remembered about a class. Its pods' configuration is a function of this alone. */
export interface ClassRecord extends EpochsRecord {
  /** From which the buckets' credentials are derived. Pods never see it, and on a member it is empty. */
  readonly credentialSeed: string;
  readonly revision: number;
  /** By `serverKey`: its host:port. */
  readonly serverAddresses: readonly (readonly [string, string])[];
  /** By a name of the runner's choosing: addresses that others hold, which must come back the same. */
  readonly pinnedAddresses: readonly (readonly [string, string])[];
  /** Absent until the leader first moves: the best site leads. */
  readonly leader?: string;
  /** Its Buckets and Accounts. */
  readonly buckets: readonly BucketEntry[];
  /** Oldest first. */
  readonly retained?: readonly RetainedEntry[];
  /** By uid: those keys of retained data that the seed does not give. */
  readonly retainedKeys?: readonly (readonly [string, readonly IssuedKey[]])[];
  /** The volumes are known to hold no data but that of `buckets` and `retained`. Until then no new bucket is made. */
  readonly isSearched?: boolean;
  /** Since 1970: when a deleted Bucket or Account last left the ledger. */
  readonly lastDeletionMs?: number;
  /** The uids of the hub's MemberClusters and the mark of its authority; and those that it has had and has no more. */
  readonly trusted?: readonly string[];
  readonly revoked?: readonly string[];
  readonly s3: S3Endpoint;
  readonly repair: RepairRecord;
  readonly lineage?: Lineage;
  /** Of the GeoStorageClass that last ran it. */
  readonly classUid?: string | undefined;
  /** These two only on a member. It keeps the record of a class that has ended for as long as it keeps the volumes. */
  readonly voucher?: Voucher;
  readonly isStopped?: true;
}

export function createRecord(running: RunningPlan, featureLevel: number = FEATURE_LEVEL): ClassRecord {
  return {
    running,
    featureLevel,
    lastEpoch: running.plan.epoch,
    retired: [],
    credentialSeed: randomBytes(32).toString('base64url'),
    revision: 1,
    serverAddresses: [],
    pinnedAddresses: [],
    buckets: [],
    isSearched: true,
    s3: {},
    repair: { ...repairPolicyOf(repairSchema.parse({})), wakeCount: 0, allowances: [] },
  };
}

/** The record to store in place of `previous`: its revision rises exactly when the pods would see a change. */
export function revise(previous: ClassRecord, next: ClassRecord): ClassRecord {
  if (next.revision > previous.revision) return next;
  const same = isDeepStrictEqual(buildConfiguration(previous), buildConfiguration(next));
  return same ? next : { ...next, revision: previous.revision + 1 };
}
