import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { listNames } from '../../optimizer/problem.js';
import { reclaimPolicyOf } from '../clusters/orders.js';
import { readStoredRecord, reopen } from '../clusters/reopen.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { clusterOf, clustersOf } from '../decisions/clusters.js';
import { allServersOf } from '../decisions/epochs.js';
import { PLANNING } from '../decisions/review-class.js';
import { serverKey } from '../decisions/servers.js';
import { no, type Verdict, yes } from '../decisions/verdict.js';
import { isPassing } from '../kubernetes/api-client.js';
import type { Wire } from '../kubernetes/kinds.js';
import { FINALIZER, hostPort, ports, serverName } from '../objects/names.js';
import { findObstacle, servesWithoutResource } from './class-deletion.js';
import { describeRefusal } from './conditions.js';
import { type ClassProgress, type Context, progressOf } from './context.js';
import { dismantle } from './dismantle.js';
import { MigrationController } from './migration-controller.js';
import { PlanController } from './plan-controller.js';
import { keepVolumes } from './retention.js';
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
    const geoClass = this.#context.cluster.classes.get(className);
    if (geoClass === undefined) return this.#abandon(className);
    try {
      await (geoClass.metadata.deletionTimestamp === undefined ? this.#run(geoClass) : this.#delete(geoClass));
    } catch (error) {
      if (!isPassing(error)) this.#note(geoClass, { applied: describeRefusal(error) });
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
    // The volumes need this most when the class cannot go on, and the class goes on though this is refused.
    const retention = await keepVolumes(this.#context, name, reclaimPolicyOf(geoClass, records.get(name))).catch(
      (error: unknown) => ({ error }),
    );
    const awaited = await reopen(this.#context, name);
    if (awaited !== undefined) return this.#note(geoClass, { planned: awaited });
    const review = await this.#plans.reconcile(geoClass, () => this.#note(geoClass, { planned: PLANNING }));
    this.#note(geoClass, review);
    await this.#migrations.reconcile(geoClass);
    await this.#sites.reconcileServices(name);
    const record = await records.update(name, (current) => ({
      ...current,
      serverAddresses: this.#gatherAddresses(current),
    }));
    await this.#sites.reconcileWorkloads(name);
    if (retention !== undefined) throw retention.error;
    this.#note(geoClass, { applied: record && this.#judgeApplied(record) });
  }

  /** Each server's address is that of its Service, in its own cluster. One that is not heard of stays as it was. */
  #gatherAddresses(record: ClassRecord): ClassRecord['serverAddresses'] {
    const { members, settings } = this.#context;
    const byCluster = new Map(
      members.names().map((name) => [name, new Map(members.observationOf(name, record)?.addresses)]),
    );
    byCluster.set(settings.clusterName, new Map(record.pinnedAddresses));
    const known = new Map(record.serverAddresses);
    return allServersOf(record).flatMap((server): [string, string][] => {
      const addresses = byCluster.get(clusterOf(record, server.region) ?? settings.clusterName);
      const host = addresses?.get(serverName(record.running.plan.className, server));
      const address = host === undefined ? known.get(serverKey(server)) : hostPort(host, ports.peer);
      return address === undefined ? [] : [[serverKey(server), address]];
    });
  }

  #judgeApplied(record: ClassRecord): Verdict {
    const faults = clustersOf(record).flatMap((name) => {
      const fault = this.#context.members.holdingOf(name, record.running.plan.className)?.fault;
      return fault === undefined ? [] : `In cluster "${name}": ${fault}`;
    });
    return faults.length > 0 ? no('Refused', faults.join(' ')) : yes('Applied', 'Its objects are as the plan says.');
  }

  async #spansClusters(className: string): Promise<boolean> {
    const { records, settings } = this.#context;
    const record = records.get(className) ?? (await readStoredRecord(this.#context, className).catch(() => undefined));
    return record !== undefined && clustersOf(record).some((name) => name !== settings.clusterName);
  }

  #forget(className: string): void {
    this.#plans.forget(className);
    this.#migrations.forget(className);
    this.#context.awaiting.delete(className);
    this.#context.ledgerRefusals.delete(className);
  }

  /**
   * Its finalizer may have been taken off by hand. With no word on the volumes, they stay. Or this is a new hub that
   * is yet to be given the class. So where other clusters or Buckets count on its pods, those stay too.
   */
  async #abandon(className: string): Promise<void> {
    this.#context.progress.delete(className);
    this.#forget(className);
    const staysUp = servesWithoutResource(this.#context, className) || (await this.#spansClusters(className));
    if (staysUp) await this.#context.records.close(className);
    else await dismantle(this.#context, className, 'Retain');
  }

  /** Those that are yet to say that they have stopped the class, and under Delete that nothing is left of it. */
  #unfinishedMembers(record: ClassRecord, reclaimPolicy: 'Retain' | 'Delete'): string[] {
    const { members } = this.#context;
    return clustersOf(record).filter((name) => {
      const holding = members.holdingOf(name, record.running.plan.className);
      if (members.reportOf(name) === undefined) return members.has(name) && name !== this.#context.settings.clusterName;
      return holding?.position !== undefined && (reclaimPolicy === 'Delete' || holding.ended !== 'Stopped');
    });
  }

  async #delete(geoClass: Wire<GeoStorageClass>): Promise<void> {
    const { cluster, records } = this.#context;
    const className = geoClass.metadata.name;
    // Under Retain the DeploymentPlan is about to go, so the record must be whole.
    if (geoClass.spec.reclaimPolicy === 'Retain' || (await this.#spansClusters(className))) {
      const awaited = await reopen(this.#context, className);
      const isUnknownHere = awaited !== undefined && this.#context.awaiting.get(className)?.record === undefined;
      if (isUnknownHere) return void (await cluster.classes.setFinalizer(geoClass, FINALIZER, false));
      if (awaited !== undefined)
        return this.#note(geoClass, { planned: awaited, deleting: { ...awaited, holds: true } });
    }
    const obstacle = findObstacle(this.#context, geoClass);
    if (obstacle !== undefined) {
      this.#note(geoClass, { deleting: obstacle, ending: undefined });
      return this.#run(geoClass);
    }
    const record = records.get(className);
    // Dismantling closes the record, and takes several turns.
    const asked = reclaimPolicyOf(geoClass, record ?? (await readStoredRecord(this.#context, className)));
    const reclaimPolicy = asked === 'Delete' && (await cluster.classes.isKindBeingDeleted()) ? 'Retain' : asked;
    this.#note(geoClass, { ending: reclaimPolicy });
    const unfinished = record ? this.#unfinishedMembers(record, reclaimPolicy) : [];
    if (unfinished.length > 0) {
      const message = `Waiting for cluster ${listNames(unfinished)}. If one is gone for good, delete its MemberCluster.`;
      return this.#note(geoClass, { deleting: yes('Dismantling', message) });
    }
    this.#forget(className);
    const deleting = await dismantle(this.#context, className, reclaimPolicy);
    if (deleting === undefined) await cluster.classes.setFinalizer(geoClass, FINALIZER, false);
    else this.#note(geoClass, { deleting });
  }
}
