import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import { judgeSite } from '../decisions/site-health.js';
import { objectName } from '../objects/names.js';
import type { Context } from './context.js';
import { isReady, viewClass } from './observe.js';

/**
 * Restarts the acceptors whose template has changed, as after `helm upgrade`: one at a time, and only while every
 * site votes. A pod that is not ready takes no vote with it, and its new template may be what it lacks.
 */
export async function restartOutdatedSite(context: Context, { className, sites }: DeploymentPlanSpec): Promise<void> {
  const { pods, statefulSets } = context.cluster;
  const members = sites.map((site) => {
    const name = objectName(className, 'acceptor', site);
    const { metadata, status } = statefulSets.get(name) ?? {};
    const pod = pods.get(`${name}-0`);
    const isKnown = status?.updateRevision !== undefined && status.observedGeneration === metadata?.generation;
    return {
      site,
      pod,
      outdated: isKnown && pod?.metadata.labels?.['controller-revision-hash'] !== status.updateRevision,
    };
  });
  const outdated = members.flatMap(({ pod, outdated }) => (outdated && pod !== undefined ? [pod] : []));
  const view = viewClass(context, className);
  const allVote = members.every(({ site, pod }) => isReady(pod) && judgeSite(site, view).holds);
  for (const pod of allVote ? outdated.slice(0, 1) : outdated.filter((candidate) => !isReady(candidate))) {
    await pods.remove(pod, { unchanged: true });
  }
}
