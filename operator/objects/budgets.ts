import type { V1PodDisruptionBudget } from '@kubernetes/client-node';
import type { EpochsRecord } from '../decisions/class-record.js';
import type { Allowance } from '../decisions/disruptions.js';
import { epochsInUse, gatewayRegionsOf } from '../decisions/epochs.js';
import { serversOf } from '../decisions/servers.js';
import type { Wire } from '../kubernetes/kinds.js';
import { CLASS_LABEL, EPOCH_LABEL, labelsFor, objectName, REGION_LABEL, selectorFor } from './names.js';

/** Says whether the budget let a pod go when it was written, for the next holder of the Lease to start from. */
export const SPARE_ANNOTATION: string = 'ramet.dev/spare-pods';

/**
 * One budget spans every role, replica, epoch and site, since two budgets could each spare a pod at another site. It
 * leaves out the open site, so that a drain which has begun there can end. With no operator it stays as it is, and
 * still never lets a second site go.
 */
export function buildServerBudget(
  record: EpochsRecord,
  { openSite, sparePods }: Allowance,
  namespace: string,
  localRegions: readonly string[],
): Wire<V1PodDisruptionBudget> {
  const { className } = record.running.plan;
  const epochs = epochsInUse(record);
  const guarded = epochs
    .flatMap(serversOf)
    .filter(({ region }) => region !== openSite && localRegions.includes(region));
  return {
    metadata: {
      name: objectName(className, 'servers'),
      namespace,
      labels: labelsFor(className, 'servers'),
      annotations: { [SPARE_ANNOTATION]: String(sparePods) },
    },
    spec: {
      minAvailable: Math.max(0, guarded.length - sparePods),
      selector: {
        matchLabels: { [CLASS_LABEL]: className },
        matchExpressions: [
          { key: EPOCH_LABEL, operator: 'In', values: epochs.map(({ plan }) => String(plan.epoch)) },
          ...(openSite === undefined ? [] : [{ key: REGION_LABEL, operator: 'NotIn', values: [openSite] }]),
        ],
      },
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  };
}

export function buildGatewayBudgets(
  record: EpochsRecord,
  namespace: string,
  localRegions: readonly string[],
): Wire<V1PodDisruptionBudget>[] {
  const { className } = record.running.plan;
  return gatewayRegionsOf(record)
    .filter(({ name }) => localRegions.includes(name))
    .map(({ name: region }) => ({
      metadata: {
        name: objectName(className, 'gateway', region),
        namespace,
        labels: labelsFor(className, 'gateway', region),
      },
      spec: {
        maxUnavailable: 1,
        selector: { matchLabels: selectorFor(className, 'gateway', region) },
        unhealthyPodEvictionPolicy: 'AlwaysAllow',
      },
    }));
}
