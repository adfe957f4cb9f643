import type { V1Node, V1Pod } from '@kubernetes/client-node';
import type { ClassView, PodFacts } from '../decisions/class-view.js';
import { fragmentServerId } from '../decisions/servers.js';
import type { Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, labelOf, REGION_LABEL } from '../objects/names.js';
import { type Cluster, type Context, ofClass } from './context.js';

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

function identify(pod: Wire<V1Pod>): Pick<PodFacts, 'role' | 'region' | 'serverId'> {
  const role = labelOf(pod, COMPONENT_LABEL);
  const region = labelOf(pod, REGION_LABEL) ?? '';
  if (role === 'acceptor' || role === 'key-lookup') return { role, region, serverId: region };
  if (role !== 'fragment-server') return { role: 'gateway', region, serverId: '' };
  return { role, region, serverId: fragmentServerId(region, Number(pod.metadata.name.split('-').at(-1))) };
}

export function viewClass({ cluster, control }: Context, className: string): ClassView {
  const pods = ofClass(cluster.pods, className).map(
    (pod): PodFacts => ({
      ...identify(pod),
      podName: pod.metadata.name,
      ready: isReady(pod),
      trouble: findTrouble(pod, cluster),
    }),
  );
  return { reports: control.reports(className), pods: pods.sort((a, b) => (a.podName < b.podName ? -1 : 1)) };
}
