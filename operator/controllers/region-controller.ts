import type { V1Node } from '@kubernetes/client-node';
import { matchesSelector } from '../../crds/label-selector.js';
import type { Region } from '../../crds/region.js';
import { no, yes } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { nodeSelectorOf } from '../objects/pod-template.js';
import { announceChanges, toCondition } from './conditions.js';
import type { Cluster, Context } from './context.js';
import { isReady } from './observe.js';

function nodesOf({ nodes }: Cluster, { metadata: { name }, spec }: Wire<Region>): Wire<V1Node>[] {
  return nodes
    .list()
    .filter(({ metadata }) => matchesSelector({ matchLabels: nodeSelectorOf(name, spec) }, metadata.labels));
}

export function regionsWithNodes(cluster: Cluster): string[] {
  return cluster.regions.list().flatMap((region) => (nodesOf(cluster, region).length > 0 ? region.metadata.name : []));
}

/** Says whether pods could run in a Region, so that a missing node label shows before any class needs it. */
export async function reconcileRegion({ cluster, events }: Context, name: string): Promise<void> {
  const region = cluster.regions.get(name);
  if (region === undefined) return;
  const matchLabels = nodeSelectorOf(name, region.spec);
  const wanted = Object.entries(matchLabels)
    .map((label) => label.join('='))
    .join(',');
  const nodes = nodesOf(cluster, region);
  let verdict = yes('NodesReady', 'It has a ready node.');
  if (nodes.length === 0) verdict = no('NoNodes', `No node has ${wanted}. Label its nodes, or set spec.nodeSelector.`);
  else if (!nodes.some(isReady)) verdict = no('NodesNotReady', 'None of its nodes is ready.');
  const before = region.status?.conditions;
  const conditions = [
    toCondition('Ready', verdict, region.metadata.generation ?? 0, before),
    ...(before ?? []).filter(({ type }) => type !== 'Ready'),
  ];
  await cluster.regions.setStatus(region, { ...region.status, conditions });
  await announceChanges(events, region, before, conditions);
}
