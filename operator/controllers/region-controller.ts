import type { V1Node } from '@kubernetes/client-node';
import { matchesSelector } from '../../crds/label-selector.js';
import type { Region, RegionSpec } from '../../crds/region.js';
import type { RegionObservation } from '../clusters/report.js';
import { no, type Verdict, yes } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { nodeSelectorOf } from '../objects/pod-settings.js';
import { announceChanges, toCondition } from './conditions.js';
import type { Context, LocalContext } from './context.js';
import { isReady } from './observe.js';
import type { Cluster } from './watches.js';

function nodesOf({ nodes }: Cluster, name: string, spec: RegionSpec): Wire<V1Node>[] {
  return nodes
    .list()
    .filter(({ metadata }) => matchesSelector({ matchLabels: nodeSelectorOf(name, spec) }, metadata.labels));
}

/** For a Region of this cluster. */
export function observeRegion({ cluster }: LocalContext, name: string, spec: RegionSpec): RegionObservation {
  const wanted = Object.entries(nodeSelectorOf(name, spec)).map((label) => label.join('='));
  const nodes = nodesOf(cluster, name, spec);
  if (nodes.length === 0)
    return { ready: no('NoNodes', `No node has ${wanted.join(',')}. Label its nodes, or set spec.nodeSelector.`) };
  return {
    ready: nodes.some(isReady)
      ? yes('NodesReady', 'It has a ready node.')
      : no('NodesNotReady', 'None of its nodes is ready.'),
  };
}

/** Undefined while its member is about to say. */
function judgeRegion(context: Context, { metadata: { name }, spec }: Wire<Region>): Verdict | undefined {
  const { members, settings } = context;
  const { cluster = settings.clusterName } = spec;
  if (cluster === settings.clusterName) return observeRegion(context, name, spec).ready;
  const report = members.reportOf(cluster);
  if (report !== undefined) return report.regions.find((region) => region.name === name)?.ready;
  const verdict = members.judge(cluster);
  if (verdict.reason !== 'ClusterUnheard') return verdict;
  return members.isWarmingUp ? undefined : { ...verdict, isUnknown: true };
}

export function regionsWithNodes(context: Context): string[] {
  const hasNodes = (region: Wire<Region>): boolean => {
    const verdict = judgeRegion(context, region);
    return verdict === undefined || verdict.isUnknown || verdict.reason.startsWith('Nodes');
  };
  return context.cluster.regions
    .list()
    .filter(hasNodes)
    .map(({ metadata }) => metadata.name);
}

/** Says whether pods could run in a Region, so that a missing node label shows before any class needs it. */
export async function reconcileRegion(context: Context, name: string): Promise<void> {
  const { cluster, events } = context;
  const region = cluster.regions.get(name);
  const verdict = region && judgeRegion(context, region);
  if (region === undefined || verdict === undefined) return;
  const before = region.status?.conditions;
  const conditions = [
    toCondition('Ready', verdict, region.metadata.generation ?? 0, before),
    ...(before ?? []).filter(({ type }) => type !== 'Ready'),
  ];
  await cluster.regions.setStatus(region, { ...region.status, conditions });
  await announceChanges(events, region, before, conditions);
}
