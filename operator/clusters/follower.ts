import { BudgetKeeper } from '../controllers/budget-keeper.js';
import { claimsOf } from '../controllers/claims.js';
import { judgeOwnCertificate } from '../controllers/class-certificate.js';
import { type LocalContext, ofClass } from '../controllers/context.js';
import { dismantle } from '../controllers/dismantle.js';
import { viewLocally } from '../controllers/observe.js';
import { keepVolumes } from '../controllers/retention.js';
import { SiteController } from '../controllers/site-controller.js';
import { isRolledOut } from '../controllers/upgrade.js';
import { deleteRetiredVolumes, knowsEveryVolume, observeSites } from '../controllers/volumes.js';
import { refuseNamespace } from '../decisions/bucket-admission.js';
import { claimIdOf } from '../decisions/bucket-identity.js';
import type { Admission, BucketClaim } from '../decisions/bucket-ledger.js';
import { goesBack } from '../decisions/catch-up.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { closedOrder, type DisruptionOrder } from '../decisions/disruption-turns.js';
import { descends, type Lineage, positionOf } from '../decisions/lineage.js';
import { handBack } from '../decisions/record-reach.js';
import { messageOf } from '../error-message.js';
import { isPassing } from '../kubernetes/api-client.js';
import type { HubLink } from './hub-link.js';
import { readStoredRecord } from './reopen.js';
import { CLAIMS_MAX, type ClassObservation } from './report.js';
import type { ClassOrder } from './share.js';

function follows(own: ClassRecord | undefined, offered: Lineage | undefined): boolean {
  const position = positionOf(own?.lineage);
  return position === undefined || descends(offered, position);
}

/** The hub takes a claim that is left out for gone, so those that it has granted come first, and then those that it may. */
export function chooseClaims(claims: readonly BucketClaim[], record: ClassRecord, admission: Admission): BucketClaim[] {
  const entries = new Set(record.buckets.map(claimIdOf));
  const rank = ({ id }: BucketClaim): number =>
    entries.has(id) ? 0 : 1 + Number(refuseNamespace(id, '', admission) !== undefined);
  return claims.toSorted((a, b) => rank(a) - rank(b) || a.createdMs - b.createdMs).slice(0, CLAIMS_MAX);
}

/** One class on a member: it keeps the record, takes only successors to it, and runs its own regions' part. */
export class Follower {
  readonly #context: LocalContext;
  readonly #link: HubLink;
  readonly #className: string;
  readonly #sites: SiteController;
  readonly #budgets: BudgetKeeper;
  /** The record while it is not open: the class has ended here, or the volumes are newer than it. */
  #closed: ClassRecord | undefined;
  #takenDigest: string | undefined;
  #shareRefusal: string | undefined;
  #news: Pick<ClassObservation, 'fault' | 'ended' | 'deleted'> = { deleted: [] };
  #admission: Admission = { reclaimPolicy: 'Retain', admitsNew: true, classReady: true };
  #hasLooked: boolean = false;

  constructor(context: LocalContext, link: HubLink, className: string) {
    this.#context = context;
    this.#link = link;
    this.#className = className;
    this.#sites = new SiteController(context);
    this.#budgets = new BudgetKeeper(context, className);
  }

  /** Until then, no record need not mean no data. */
  get hasLooked(): boolean {
    return this.#hasLooked;
  }

