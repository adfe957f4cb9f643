import type { ClassRecord } from '../decisions/class-record.js';
import { judgeSite } from '../decisions/site-health.js';
import { objectName } from '../objects/names.js';
import { TOKEN_ANNOTATION, tokenDigest } from '../objects/pod-template.js';
import type { Context } from './context.js';
import { isReady, viewClass } from './observe.js';

/**
 * Restarts the acceptors whose template has changed, as after `helm upgrade`: one at a time, and only while every
 * site votes. A pod that is down, or holds a token that no longer counts, takes no vote with it and need not wait.
 */
export async function restartOutdatedSites(context: Context, record: ClassRecord): Promise<void> {
  const { pods, statefulSets } = context.cluster;
  const { className, sites } = record.running.plan;
  const view = viewClass(context, className);
  const members = sites.map((site) => {
    const name = objectName(className, 'acceptor', site);
    const { metadata, status } = statefulSets.get(name) ?? {};
    const pod = pods.get(`${name}-0`);
    const { labels, annotations } = pod?.metadata ?? {};
    const isKnown = status?.updateRevision !== undefined && status.observedGeneration === metadata?.generation;
    const votes = judgeSite(site, view).holds;
    return {
      pod,
      outdated: isKnown && labels?.['controller-revision-hash'] !== status.updateRevision,
      up: isReady(pod) && votes,
      useless: (!isReady(pod) && !votes) || annotations?.[TOKEN_ANNOTATION] !== tokenDigest(record),
    };
  });
  const outdated = members.filter((member) => member.outdated);
  const due = members.every(({ up }) => up) ? outdated.slice(0, 1) : outdated.filter(({ useless }) => useless);
  for (const { pod } of due) if (pod !== undefined) await pods.remove(pod, { unchanged: true });
}
