import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { ChangeDecider } from '../decisions/change-decider.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { advanceFeatureLevel } from '../decisions/feature-level.js';
import { forgetRetired } from '../decisions/migration.js';
import { serverKey } from '../decisions/servers.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';
import { updateEpochs } from './update-epochs.js';
import { upgradeInputsOf } from './upgrade.js';
import { deleteRetiredVolumes } from './volumes.js';

/** Takes each class to its next epoch or feature level, and its sites from one number of replicas to another. */
export class MigrationController {
  readonly #context: Context;
  readonly #deciders = new Map<string, ChangeDecider>();

  constructor(context: Context) {
    this.#context = context;
  }

  forget(className: string): void {
    this.#deciders.delete(className);
  }

  async reconcile(geoClass: Wire<GeoStorageClass>): Promise<void> {
    const className = geoClass.metadata.name;
    const decider = this.#deciders.get(className) ?? new ChangeDecider();
    this.#deciders.set(className, decider);
    const deleted = await deleteRetiredVolumes(this.#context, className);
    await updateEpochs(this.#context, geoClass, (record) => {
      const gone = [...deleted, ...this.#deletedElsewhere(record)];
      const view = viewClass(this.#context, className);
      const next = decider.advance(forgetRetired(record, gone), view, clusterClock.nowMs());
      return advanceFeatureLevel(next, view, upgradeInputsOf(this.#context, geoClass, next));
    });
  }

  /** What is left in a cluster that is no longer a member is its owner's to delete. */
  #deletedElsewhere(record: ClassRecord): string[] {
    const { members, settings } = this.#context;
    const isDeleted = ({
      awaitedRevision,
      cluster = settings.clusterName,
      ...server
    }: ClassRecord['retired'][number]): boolean => {
      if (awaitedRevision !== undefined || cluster === settings.clusterName) return false;
      return (
        !members.has(cluster) || (members.observationOf(cluster, record)?.deleted.includes(serverKey(server)) ?? false)
      );
    };
    return record.retired.filter(isDeleted).map(serverKey);
  }
}
