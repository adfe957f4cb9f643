import type { RetainedBucket } from '../../crds/retained-bucket.js';
import { readStoredRecord } from '../clusters/reopen.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { describeRetained, type RetainedEntry, type RetainedOrders, retainedName } from '../decisions/retained.js';
import { judgeRetained } from '../decisions/retained-verdict.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { FINALIZER } from '../objects/names.js';
import { buildRetainedBucket } from '../objects/retained-objects.js';
import { attemptEach } from './attempt-each.js';
import { othersFinalizersOn } from './claims.js';
import { announceChanges, toCondition } from './conditions.js';
import type { Context } from './context.js';

type Shown = Wire<RetainedBucket>;

function shownOf({ hub }: Context, className: string): Shown[] {
  return hub.retainedBuckets.list().filter(({ spec }) => spec.className === className);
}

/** Why the deletion of this RetainedBucket is not, or may not be, somebody's wish to purge its data. */
function findCascade({ cluster }: Context, { metadata, spec }: Shown, isKindBeingDeleted: boolean): string | undefined {
  const geoClass = cluster.classes.get(spec.className);
  if (isKindBeingDeleted) return 'its CRD is being deleted';
  if (metadata.ownerReferences?.length) return 'it has an owner, and may have been deleted along with that';
  if (geoClass === undefined || geoClass.metadata.deletionTimestamp) return 'its class is deleted, or being deleted';
  return metadata.finalizers?.includes(FINALIZER) ? undefined : `its finalizer ${FINALIZER} was taken off`;
}

/** For each of these that is being deleted with no purge: why. */
async function findCascades(context: Context, items: readonly Shown[]): Promise<Map<Shown, string>> {
  const deleted = items.filter(({ metadata }) => metadata.deletionTimestamp !== undefined);
  const isKindBeingDeleted = deleted.length > 0 && (await context.hub.retainedBuckets.isKindBeingDeleted());
  const causes = deleted.map((item) => [item, findCascade(context, item, isKindBeingDeleted)] as const);
  return new Map(causes.flatMap(([item, cause]) => (cause === undefined ? [] : [[item, cause]])));
}

export async function readRetainedOrders(context: Context, className: string): Promise<RetainedOrders> {
  const items = shownOf(context, className);
  const cascades = await findCascades(context, items);
  const purged = items.filter(
    (it) => it.metadata.deletionTimestamp && !cascades.has(it) && othersFinalizersOn(it).length === 0,
  );
  const gifts = items.flatMap(({ metadata, spec }) =>
    spec.giveTo && !metadata.deletionTimestamp ? [[metadata.name, spec.giveTo] as const] : [],
  );
  return { purges: new Set(purged.map(({ metadata }) => metadata.name)), gifts: new Map(gifts) };
}

/** Keeps one RetainedBucket for each piece of retained data in a class's record. It changes nothing in the record. */
export class RetainedController {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, hub } = this.#context;
    const items = shownOf(this.#context, className);
    const isDeleted = cluster.classes.get(className) === undefined;
    if (isDeleted && items.length === 0) return;
    const record = isDeleted ? await readStoredRecord(this.#context, className) : records.get(className);
    const entries = new Map(record?.retained?.map((entry) => [retainedName(className, entry), entry]));
    const cascades = await findCascades(this.#context, items);
    const isRecordKnown = isDeleted || (record !== undefined && !records.isDoubted(className));
    const settle = async (item: Shown): Promise<unknown> => {
      const [entry, cascade] = [entries.get(item.metadata.name), cascades.get(item)];
      if (cascade !== undefined) return this.#letGo(item, cascade);
      if (!isRecordKnown) return undefined;
      // Without the finalizer its deletion orders nothing, whatever a later record holds.
      if (!record || !entry) return hub.retainedBuckets.remove(await this.#setFinalizer(item, false));
      // With no class nothing can be purged, and nothing should hold up the deletion of the CRD.
      const marked = item.metadata.deletionTimestamp ? item : await this.#setFinalizer(item, !isDeleted);
      return this.#report(marked, entry, isDeleted ? explainNoClass(className) : judge(marked, entry, record));
    };
    const failures = await attemptEach(items, settle);
    const missing = [...entries].filter(([name]) => hub.retainedBuckets.get(name) === undefined);
    if (missing.length > 0 && isRecordKnown && !isDeleted && !(await hub.retainedBuckets.isKindBeingDeleted()))
      failures.push(
        ...(await attemptEach(missing, ([, it]) => hub.retainedBuckets.ensure(buildRetainedBucket(className, it)))),
      );
    if (failures.length > 0) throw failures[0];
  }

  #setFinalizer(item: Shown, present: boolean): Promise<Shown> {
    return this.#context.hub.retainedBuckets.setFinalizer(item, FINALIZER, present);
  }

  async #letGo(item: Shown, cause: string): Promise<void> {
    if (!item.metadata.finalizers?.includes(FINALIZER)) return;
    await this.#setFinalizer(item, false);
    await this.#context.events.record(item, 'Warning', 'NotPurged', `Its data is kept, since ${cause}.`);
  }

  async #report(item: Shown, entry: RetainedEntry, ready: Verdict): Promise<void> {
    const before = item.status?.conditions;
    const conditions = [toCondition('Ready', ready, item.metadata.generation ?? 0, before)];
    await this.#context.hub.retainedBuckets.setStatus(item, { ...describeRetained(entry), conditions });
    await announceChanges(this.#context.events, item, before, conditions);
  }
}

function explainNoClass(className: string): Verdict {
  const cause = `The data is on the volumes of class "${className}", which has been deleted.`;
  return no('ClassNotFound', `${cause} Apply the class again to give the data away or to purge it.`);
}

function judge(item: Shown, entry: RetainedEntry, record: ClassRecord): Verdict {
  return judgeRetained(entry, record, item.metadata.deletionTimestamp ? othersFinalizersOn(item) : []);
}
