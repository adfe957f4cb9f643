import type { KeysStatus } from '../../crds/keys.js';
import {
  type Admission,
  type BucketClaim,
  type BucketEntry,
  isFull,
  refuseKind,
  refuseNamespace,
} from '../decisions/bucket-ledger.js';
import { judgeBucket } from '../decisions/bucket-verdict.js';
import { idOf, wishesOf } from '../decisions/claimant.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { localRegionsOf } from '../decisions/clusters.js';
import { gatewayRegionsOf } from '../decisions/epochs.js';
import { describeKeyRing, judgeKeyRing } from '../decisions/key-ring.js';
import { holds } from '../decisions/merge-claims.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import type { LiveClaimant } from '../objects/bucket-objects.js';
import { FINALIZER } from '../objects/names.js';
import { gatewayAddress } from '../objects/services.js';
import { announceChanges, toCondition } from './conditions.js';
import { claimantsOf, type LocalContext } from './context.js';
import { Delivery } from './delivery.js';

const WRITERS: number = 8;

export interface LedgerState {
  readonly record: ClassRecord;
  readonly admission: Admission;
  /** What holds up changes, if a cluster is cut off or the record is too large. */
  readonly obstacle?: string | undefined;
  isAboutToBeActive?(entry: BucketEntry): boolean;
}

/** Where a class's grants are decided: here on the hub, and at the hub for a member. */
export interface Ledger {
  /** Until then, no record need not mean no data. */
  isKnown(className: string): boolean;
  /** Undefined for a class that runs. */
  explainAbsence(className: string): Verdict | undefined;
  advance(className: string): Promise<LedgerState | undefined>;
}

/** What is not given stays as the status has it, but for `keysCurrent`. */
interface Standing {
  readonly ready: Verdict;
  readonly entry?: BucketEntry | undefined;
  /** Only once the Secrets hold them: the overlap of the keys before starts on this word. */
  readonly keys?: KeysStatus;
  readonly keysCurrent?: Verdict;
}

/** Undefined if it was never granted. */
function knownNameOf(claimant: LiveClaimant): string | undefined {
  if (claimant.kind === 'Bucket') return claimant.status?.bucketName;
  return claimant.status?.keys === undefined ? undefined : '';
}

function toClaim(claimant: LiveClaimant): BucketClaim {
  const { uid = '', creationTimestamp = '', deletionTimestamp } = claimant.metadata;
  return {
    id: idOf(claimant),
    uid,
    knownName: knownNameOf(claimant),
    deleting: deletionTimestamp !== undefined,
    createdMs: Date.parse(creationTimestamp) || 0,
    ...wishesOf(claimant, claimant.status?.keys?.generation ?? 0),
  };
}

/** One gets credentials only once its deletion is sure to wait for them to be revoked. */
function boundClaimantsOf({ cluster }: LocalContext, className: string): LiveClaimant[] {
  return claimantsOf(cluster, className).filter(
    (it) => it.metadata.finalizers?.includes(FINALIZER) || knownNameOf(it) !== undefined,
  );
}

export function claimsOf(context: LocalContext, className: string): BucketClaim[] {
  return boundClaimantsOf(context, className).map(toClaim);
}

function judgeClaim(id: string, entry: BucketEntry | undefined, { record, admission, obstacle }: LedgerState): Verdict {
  const { plan } = record.running;
  const refusal = refuseNamespace(id, plan.className, admission) ?? refuseKind(id, plan);
  if (refusal !== undefined) return refusal;
  const isInLine = entry === undefined && admission.admitsNew && !isFull(record.buckets, admission.room);
  const verdict = isInLine
    ? no('Granting', 'Waiting for the hub to grant it.')
    : judgeBucket(entry, plan.className, admission);
  return verdict.holds || obstacle === undefined ? verdict : { ...verdict, message: `${verdict.message} ${obstacle}` };
}

/** Does `work` for each, a few at a time, and gives the failures: one must not hold up another. */
async function attemptEach(
  claimants: readonly LiveClaimant[],
  work: (claimant: LiveClaimant) => Promise<unknown>,
): Promise<unknown[]> {
  const failures: unknown[] = [];
  const remaining = claimants.values();
  const write = async (): Promise<void> => {
    for (const claimant of remaining) await work(claimant).catch((error: unknown) => failures.push(error));
  };
  await Promise.all(Array.from({ length: WRITERS }, write));
  return failures;
}

