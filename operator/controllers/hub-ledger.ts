import { nearestName } from '../../optimizer/nearest-name.js';
import { admissionOf } from '../clusters/orders.js';
import { advanceBuckets, type BucketClaim, type BucketEntry } from '../decisions/bucket-ledger.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { hasReached } from '../decisions/class-view.js';
import { clustersOf, regionsOf } from '../decisions/clusters.js';
import { mergeClaims } from '../decisions/merge-claims.js';
import { no, type Verdict } from '../decisions/verdict.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import { TooLargeError } from '../objects/secret-data.js';
import type { Ledger, LedgerState } from './bucket-controller.js';
import { claimsOf } from './claims.js';
import { describeRefusal } from './conditions.js';
import { type Context, progressOf } from './context.js';
import { viewClass } from './observe.js';
import { readRetainedOrders } from './retained-controller.js';

/** The hub's ledger takes the claims of every cluster, and is the only one that changes. */
export class HubLedger implements Ledger {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  isKnown(className: string): boolean {
    const { cluster, awaiting } = this.#context;
    const geoClass = cluster.classes.get(className);
    return (
      geoClass === undefined || (progressOf(this.#context, geoClass)?.planned !== undefined && !awaiting.has(className))
    );
  }

  explainAbsence(className: string): Verdict | undefined {
    const { cluster, records } = this.#context;
    if (cluster.classes.get(className) !== undefined) {
      return records.get(className)
        ? undefined
        : no('ClassNotReady', `Class "${className}" has no plan yet. Its status says why.`);
    }
    const nearest = nearestName(
      className,
      cluster.classes.list().map(({ metadata }) => metadata.name),
    );
    const fix = nearest ? `Did you mean "${nearest}"? If so, make this anew with that name.` : 'Apply it.';
    return no('ClassNotFound', `There is no GeoStorageClass "${className}". ${fix}`);
  }

  async advance(className: string): Promise<LedgerState | undefined> {
    const { cluster, records, ledgerRefusals } = this.#context;
    const geoClass = cluster.classes.get(className);
    if (geoClass === undefined) return undefined;
    const orders = await readRetainedOrders(this.#context, className);
    const admission = admissionOf(this.#context, geoClass);
    const view = viewClass(this.#context, className);
    try {
      await records.update(className, (current) =>
        advanceBuckets(current, {
          ...admission,
          claims: this.#gatherClaims(current),
          orders,
          isDoubted: records.isDoubted(className),
          view,
          nowMs: clusterClock.nowMs(),
        }),
      );
      ledgerRefusals.delete(className);
    } catch (error) {
      if (!(error instanceof TooLargeError)) throw error;
      ledgerRefusals.set(className, describeRefusal(error));
    }
    const record = records.get(className);
    const obstacle = (ledgerRefusals.get(className) ?? view.unheard?.find((it) => !it.isExcused))?.message;
    const isAboutToBeActive = ({ phase, sinceRevision }: BucketEntry): boolean =>
      phase === 'Granting' && admission.classReady && hasReached(viewClass(this.#context, className), sinceRevision);
    return record && { record, admission, isAboutToBeActive, obstacle };
  }

  /** A member has a say only in a class that it takes part in, whose keys its gateways have anyway. */
  #gatherClaims(record: ClassRecord): BucketClaim[] {
    const { members, settings } = this.#context;
    const claims = new Map<string, readonly BucketClaim[]>();
    for (const name of clustersOf(record)) {
      const observation = members.observationOf(name, record);
      if (observation !== undefined) claims.set(name, observation.claims);
    }
    claims.set(settings.clusterName, claimsOf(this.#context, record.running.plan.className));
    const mayHold = (name: string): boolean =>
      members.has(name) || regionsOf(record).some(({ spec }) => spec.cluster === name);
    return mergeClaims(record.buckets, { claims, mayHold });
  }
}
