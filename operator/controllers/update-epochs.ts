import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { describeChanges, type News } from '../decisions/change-decider.js';
import type { ClassRecord } from '../decisions/class-record.js';
import type { Wire } from '../kubernetes/kinds.js';
import { buildDeploymentPlans } from '../objects/record-objects.js';
import type { Context } from './context.js';
import { ensureAll } from './ensure-all.js';

/** Changes a class's record, says what became of its epochs, and brings its DeploymentPlans into line. */
export async function updateEpochs(
  { cluster, records, events }: Context,
  geoClass: Wire<GeoStorageClass>,
  change: (record: ClassRecord) => ClassRecord,
): Promise<void> {
  const className = geoClass.metadata.name;
  let news: readonly News[] = [];
  const record = await records.update(className, (before) => {
    const after = change(before);
    news = describeChanges(before, after);
    return after;
  });
  for (const { type, reason, message } of news) await events.record(geoClass, type, reason, message);
  if (record !== undefined) await ensureAll(cluster.plans, className, buildDeploymentPlans(record));
}