/** Works on all the Buckets and Accounts of one class together, so that a thousand make few configurations. */
export class BucketController {
  readonly #context: LocalContext;
  readonly #ledger: Ledger;

  constructor(context: LocalContext, ledger: Ledger) {
    this.#context = context;
    this.#ledger = ledger;
  }

  async reconcile(className: string): Promise<void> {
    if (!this.#ledger.isKnown(className)) return;
    const ready = this.#ledger.explainAbsence(className);
    // With no class that runs, there is nothing to grant and nothing to revoke.
    const wait = (claimant: LiveClaimant, ready: Verdict): Promise<unknown> =>
      claimant.metadata.deletionTimestamp === undefined
        ? this.#report(claimant, { ready })
        : this.#setFinalizer(claimant, false);
    const failures = await (ready === undefined
      ? this.#serve(className)
      : attemptEach(claimantsOf(this.#context.cluster, className), (claimant) => wait(claimant, ready)));
    if (failures.length > 0) throw failures[0];
  }

  #collectionOf({ kind }: LiveClaimant): Pick<Collection<KubeObject>, 'setFinalizer' | 'setStatus'> {
    const { buckets, accounts } = this.#context.cluster;
    return kind === 'Bucket' ? buckets : accounts;
  }

  #setFinalizer(claimant: LiveClaimant, present: boolean): Promise<unknown> {
    return this.#collectionOf(claimant).setFinalizer(claimant, FINALIZER, present);
  }

  async #serve(className: string): Promise<unknown[]> {
    const { cluster, settings } = this.#context;
    const living = claimantsOf(cluster, className).filter(({ metadata }) => metadata.deletionTimestamp === undefined);
    const failures = await attemptEach(living, (claimant) => this.#setFinalizer(claimant, true));
    const claimants = boundClaimantsOf(this.#context, className);
    const state = await this.#ledger.advance(className);
    if (state === undefined) return failures;
    const { record } = state;
    const entries = new Map(record.buckets.map((entry) => [entry.id, entry]));
    const local = localRegionsOf(record, settings);
    const hasGateway = gatewayRegionsOf(record).some(({ name }) => local.includes(name));
    const delivery = new Delivery(this.#context, record);
    const settle = async (claimant: LiveClaimant): Promise<unknown> => {
      const id = idOf(claimant);
      const entry = [entries.get(id)].find((it) => it && holds(it, claimant.metadata.uid ?? ''));
      const ready = judgeClaim(id, entry, state);
      if (claimant.metadata.deletionTimestamp !== undefined) {
        const isGone = entry === undefined || entry.phase === 'Released';
        return isGone ? this.#setFinalizer(claimant, false) : this.#report(claimant, { ready });
      }
      if (entry === undefined || ready.reason === 'NamespaceNotAllowed')
        return this.#report(claimant, { ready, entry });
      if (gatewayAddress(record) === undefined) {
        const cause = `Class "${className}" has no gateway in cluster "${settings.clusterName}".`;
        const missing = no('NoGateway', `${cause} Add a Region of this cluster to its accessRegions.`);
        return this.#report(claimant, { ready: hasGateway ? ready : missing, entry });
      }
      const refusal = await delivery.deliver(claimant, entry);
      if (refusal !== undefined) return this.#report(claimant, { ready: refusal, entry });
      // The next run finds it granted. Saying "granting" first would be one write in six for nothing.
      if (claimant.status === undefined && state.isAboutToBeActive?.(entry)) return undefined;
      const keysCurrent = judgeKeyRing(entry.keys, claimant.spec.keys.generation);
      return this.#report(claimant, { ready, entry, keys: describeKeyRing(entry.keys), keysCurrent });
    };
    return [...failures, ...(await attemptEach(claimants, settle))];
  }

  async #report(claimant: LiveClaimant, { ready, entry, keys, keysCurrent }: Standing): Promise<void> {
    const { metadata, status } = claimant;
    const before = status?.conditions;
    const conditions = [
      toCondition('Ready', ready, metadata.generation ?? 0, before),
      ...(keysCurrent ? [toCondition('KeysCurrent', keysCurrent, metadata.generation ?? 0, before)] : []),
    ];
    const bucketName = entry?.name || knownNameOf(claimant) || undefined;
    await this.#collectionOf(claimant).setStatus(claimant, { bucketName, keys: keys ?? status?.keys, conditions });
    await announceChanges(this.#context.events, claimant, before, conditions);
  }
}