  /** Undefined unless it comes from a hub that knows all that this member does. */
  get order(): ClassOrder | undefined {
    const order = this.#offered();
    return order && follows(this.#record(), order.lineage) ? order : undefined;
  }

  /** Only for what the Buckets' statuses say: the hub alone admits. */
  get admission(): Admission {
    this.#admission = this.order?.run?.admission ?? this.#admission;
    return this.#admission;
  }

  async reconcile(): Promise<void> {
    try {
      this.doubtIfBehind();
      await this.#reopen();
      // What this cluster has is looked after whether or not the hub's can be fetched.
      const taking = await this.#take().catch((error: unknown) => ({ error }));
      const end = this.order?.end ?? (this.#closed?.isStopped ? 'Retain' : undefined);
      await (end === undefined ? this.#run() : this.#end(end));
      if (taking !== undefined) throw taking.error;
    } catch (error) {
      if (isPassing(error)) throw error;
      // A record that cannot be read must not keep the other classes out of the report.
      this.#hasLooked = true;
      this.#news = { ...this.#news, fault: messageOf(error) };
      throw error;
    }
  }

  /** Call a few times a second. */
  doubtIfBehind(): void {
    const digest = this.order?.run?.digest;
    this.#context.records.doubt(this.#className, digest === undefined || digest !== this.#takenDigest);
  }

  keepBudgets(): Promise<unknown> {
    const order: DisruptionOrder = this.order?.run?.disruptions ?? closedOrder('');
    return this.#budgets.follow(order);
  }

  /** Undefined where this cluster has nothing of the class. */
  observe(): ClassObservation | undefined {
    const context = this.#context;
    const className = this.#className;
    const [record, open, offered] = [this.#record(), context.records.get(className), this.#offered()];
    const hasVolumes = ofClass(context.cluster.claims, className).length > 0;
    if (record === undefined && !hasVolumes && this.#news.fault === undefined) return undefined;
    const view = viewLocally(context, className);
    return {
      className,
      position: positionOf(record?.lineage),
      ...this.#news,
      ended: open === undefined ? (this.#news.ended ?? 'Stopping') : undefined,
      refusal: this.#shareRefusal,
      record: offered?.wantsRecord && record?.lineage ? handBack(record) : undefined,
      pods: [...view.pods],
      reports: [...view.reports],
      addresses: (open?.pinnedAddresses ?? []).map(([name, address]) => [name, address]),
      sites: open ? observeSites(context.cluster, open, this.#link.regions) : [],
      outdated: this.#budgets.outdated(),
      isRolledOut: open && isRolledOut(context, open),
      budget: this.#budgets.observe(),
      certificate: open && judgeOwnCertificate(context, open),
      claims: open ? chooseClaims(claimsOf(context, className), open, this.admission) : [],
    };
  }

  #offered(): ClassOrder | undefined {
    return this.#link.orders.find(({ className }) => className === this.#className);
  }

  #record(): ClassRecord | undefined {
    return this.#context.records.get(this.#className) ?? this.#closed;
  }

  async #reopen(): Promise<void> {
    const { cluster, records } = this.#context;
    if (records.get(this.#className) !== undefined) return records.restore(this.#className);
    const stored = await readStoredRecord(this.#context, this.#className);
    const mayRun =
      stored !== undefined && !stored.isStopped && this.#news.ended === undefined && knowsEveryVolume(cluster, stored);
    if (mayRun) await records.open(this.#className, stored);
    this.#closed = mayRun ? undefined : stored;
    this.#hasLooked = true;
  }

  #refuse(offered: ClassRecord): string | undefined {
    const own = this.#record();
    if (own !== undefined && goesBack(own, offered)) return 'It would take the data back to an earlier epoch or ring.';
    const isOpen = this.#context.records.get(this.#className) !== undefined;
    if (!isOpen && !knowsEveryVolume(this.#context.cluster, offered))
      return 'The member has volumes that it does not know of.';
    return follows(own, offered.lineage) ? undefined : "It was not made from the member's.";
  }

  async #take(): Promise<undefined> {
    const digest = this.order?.run?.digest;
    if (digest === undefined || digest === this.#takenDigest) return;
    const offered = await this.#link.client.readRecord(this.#className);
    const isWhole = offered?.running.plan.className === this.#className;
    this.#shareRefusal = isWhole ? this.#refuse(offered) : 'It is damaged.';
    if (!isWhole || this.#shareRefusal !== undefined) return;
    await this.#context.records.open(this.#className, {
      ...offered,
      pinnedAddresses: this.#record()?.pinnedAddresses ?? [],
    });
    this.#closed = undefined;
    this.#takenDigest = digest;
    this.#news = { deleted: [] };
  }

  async #run(): Promise<void> {
    await this.#sites.reconcileServices(this.#className);
    this.#news = { ...this.#news, deleted: await deleteRetiredVolumes(this.#context, this.#className) };
    await this.#sites.reconcileWorkloads(this.#className);
    // Only the hub knows the class's policy. With no word from it, the volumes stay as they are.
    const reclaimPolicy = this.order?.run?.admission.reclaimPolicy;
    if (reclaimPolicy !== undefined) await keepVolumes(this.#context, this.#className, reclaimPolicy);
    this.#news = { deleted: this.#news.deleted };
  }

  /** The mark is stored first, so that a restart does not bring the pods back. */
  async #end(reclaimPolicy: 'Retain' | 'Delete'): Promise<void> {
    const { cluster, records } = this.#context;
    const record = this.#record();
    // Volumes that no record accounts for are not the hub's to delete.
    if (record === undefined) return;
    this.#closed = { ...record, isStopped: true };
    this.#takenDigest = undefined;
    if (!record.isStopped) await records.open(this.#className, this.#closed);
    const hasVolumes = ofClass(cluster.claims, this.#className).length > 0;
    const keepsRecord = hasVolumes && reclaimPolicy === 'Retain';
    const waiting = await dismantle(this.#context, this.#className, reclaimPolicy, keepsRecord);
    this.#news = { deleted: [], ended: waiting === undefined ? 'Stopped' : 'Stopping' };
  }
}
