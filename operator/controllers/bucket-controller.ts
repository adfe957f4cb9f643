import type { Bucket } from '../../crds/bucket.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { nearestName } from '../../optimizer/nearest-name.js';
import { bucketId } from '../decisions/bucket-identity.js';
import {
  advanceBuckets,
  type BucketClaim,
  type BucketEntry,
  judgeBucket,
  type LedgerInput,
} from '../decisions/bucket-ledger.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { isPassing, messageOf } from '../kubernetes/api-client.js';
import { NotOwnedError } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { buildBucketConfigMap, buildBucketSecret, isOwnedBy } from '../objects/bucket-objects.js';
import { FINALIZER } from '../objects/names.js';
import { gatewayAddress } from '../objects/services.js';
import { announceChanges, findCondition, toCondition } from './conditions.js';
import { bucketsOf, type Context, progressOf } from './context.js';
import { viewClass } from './observe.js';

const WRITERS: number = 8;

function toClaim({ metadata, status }: Wire<Bucket>): BucketClaim {
  const { namespace = '', name, uid = '', deletionTimestamp } = metadata;
  return {
    id: bucketId(namespace, name),
    uid,
    knownName: status?.bucketName,
    deleting: deletionTimestamp !== undefined,
  };
}

function byAge({ metadata: a }: KubeObject, { metadata: b }: KubeObject): number {
  return `${a.creationTimestamp} ${a.namespace}/${a.name}` < `${b.creationTimestamp} ${b.namespace}/${b.name}` ? -1 : 1;
}

/** Does `work` for every bucket, a few at a time, and gives the failures: one bucket must not hold up another. */
async function forEachBucket(
  buckets: readonly Wire<Bucket>[],
  work: (bucket: Wire<Bucket>) => Promise<unknown>,
): Promise<unknown[]> {
  const failures: unknown[] = [];
  const remaining = buckets.values();
  const write = async (): Promise<void> => {
    for (const bucket of remaining) await work(bucket).catch((error: unknown) => failures.push(error));
  };
  await Promise.all(Array.from({ length: WRITERS }, write));
  return failures;
}

/** Works on all the Buckets of one class together, so that a thousand of them make few configurations. */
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
        : await forEachBucket(bucketsOf(cluster, className), (bucket) => this.#wait(bucket, geoClass));
    if (failures.length > 0) throw failures[0];
  }

  async #serve(geoClass: Wire<GeoStorageClass>, { running }: ClassRecord): Promise<unknown[]> {
    const { cluster, records } = this.#context;
    const { className } = running.plan;
    const living = bucketsOf(cluster, className).filter(({ metadata }) => metadata.deletionTimestamp === undefined);
    const failures = await forEachBucket(living, (bucket) => cluster.buckets.setFinalizer(bucket, FINALIZER, true));

    // A bucket gets credentials only once its deletion is sure to wait for them to be revoked.
    const buckets = bucketsOf(cluster, className)
      .filter(({ metadata, status }) => metadata.finalizers?.includes(FINALIZER) || status?.bucketName !== undefined)
      .sort(byAge);
    const input: LedgerInput = {
      claims: buckets.map(toClaim),
      reclaimPolicy: geoClass.spec.reclaimPolicy,
      admitsNew: geoClass.metadata.deletionTimestamp === undefined,
      classReady: findCondition(geoClass.status?.conditions, 'Ready')?.status === 'True',
      view: viewClass(this.#context, className),
    };
    const record = await records.update(className, (current) => advanceBuckets(current, input));
    if (record === undefined) return failures;
    const entries = new Map(record.buckets.map((entry) => [entry.uid, entry]));
    const settle = (bucket: Wire<Bucket>): Promise<unknown> => {
      const entry = entries.get(bucket.metadata.uid ?? '');
      const verdict = judgeBucket(entry, className, input);
      if (bucket.metadata.deletionTimestamp === undefined) return this.#grant(bucket, entry, record, verdict);
      if (entry !== undefined && entry.phase !== 'Released') return this.#report(bucket, verdict);
      return cluster.buckets.setFinalizer(bucket, FINALIZER, false);
    };
    return [...failures, ...(await forEachBucket(buckets, settle))];
  }

  async #grant(
    bucket: Wire<Bucket>,
    entry: BucketEntry | undefined,
    record: ClassRecord,
    verdict: Verdict,
  ): Promise<void> {
    const { secrets, configMaps } = this.#context.cluster;
    if (entry === undefined || gatewayAddress(record) === undefined) return this.#report(bucket, verdict, entry);
    const owns = (live: KubeObject): boolean => isOwnedBy(bucket, live);
    try {
      await secrets.ensure(buildBucketSecret(bucket, entry, record), owns);
      await configMaps.ensure(buildBucketConfigMap(bucket, entry, record), owns);
    } catch (error) {
      if (isPassing(error)) throw error;
      // Only this bucket's owner can cure it. It is tried again with the next resync, and delays no other bucket.
      const refusal =
        error instanceof NotOwnedError
          ? no('NameConflict', `${error.message} Delete it, or give the Bucket another name.`)
          : no('Refused', messageOf(error));
      return this.#report(bucket, refusal, entry);
    }
    return this.#report(bucket, verdict, entry);
  }

  /** With no class that runs, there is nothing to grant and nothing to revoke. */
  async #wait(bucket: Wire<Bucket>, geoClass: Wire<GeoStorageClass> | undefined): Promise<unknown> {
    const { buckets, classes } = this.#context.cluster;
    const { className } = bucket.spec;
    if (bucket.metadata.deletionTimestamp !== undefined) return buckets.setFinalizer(bucket, FINALIZER, false);
    if (geoClass !== undefined) {
      return this.#report(bucket, no('ClassNotReady', `Class "${className}" has no plan yet. Its status says why.`));
    }
    const nearest = nearestName(
      className,
      classes.list().map(({ metadata }) => metadata.name),
    );
    const fix = nearest ? `Did you mean "${nearest}"? If so, make the Bucket anew with that name.` : 'Apply it.';
    return this.#report(bucket, no('ClassNotFound', `There is no GeoStorageClass "${className}". ${fix}`));
  }

  async #report(bucket: Wire<Bucket>, verdict: Verdict, entry?: BucketEntry): Promise<void> {
    const { cluster, events } = this.#context;
    const before = bucket.status?.conditions;
    const conditions = [toCondition('Ready', verdict, bucket.metadata.generation ?? 0, before)];
    await cluster.buckets.setStatus(bucket, { bucketName: entry?.name ?? bucket.status?.bucketName, conditions });
    await announceChanges(events, bucket, before, conditions);
  }
}
