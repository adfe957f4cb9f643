import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { ClassView } from '../decisions/class-view.js';
import { describeLatencies, type LatencyStatus, sampleLatencies } from '../decisions/observed-latency.js';
import { SampleWindows } from '../decisions/sample-windows.js';
import type { Wire } from '../kubernetes/kinds.js';
import { findCondition } from './conditions.js';
import type { Cluster } from './watches.js';

/** Follows each class's latency, for its status. */
export class LatencyObserver {
  /** By the class's uid. */
  readonly #windows = new Map<string | undefined, SampleWindows>();

  constructor({ classes }: Pick<Cluster, 'classes'>) {
    classes.onChange(({ metadata: { name, uid } }) => {
      if (classes.get(name)?.metadata.uid !== uid) this.#windows.delete(uid);
    });
  }

  /** A class that has not served yet is not timed: its pods are still starting. */
  observe(
    geoClass: Wire<GeoStorageClass>,
    plan: DeploymentPlanSpec,
    view: ClassView,
    hasServed: boolean,
  ): LatencyStatus {
    const { metadata, spec, status } = geoClass;
    const windows = this.#windows.get(metadata.uid) ?? new SampleWindows();
    this.#windows.set(metadata.uid, windows);
    const window = hasServed ? windows.sample(performance.now(), () => sampleLatencies(plan, view.reports)) : undefined;
    const last = findCondition(status?.conditions, 'SloMet');
    const sloMet = last && { holds: last.status === 'True', reason: last.reason, message: last.message };
    return describeLatencies(plan, spec.slo, window, { latencies: status?.latencies ?? [], sloMet });
  }
}
