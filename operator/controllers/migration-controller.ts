import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { ChangeDecider } from '../decisions/change-decider.js';
import type { RetiredServer } from '../decisions/class-record.js';
import { forgetRetired } from '../decisions/migration.js';
import { serverKey } from '../decisions/servers.js';
import type { Wire } from '../kubernetes/kinds.js';
import { serverName, statefulSetName } from '../objects/names.js';
import { claimName } from '../objects/workloads.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';
import { updateEpochs } from './update-epochs.js';

/** Takes each class from one epoch to the next, and its sites from one number of replicas to another. */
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
    const gone: string[] = [];
    for (const server of this.#context.records.get(className)?.retired ?? []) {
      if (await this.#deleteVolume(className, server)) gone.push(serverKey(server));
    }
    await updateEpochs(this.#context, geoClass, (record) =>
      decider.advance(forgetRetired(record, gone), viewClass(this.#context, className), Date.now()),
    );
  }

  /** Whether that is done. It does not wait for the pod to end, which on a dead node it never does. */
  async #deleteVolume(className: string, server: RetiredServer): Promise<boolean> {
    const { statefulSets, pods, claims } = this.#context.cluster;
    const statefulSet = statefulSets.get(statefulSetName(className, server));
    const pod = pods.get(serverName(className, server));
    // Its StatefulSet would make the claim again.
    if (server.awaitedRevision !== undefined || (statefulSet?.spec?.replicas ?? 0) > server.ordinal) return false;
    if (statefulSet && statefulSet.status?.observedGeneration !== statefulSet.metadata.generation) return false;
    if (pod !== undefined) await pods.remove(pod);
    const claim = claims.get(claimName(className, server));
    if (claim !== undefined) await claims.remove(claim);
    return true;
  }
}
