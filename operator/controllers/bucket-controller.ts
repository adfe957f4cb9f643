import type { KeysStatus } from '../../crds/keys.js';
import { isFull, refuseKind, refuseNamespace } from '../decisions/bucket-admission.js';
import { claimIdOf } from '../decisions/bucket-identity.js';
import { type Admission, type BucketClaim, type BucketEntry, isGranted } from '../decisions/bucket-ledger.js';
import { awaitClass, awaitFinalizers, judgeBucket } from '../decisions/bucket-verdict.js';
import { idOf } from '../decisions/claimant.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { localRegionsOf } from '../decisions/clusters.js';
import { gatewayRegionsOf } from '../decisions/epochs.js';
import { describeKeyRing, judgeKeyRing } from '../decisions/key-ring.js';
import { holds } from '../decisions/merge-claims.js';
import { explainWait } from '../decisions/retained-verdict.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { type LiveClaimant, OWNER_ANNOTATION } from '../objects/bucket-objects.js';
import { FINALIZER } from '../objects/names.js';
import { gatewayAddress } from '../objects/services.js';
import { attemptEach } from './attempt-each.js';
import { boundClaimantsOf, confirmDeletions, knownNameOf, othersFinalizersOn, toClaim } from './claims.js';
import { servesWithoutResource } from './class-deletion.js';
import { announceChanges, toCondition } from './conditions.js';
import { claimantsOf, type LocalContext } from './context.js';
import { Delivery } from './delivery.js';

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

function awaitGrant(className: string, { classReady }: Admission): Verdict {
  return classReady ? no('Granting', 'Waiting for the hub to grant it.') : awaitClass(className);
}

function judgeClaim(
  claim: BucketClaim,
  entry: BucketEntry | undefined,
  { record, admission, obstacle }: LedgerState,
): Verdict {
  const { id } = claim;
  const { plan } = record.running;
  const refusal = refuseNamespace(id, plan.className, admission) ?? refuseKind(id, plan);
  if (refusal !== undefined) return refusal;
  const isInLine = entry === undefined && admission.admitsNew && !isFull(record.buckets, admission.room);
  const verdict = isInLine
    ? (explainWait(claim, record, clusterClock.nowMs()) ?? awaitGrant(plan.className, admission))
    : judgeBucket(entry, plan.className, admission);
  return verdict.holds || obstacle === undefined ? verdict : { ...verdict, message: `${verdict.message} ${obstacle}` };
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
    await confirmDeletions(this.#context);
    if (!this.#ledger.isKnown(className)) return;
    const ready = this.#ledger.explainAbsence(className);
    // With no class there is nothing to grant. There is nothing to revoke either, unless its gateways run on.
    const keysWork = ready?.reason === 'ClassNotFound' && servesWithoutResource(this.#context, className);
    const wait = (claimant: LiveClaimant, ready: Verdict): Promise<unknown> =>
      claimant.metadata.deletionTimestamp === undefined || keysWork
        ? this.#report(claimant, { ready })
        : this.#setFinalizer(claimant, false);
    const failures = await (ready === undefined
      ? this.#serve(className)
      : attemptEach(claimantsOf(this.#context.cluster, className), (claimant) => wait(claimant, ready)));
    if (failures.length > 0) throw failures[0];
  }

  #collectionOf({ kind }: LiveClaimant): Pick<Collection<KubeObject>, 'patch' | 'setFinalizer' | 'setStatus'> {
    const { buckets, accounts } = this.#context.cluster;
    return kind === 'Bucket' ? buckets : accounts;
  }

  #setFinalizer(claimant: LiveClaimant, present: boolean): Promise<unknown> {
    return this.#collectionOf(claimant).setFinalizer(claimant, FINALIZER, present);
  }

  /** A resource out of a backup brings another uid in the annotation, and keeps it. */
  async #bind(claimant: LiveClaimant): Promise<void> {
    const { uid, finalizers = [], annotations } = claimant.metadata;
    if (finalizers.includes(FINALIZER)) return;
    const marks = { [OWNER_ANNOTATION]: annotations?.[OWNER_ANNOTATION] ?? uid };
    const metadata = { finalizers: [...finalizers, FINALIZER], annotations: marks };
    await this.#collectionOf(claimant).patch(claimant, { metadata });
  }

  async #serve(className: string): Promise<unknown[]> {
    const { cluster, settings } = this.#context;
    const living = claimantsOf(cluster, className).filter(({ metadata }) => metadata.deletionTimestamp === undefined);
    const failures = await attemptEach(living, (claimant) => this.#bind(claimant));
    const claimants = boundClaimantsOf(this.#context, className);
    const state = await this.#ledger.advance(className);
    if (state === undefined) return failures;
    const { record } = state;
    const entries = new Map(record.buckets.map((entry) => [claimIdOf(entry), entry]));
    const local = localRegionsOf(record, settings);
    const hasGateway = gatewayRegionsOf(record).some(({ name }) => local.includes(name));
    const delivery = new Delivery(this.#context, record);
    const settle = async (claimant: LiveClaimant): Promise<unknown> => {
      const id = idOf(claimant);
      const entry = [entries.get(id)].find((it) => it && holds(it, claimant.metadata.uid ?? ''));
      const ready = judgeClaim(toClaim(cluster, claimant), entry, state);
      if (claimant.metadata.deletionTimestamp !== undefined) {
        const isGone = entry === undefined || entry.phase === 'Released';
        if (isGone) return this.#setFinalizer(claimant, false);
        const others = othersFinalizersOn(claimant);
        const isHeldBack = others.length > 0 && (isGranted(entry) || state.admission.reclaimPolicy === 'Delete');
        return this.#report(claimant, { ready: isHeldBack ? awaitFinalizers(others) : ready });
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
      const keysCurrent = judgeKeyRing(entry.keys, claimant.spec.keys.generation, (entry.holders?.length ?? 1) > 1);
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
    const dataId = entry ? entry.claimId && entry.id : status?.dataId;
    await this.#collectionOf(claimant).setStatus(claimant, {
      bucketName,
      dataId,
      keys: keys ?? status?.keys,
      conditions,
    });
    await announceChanges(this.#context.events, claimant, before, conditions);
  }
}
