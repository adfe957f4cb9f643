import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { isValidS3Name } from '../../proto/s3-name.js';
import { digestOf } from '../digest.js';
import { chooseS3Name, claimIdOf, isAccountId, parseId } from './bucket-identity.js';
import type { BucketClaim, BucketEntry, LedgerInput } from './bucket-ledger.js';
import type { ClassRecord } from './class-record.js';
import { featureLevelOf } from './feature-level.js';
import { chooseKeys, hasRightTo, noteNamespaces, retainedFor, waitsForSecret } from './reclaim.js';
import { RETAINED_MAX, type RetainedEntry } from './retained.js';
import { no, type Verdict } from './verdict.js';

/** Buckets and Accounts together. */
export const BUCKETS_MAX: number = 1000;
/** Ids and names are stored twice, in a Secret that holds 1 MiB. Only very long ones meet this limit first. */
const NAME_BYTES_MAX: number = 128 * 1024;
/** From this feature level on, a bucket's data may be stored under another id than that of its resource. */
export const OTHER_DATA_ID_LEVEL: number = 1;

/** Why the class can never serve this id, if it cannot. */
export function refuseKind(id: string, { className, consistency }: DeploymentPlanSpec): Verdict | undefined {
  if (!isAccountId(id) || consistency !== 'Eventual') return undefined;
  const cause = `Class "${className}" is Eventual, so its regions cannot agree on who owns a new bucket's name.`;
  return no('ClassIsEventual', `${cause} Make the Account anew with a Linearizable class, or use Buckets.`);
}

type Limits = Pick<LedgerInput, 'allowedNamespaces'>;

export function isAllowed(id: string, { allowedNamespaces }: Limits): boolean {
  return allowedNamespaces?.includes(parseId(id).namespace) ?? true;
}

export function refuseNamespace(id: string, className: string, limits: Limits): Verdict | undefined {
  if (isAllowed(id, limits)) return undefined;
  const cause = `Class "${className}" does not allow namespace "${parseId(id).namespace}".`;
  const fix = "Have it added to the class's spec.allowedNamespaces, or use another class.";
  return no('NamespaceNotAllowed', `${cause} ${fix} Any objects that were stored are kept.`);
}

export function isFull(entries: readonly BucketEntry[], room: number = Number.POSITIVE_INFINITY): boolean {
  return (
    room <= 0 ||
    entries.length >= BUCKETS_MAX ||
    entries.reduce((sum, { id, name }) => sum + id.length + name.length, 0) >= NAME_BYTES_MAX
  );
}

/** The Buckets and the retained data of a class, while claims are let in one at a time. */
class Intake {
  readonly buckets: BucketEntry[];
  retained: readonly RetainedEntry[];
  readonly #record: ClassRecord;
  readonly #input: LedgerInput;
  readonly #dataIds: Set<string>;
  readonly #names: Set<string>;

  constructor(record: ClassRecord, input: LedgerInput) {
    this.#record = record;
    this.#input = input;
    this.buckets = [...record.buckets];
    this.retained = record.retained ?? [];
    this.#dataIds = new Set([...this.buckets, ...this.retained].map(({ id }) => id));
    this.#names = new Set([...this.buckets, ...this.retained].map(({ name }) => name));
  }

  /** A claim with no right to the data of its name waits. Given an empty bucket, it could not take a Secret that comes late. */
  offer(claim: BucketClaim): void {
    const { nowMs } = this.#input;
    const candidates = retainedFor(this.retained, claim);
    const old = candidates.find((entry) => hasRightTo(entry, claim, nowMs));
    if (old !== undefined) {
      const isBeingPurged = this.buckets.some(({ id }) => id === old.id);
      if (!isBeingPurged && !waitsForSecret(old, claim, nowMs)) this.#grant(claim, old.id, old);
    } else if (candidates.length === 0) {
      const mayBeNew = this.#record.isSearched && this.retained.length < RETAINED_MAX;
      if (mayBeNew || claim.knownName !== undefined) this.#grant(claim, this.#freeDataId(claim), undefined);
    }
  }

  /** The usual id is taken where its data has been given to another. No resource's name has a tilde. */
  #freeDataId({ id, uid, knownDataId = id }: BucketClaim): string {
    return this.#dataIds.has(knownDataId) ? `${id}~${digestOf([uid, this.#record.revision]).slice(0, 8)}` : knownDataId;
  }

  #nameFor({ id, knownName = '' }: BucketClaim, old: RetainedEntry | undefined): string {
    if (isAccountId(id)) return '';
    if (isValidS3Name(knownName) && !this.#names.has(knownName)) return knownName;
    return old?.name ?? chooseS3Name(id, this.#names);
  }

  #grant(claim: BucketClaim, id: string, old: RetainedEntry | undefined): void {
    const record = this.#record;
    if (id !== claim.id && featureLevelOf(record) < OTHER_DATA_ID_LEVEL) return;
    const { createdMs, maxBuckets, holders } = claim;
    const name = this.#nameFor(claim, old);
    const { uid, keys } = chooseKeys(record, claim, old?.keys, this.#input.nowMs);
    const issued = record.retainedKeys?.find(([it]) => it === uid)?.[1];
    this.buckets.push({
      id,
      ...(id !== claim.id && { claimId: claim.id }),
      uid,
      name,
      phase: 'Granting',
      sinceRevision: record.revision + 1,
      createdMs,
      keys,
      ...(maxBuckets && { maxBuckets }),
      ...(holders && { holders }),
      ...noteNamespaces(undefined, claim),
      ...(issued && { issued }),
    });
    this.#dataIds.add(id);
    this.#names.add(name);
    this.retained = this.retained.filter((entry) => entry !== old);
  }
}

/** Gives entries to the claims that have none, those that were granted before first, as far as `room` allows. */
export function admit(record: ClassRecord, input: LedgerInput, room: number): Pick<Intake, 'buckets' | 'retained'> {
  const ids = new Set(record.buckets.map(claimIdOf));
  const waiting = input.claims.filter(
    (claim) =>
      !ids.has(claim.id) && !claim.deleting && isAllowed(claim.id, input) && !refuseKind(claim.id, record.running.plan),
  );
  const returning = waiting.filter((claim) => claim.knownName !== undefined);
  const fresh = input.admitsNew ? waiting.filter((claim) => claim.knownName === undefined) : [];
  const intake = new Intake(record, input);
  // A record that may be out of date could give a claim what has since become another's.
  for (const claim of input.isDoubted ? [] : [...returning, ...fresh]) {
    if (isFull(intake.buckets, room - (intake.buckets.length - record.buckets.length))) break;
    intake.offer(claim);
  }
  return intake;
}
