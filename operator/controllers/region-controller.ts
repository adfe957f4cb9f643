import { matchesSelector } from '../../crds/label-selector.js';
import { no, yes } from '../decisions/verdict.js';
import { nodeSelectorOf } from '../objects/pod-template.js';
import { announceChanges, toCondition } from './conditions.js';
import type { Context } from './context.js';
import { isReady } from './observe.js';

/** Says whether pods could run in a Region, so that a missing node label shows before any class needs it. */
export async function reconcileRegion({ cluster, events }: Context, name: string): Promise<void> {
  const region = cluster.regions.get(name);
  if (region === undefined) return;
  const matchLabels = nodeSelectorOf(name, region.spec);
  const wanted = Object.entries(matchLabels)
    .map((label) => label.join('='))
    .join(',');
  const nodes = cluster.nodes.list().filter(({ metadata }) => matchesSelector({ matchLabels }, metadata.labels));
  let verdict = yes('NodesReady', 'It has a ready node.');
  if (nodes.length === 0) verdict = no('NoNodes', `No node has ${wanted}. Label its nodes, or set spec.nodeSelector.`);
  else if (!nodes.some(isReady)) verdict = no('NodesNotReady', 'None of its nodes is ready.');
  const before = region.status?.conditions;
  const conditions = [toCondition('Ready', verdict, region.metadata.generation ?? 0, before)];
  await cluster.regions.setStatus(region, { conditions });
  await announceChanges(events, region, before, conditions);
}
