import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { KeysStatus } from '../../crds/keys.js';
import { nearestName } from '../../optimizer/nearest-name.js';
import {
  advanceBuckets,
  type BucketClaim,
  type BucketEntry,
  judgeBucket,
  type LedgerInput,
  refuseKind,
  refuseNamespace,
} from '../decisions/bucket-ledger.js';
import { idOf, wishesOf } from '../decisions/claimant.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { hasReached } from '../decisions/class-view.js';
import { describeRing, judgeRing } from '../decisions/key-ring.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import type { LiveClaimant } from '../objects/bucket-objects.js';
import { FINALIZER } from '../objects/names.js';
import { gatewayAddress } from '../objects/services.js';
import { announceChanges, findCondition, toCondition } from './conditions.js';
import { type Context, claimantsOf, progressOf } from './context.js';
import { Delivery } from './delivery.js';
import { viewClass } from './observe.js';

const WRITERS: number = 8;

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

function byAge({ metadata: a }: KubeObject, { metadata: b }: KubeObject): number {
  return `${a.creationTimestamp} ${a.namespace}/${a.name}` < `${b.creationTimestamp} ${b.namespace}/${b.name}` ? -1 : 1;
}

/** Does `work` for each, a few at a time, and gives the failures: one must not hold up another. */
async function forEach(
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
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records } = this.#context;
    const geoClass = cluster.classes.get(className);
    // Until the class has been looked at, no record need not mean no data.
    if (geoClass !== undefined && progressOf(this.#context, geoClass)?.planned === undefined) return;
    const record = records.get(className);
    const failures =
      geoClass !== undefined && record !== undefined
        ? await this.#serve(geoClass, record)
        : await forEach(claimantsOf(cluster, className), (claimant) => this.#wait(claimant, geoClass));
    if (failures.length > 0) throw failures[0];
  }

  #collectionOf({ kind }: LiveClaimant): Pick<Collection<KubeObject>, 'setFinalizer' | 'setStatus'> {
    const { buckets, accounts } = this.#context.cluster;
    return kind === 'Bucket' ? buckets : accounts;
  }

  #setFinalizer(claimant: LiveClaimant, present: boolean): Promise<unknown> {
    return this.#collectionOf(claimant).setFinalizer(claimant, FINALIZER, present);
  }

  async #serve(geoClass: Wire<GeoStorageClass>, { running: { plan } }: ClassRecord): Promise<unknown[]> {
    const { cluster, records } = this.#context;
    const { className } = plan;
    const living = claimantsOf(cluster, className).filter(({ metadata }) => metadata.deletionTimestamp === undefined);
    const failures = await forEach(living, (claimant) => this.#setFinalizer(claimant, true));

    // It gets credentials only once its deletion is sure to wait for them to be revoked.
    const claimants = claimantsOf(cluster, className)
      .filter((claimant) => claimant.metadata.finalizers?.includes(FINALIZER) || knownNameOf(claimant) !== undefined)
      .sort(byAge);
    const input: LedgerInput = {
      claims: claimants.map(toClaim),
      reclaimPolicy: geoClass.spec.reclaimPolicy,
      allowedNamespaces: geoClass.spec.allowedNamespaces,
      admitsNew: geoClass.metadata.deletionTimestamp === undefined,
      classReady: findCondition(geoClass.status?.conditions, 'Ready')?.status === 'True',
      view: viewClass(this.#context, className),
      nowMs: Date.now(),
    };
    const record = await records.update(className, (current) => advanceBuckets(current, input));
    if (record === undefined) return failures;
    const entries = new Map(record.buckets.map((entry) => [entry.uid, entry]));
    const delivery = new Delivery(this.#context, record);
    const settle = async (claimant: LiveClaimant): Promise<unknown> => {
      const entry = entries.get(claimant.metadata.uid ?? '');
      const barred = refuseNamespace(idOf(claimant), className, input);
      const ready = barred ?? refuseKind(idOf(claimant), plan) ?? judgeBucket(entry, className, input);
      if (claimant.metadata.deletionTimestamp !== undefined) {
        const isGone = entry === undefined || entry.phase === 'Released';
        return isGone ? this.#setFinalizer(claimant, false) : this.#report(claimant, { ready });
      }
      if (entry === undefined || barred || gatewayAddress(record) === undefined)
        return this.#report(claimant, { ready, entry });
      const refusal = await delivery.deliver(claimant, entry);
      if (refusal !== undefined) return this.#report(claimant, { ready: refusal, entry });
      // The next run finds it granted. Saying "granting" first would be one write in six for nothing.
      if (entry.phase === 'Granting' && input.classReady && claimant.status === undefined) {
        if (hasReached(viewClass(this.#context, className), entry.sinceRevision)) return undefined;
      }
      const keysCurrent = judgeRing(entry.keys, claimant.spec.keys.generation);
      return this.#report(claimant, { ready, entry, keys: describeRing(entry.keys), keysCurrent });
    };
    return [...failures, ...(await forEach(claimants, settle))];
  }

  /** With no class that runs, there is nothing to grant and nothing to revoke. */
  async #wait(claimant: LiveClaimant, geoClass: Wire<GeoStorageClass> | undefined): Promise<unknown> {
    const { className } = claimant.spec;
    if (claimant.metadata.deletionTimestamp !== undefined) return this.#setFinalizer(claimant, false);
    if (geoClass !== undefined) {
      const ready = no('ClassNotReady', `Class "${className}" has no plan yet. Its status says why.`);
      return this.#report(claimant, { ready });
    }
    const nearest = nearestName(
      className,
      this.#context.cluster.classes.list().map(({ metadata }) => metadata.name),
    );
    const fix = nearest
      ? `Did you mean "${nearest}"? If so, make the ${claimant.kind} anew with that name.`
      : 'Apply it.';
    return this.#report(claimant, { ready: no('ClassNotFound', `There is no GeoStorageClass "${className}". ${fix}`) });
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
