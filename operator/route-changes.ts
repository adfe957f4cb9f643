import type { LocalContext } from './controllers/context.js';
import type { KubeObject } from './kubernetes/kinds.js';
import type { WorkQueue } from './kubernetes/work-queue.js';
import type { LiveClaimant } from './objects/bucket-objects.js';
import { CLASS_LABEL, COMPONENT_LABEL, labelOf } from './objects/names.js';

/** What a hub or a member does on the clock, for one term of the Lease. */
export interface Duties {
  /** Queues everything. */
  resync(): void;
  tick(): void;
}

/** Queues a class for each change to its objects and Buckets in this cluster. Gives a function that queues them all. */
export function routeOwnObjects({ cluster }: LocalContext, classes: WorkQueue, buckets: WorkQueue): () => void {
  const onMade = (item: KubeObject): void => {
    const className = labelOf(item, CLASS_LABEL);
    const component = labelOf(item, COMPONENT_LABEL);
    if (className === undefined) return;
    if (component !== 'bucket') classes.add(className);
    if (component === 'bucket' || component === 'config') buckets.add(className);
  };
  const onClaimant = ({ metadata, spec }: LiveClaimant): void => {
    buckets.add(spec.className);
    if (metadata.deletionTimestamp !== undefined || !metadata.finalizers) classes.add(spec.className);
  };
  const { plans, secrets, configMaps, pods, claims, volumes, services, statefulSets, deployments, budgets } = cluster;
  const made = [plans, secrets, configMaps, pods, claims, volumes, services, statefulSets, deployments, budgets];
  for (const collection of made) collection.onChange(onMade);
  cluster.buckets.onChange(onClaimant);
  cluster.accounts.onChange(onClaimant);
  return (): void => {
    [...cluster.buckets.list(), ...cluster.accounts.list()].forEach(onClaimant);
    for (const collection of made) collection.list().forEach(onMade);
  };
}
