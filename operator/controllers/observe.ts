import type { V1Node, V1Pod } from '@kubernetes/client-node';
import { viewMembers } from '../clusters/member-view.js';
import type { ClassView, PodFacts } from '../decisions/class-view.js';
import { allServersOf } from '../decisions/epochs.js';
import type { Role, Server } from '../decisions/servers.js';
import type { Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, epochOf, labelOf, REGION_LABEL, serverName } from '../objects/names.js';
import { claimName } from '../objects/workloads.js';
import { type Context, type LocalContext, ofClass } from './context.js';
import type { Cluster } from './watches.js';

export function isReady(item: Wire<V1Node> | Wire<V1Pod> | undefined): boolean {
  return item?.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
}

function findTrouble({ metadata, spec, status }: Wire<V1Pod>, cluster: Cluster): PodFacts['trouble'] {
  const pod = `Pod ${metadata.name}`;
  if (!spec?.nodeName) {
    const why = status?.conditions?.find(({ type }) => type === 'PodScheduled')?.message;
    return { reason: 'Unscheduled', message: `${pod} has no node${why ? `: ${why}` : ' yet.'}` };
  }
  if (!isReady(cluster.nodes.get(spec.nodeName))) {
    return { reason: 'NodeNotReady', message: `${pod} is on node ${spec.nodeName}, which is not ready.` };
  }
  if (metadata.deletionTimestamp !== undefined) return { reason: 'Stopping', message: `${pod} is stopping.` };
  const { state, lastState } = status?.containerStatuses?.[0] ?? {};
  if (state?.running !== undefined) return undefined;
  const lastWords = (state?.terminated ?? lastState?.terminated)?.message?.trim().split('\n').at(-1);
  const why = (lastWords ?? state?.waiting?.message)?.slice(0, 512);
  const reason = state?.waiting?.reason ?? 'NotRunning';
  return { reason, message: `${pod} is not running${why ? `: ${why}` : '.'}` };
}

/** A gateway is no server, and nor any longer is a pod that has been retired. */
function identify(
  pod: Wire<V1Pod>,
  server: Server | undefined,
): Pick<PodFacts, 'role' | 'region' | 'serverId' | 'epoch'> {
  const role = (labelOf(pod, COMPONENT_LABEL) ?? 'gateway') as Role;
  return { role, region: labelOf(pod, REGION_LABEL) ?? '', serverId: server?.id ?? '', epoch: epochOf(pod) };
}

export function viewLocally({ cluster, control, records }: LocalContext, className: string): ClassView {
  const record = records.get(className);
  const servers = new Map((record ? allServersOf(record) : []).map((it) => [serverName(className, it), it]));
  const isClaimDeleted = (server: Server | undefined): boolean =>
    server !== undefined && cluster.claims.get(claimName(className, server))?.metadata.deletionTimestamp !== undefined;
  const pods = ofClass(cluster.pods, className).map(
    (pod): PodFacts => ({
      ...identify(pod, servers.get(pod.metadata.name)),
      podName: pod.metadata.name,
      ready: isReady(pod),
      trouble: findTrouble(pod, cluster),
      ...(isClaimDeleted(servers.get(pod.metadata.name)) && { isClaimDeleted: true }),
    }),
  );
  return { reports: control.reports(className), pods: pods.sort((a, b) => (a.podName < b.podName ? -1 : 1)) };
}

/** In every cluster. */
export function viewClass(context: Context, className: string): ClassView {
  const local = viewLocally(context, className);
  const record = context.records.get(className);
  if (record === undefined) return local;
  const { pods, reports, unheard } = viewMembers(context, record);
  return { pods: [...local.pods, ...pods], reports: [...local.reports, ...reports], unheard };
}
