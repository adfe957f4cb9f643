import type { ClassRecord } from '../decisions/class-record.js';
import { isKeeper, serversOf } from '../decisions/servers.js';
import { judgeServer } from '../decisions/site-health.js';
import { objectName, serverName } from '../objects/names.js';
import { TOKEN_ANNOTATION, tokenDigest } from '../objects/pod-template.js';
import type { Context } from './context.js';
import { isReady, viewClass } from './observe.js';

/**
 * Restarts the servers whose template has changed, as after `helm upgrade`: one site's keeper and one of its fragment
 * servers at a time, and only while every server serves. A pod that is down, or holds a token that no longer counts,
 * takes nothing with it and need not wait.
 */
export async function restartOutdatedSites(context: Context, record: ClassRecord): Promise<void> {
  const { pods, statefulSets } = context.cluster;
  const { className } = record.running.plan;
  const view = viewClass(context, className);
  const members = serversOf(record.running.plan).map((server) => {
    const { metadata, status } = statefulSets.get(objectName(className, server.role, server.region)) ?? {};
    const pod = pods.get(serverName(className, server));
    const { labels, annotations } = pod?.metadata ?? {};
    const isKnown = status?.updateRevision !== undefined && status.observedGeneration === metadata?.generation;
    const serves = judgeServer(server, view).holds;
    return {
      server,
      pod,
      outdated: isKnown && labels?.['controller-revision-hash'] !== status.updateRevision,
      up: isReady(pod) && serves,
      useless: (!isReady(pod) && !serves) || annotations?.[TOKEN_ANNOTATION] !== tokenDigest(record),
    };
  });
  const outdated = members.filter((member) => member.outdated);
  const [first, second] = outdated;
  const isPair = first && isKeeper(first.server.role) && second?.server.region === first.server.region;
  const due = members.every(({ up }) => up)
    ? outdated.slice(0, isPair ? 2 : 1)
    : outdated.filter(({ useless }) => useless);
  for (const { pod } of due) if (pod !== undefined) await pods.remove(pod, { unchanged: true });
}
