import { createHash, randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { RegionSpec } from '../../crds/region.js';
import { type RepairPolicy, repairPolicyOf, repairSchema } from '../../crds/repair.js';
import type { S3Endpoint } from '../../crds/s3-endpoint.js';
import type { BucketEntry } from './bucket-ledger.js';
import { buildConfiguration } from './configuration.js';

/** A plan, with all that it takes to run it, so that nothing is lost with the Regions that it was made from. */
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
}

export interface PlacedRegion {
  readonly name: string;
  readonly spec: RegionSpec;
}

export interface RepairRecord extends RepairPolicy {
  readonly wakeCount: number;
  /** Bytes a second, by server id. With none, the servers take even shares. */
  readonly allowances: readonly (readonly [string, number])[];
}

/** All that must be remembered about a class. Its pods' configuration is a function of this alone. */
export interface ClassRecord {
  readonly running: RunningPlan;
  /** By which the pods know each other, and the Control server knows them. */
  readonly token: string;
  /** From which the buckets' credentials are derived. Pods never see it. */
  readonly credentialSeed: string;
  readonly revision: number;
  /** By server id: its host:port. */
  readonly serverAddresses: readonly (readonly [string, string])[];
  /** By a name of the runner's choosing: addresses that others hold, which must come back the same. */
  readonly pinnedAddresses: readonly (readonly [string, string])[];
  /** Absent until the leader first moves: the best site leads. */
  readonly leader?: string;
  /** Its Buckets and Accounts. */
  readonly buckets: readonly BucketEntry[];
  readonly s3: S3Endpoint;
  readonly repair: RepairRecord;
}

export function createRecord(running: RunningPlan): ClassRecord {
  return {
    running,
    token: randomBytes(32).toString('base64url'),
    credentialSeed: randomBytes(32).toString('base64url'),
    revision: 1,
    serverAddresses: [],
    pinnedAddresses: [],
    buckets: [],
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

export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}
