import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { listNames } from '../../optimizer/problem.js';
import { PLANNING } from '../decisions/review-class.js';
import { no, type Verdict, yes } from '../decisions/verdict.js';
import { isPassing, messageOf } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { FINALIZER, objectName } from '../objects/names.js';
import { isRecordSecret } from '../objects/record-objects.js';
import { type ClassProgress, type Context, claimantsOf, ofClass, progressOf } from './context.js';
import { MigrationController } from './migration-controller.js';
import { PlanController } from './plan-controller.js';
import { SiteController } from './site-controller.js';

/** Takes a class through its life. Planning, migrating, running and removing share one queue, so that they never cross. */
export class ClassController {
  readonly #context: Context;
  readonly #plans: PlanController;
  readonly #migrations: MigrationController;
  readonly #sites: SiteController;

  constructor(context: Context) {
    this.#context = context;
    this.#plans = new PlanController(context);
    this.#migrations = new MigrationController(context);
    this.#sites = new SiteController(context);
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, progress } = this.#context;
    const geoClass = cluster.classes.get(className);
    if (geoClass === undefined) {
      // Its finalizer may have been taken off by hand. With no word on the volumes, they stay.
      progress.delete(className);
      await this.#dismantle(className, 'Retain');
      return;
    }
    try {
      await (geoClass.metadata.deletionTimestamp === undefined ? this.#run(geoClass) : this.#delete(geoClass));
    } catch (error) {
      if (!isPassing(error)) this.#note(geoClass, { applied: no('Refused', messageOf(error)) });
      throw error;
    }
  }

  #note(geoClass: Wire<GeoStorageClass>, news: Partial<ClassProgress>): void {
    const { name, uid, generation = 0 } = geoClass.metadata;
    this.#context.progress.set(name, { ...progressOf(this.#context, geoClass), uid, generation, ...news });
  }

  async #run(geoClass: Wire<GeoStorageClass>): Promise<void> {
    const { cluster, records } = this.#context;
    const { name, deletionTimestamp } = geoClass.metadata;
    if (deletionTimestamp === undefined) await cluster.classes.setFinalizer(geoClass, FINALIZER, true);
    const review = await this.#plans.reconcile(geoClass, () => this.#note(geoClass, { planned: PLANNING }));
    this.#note(geoClass, review);
    await this.#migrations.reconcile(geoClass);
    await this.#sites.reconcile(name);
    this.#note(geoClass, { applied: records.get(name) && yes('Applied', 'Its objects are as the plan says.') });
  }

  async #delete(geoClass: Wire<GeoStorageClass>): Promise<void> {
    const { cluster } = this.#context;
    const className = geoClass.metadata.name;
    const { reclaimPolicy } = geoClass.spec;
    const users = claimantsOf(cluster, className).map(
      ({ kind, metadata }) => `${kind} ${metadata.namespace}/${metadata.name}`,
    );
    if (users.length > 0) {
      await this.#run(geoClass);
      const message = `It is still in use, and serves ${listNames(users.sort())}. Delete them first.`;
      this.#note(geoClass, { deleting: yes('BucketsRemain', message) });
      return;
    }
    // The DeploymentPlan is about to go, so the record must be whole.
    if (reclaimPolicy === 'Retain') await this.#plans.reopen(className);
    const deleting = await this.#dismantle(className, reclaimPolicy);
    if (deleting === undefined) await cluster.classes.setFinalizer(geoClass, FINALIZER, false);
    else this.#note(geoClass, { deleting });
  }

  /** Gives what it waits for, or undefined when all is gone. The record goes last, after the data that needs it. */
  async #dismantle(className: string, reclaimPolicy: 'Retain' | 'Delete'): Promise<Verdict | undefined> {
    const { cluster, records, settings } = this.#context;
    await records.close(className);
    this.#plans.forget(className);
    this.#migrations.forget(className);
    const removeAll = async <Item extends KubeObject>(collection: Collection<Item>): Promise<string[]> => {
      const items = ofClass(collection, className);
      for (const item of items) await collection.remove(item);
      return items.map(({ metadata }) => `${collection.kind.kind} ${metadata.name}`);
    };
    const left = [
      ...(await removeAll(cluster.deployments)),
      ...(await removeAll(cluster.statefulSets)),
      ...(await removeAll(cluster.services)),
      ...(await removeAll(cluster.budgets)),
      ...(await removeAll(cluster.plans)),
      ...(reclaimPolicy === 'Delete' ? await removeAll(cluster.claims) : []),
    ];
    if (left.length > 0) return yes('Dismantling', `Waiting for Kubernetes to remove ${listNames(left)}.`);
    if (reclaimPolicy === 'Retain') return undefined;
    const secret = await cluster.secrets.find(objectName(className, 'config'), settings.namespace);
    if (secret !== undefined && isRecordSecret(secret)) await cluster.secrets.remove(secret);
    return undefined;
  }
}
