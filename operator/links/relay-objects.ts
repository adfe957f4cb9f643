import type { V1ConfigMap, V1Deployment, V1Node, V1PodDisruptionBudget, V1Service } from '@kubernetes/client-node';
import { endpointSchema } from '../../crds/region.js';
import { formatRelayTable, RELAY_TABLE_FILE } from '../../links/routes.js';
import { isReady } from '../controllers/observe.js';
import type { ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import { hostPort, labelOf, objectName, ports, REGION_LABEL } from '../objects/names.js';
import type { OperatorSettings } from '../settings.js';
import type { LinkStanding } from './exchange.js';
import { LINK_MOUNT, ROUTE_ANNOTATION, sharedLabels } from './link-objects.js';
import type { RelayedRegion } from './neighbours.js';
import { buildSharedDeployment } from './shared-pods.js';

/** Kubernetes' default range. */
const NODE_PORT_MIN: number = 30_000;
const NODE_PORT_MAX: number = 32_767;

function relayMetadata(region: string, namespace: string): ObjectMetadata {
  return { name: objectName('ramet', 'relay', region), namespace, labels: sharedLabels('relay', region) };
}

/** `services` are the operator's own. */
export function buildRelayTable(
  region: string,
  services: readonly Wire<V1Service>[],
  namespace: string,
): Wire<V1ConfigMap> {
  const entries = services.flatMap((service): [string, string][] => {
    const [name, host] = [service.metadata.annotations?.[ROUTE_ANNOTATION], service.spec?.clusterIP];
    return name && host && host !== 'None' && labelOf(service, REGION_LABEL) === region
      ? [[name, hostPort(host, ports.peer)]]
      : [];
  });
  return {
    metadata: relayMetadata(region, namespace),
    data: { [RELAY_TABLE_FILE]: formatRelayTable(new Map(entries.sort())) },
  };
}

export function buildRelay(region: RelayedRegion, settings: OperatorSettings): Wire<V1Deployment> {
  const { replicas, resources } = settings.workloads.relay;
  const volume = { name: LINK_MOUNT.name, configMap: { name: objectName('ramet', 'relay', region.name) } };
  return buildSharedDeployment(
    'relay',
    region,
    { args: ['--region', region.name], volume, replicas, resources },
    settings,
  );
}

export function buildRelayBudget(region: string, namespace: string): Wire<V1PodDisruptionBudget> {
  const selector = { matchLabels: sharedLabels('relay', region) };
  return {
    metadata: relayMetadata(region, namespace),
    spec: { maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow', selector },
  };
}

export function buildRelayService(
  { name, endpoint }: RelayedRegion,
  { namespace, workloads }: OperatorSettings,
  live: Wire<V1Service> | undefined,
): Wire<V1Service> {
  const { type, annotations, loadBalancerSourceRanges, ...rest } = workloads.relay.service;
  const statedPort = Number(endpoint?.split(':').at(-1));
  const isNodePort = type === 'NodePort' && statedPort >= NODE_PORT_MIN && statedPort <= NODE_PORT_MAX;
  // A cloud's webhook may have set it, and it cannot be unset.
  const loadBalancerClass = rest.loadBalancerClass || live?.spec?.loadBalancerClass;
  return {
    metadata: { ...relayMetadata(name, namespace), annotations },
    spec: {
      type,
      selector: sharedLabels('relay', name),
      ports: [{ name: 'grpc', port: ports.peer, targetPort: 'grpc', ...(isNodePort && { nodePort: statedPort }) }],
      ...(type === 'LoadBalancer' && { loadBalancerClass, loadBalancerSourceRanges }),
    },
  };
}

/** `nodes` are the region's. A node that is in use stays so for as long as it is ready. */
export function findRelayAddress(
  { metadata, spec, status }: Wire<V1Service>,
  nodes: readonly Wire<V1Node>[],
  lastAddress: string | undefined,
): LinkStanding['relays'][string] {
  const subject = `Service ${metadata.namespace}/${metadata.name}`;
  const choose = (
    hosts: readonly (string | undefined)[],
    port: number | undefined,
    fault: string,
  ): LinkStanding['relays'][string] => {
    const addresses = hosts.flatMap(
      (host) => (host && port && endpointSchema.safeParse(hostPort(host, port)).data) || [],
    );
    const address = addresses.find((it) => it === lastAddress) ?? addresses[0];
    return address === undefined ? { fault } : { address };
  };
  if (spec?.type === 'LoadBalancer') {
    const hosts = (status?.loadBalancer?.ingress ?? []).map(({ ip, hostname }) => hostname || ip);
    return choose(
      hosts,
      ports.peer,
      `${subject} has no load balancer yet. If this cluster has none, set relay.service.type.`,
    );
  }
  if (spec?.type !== 'NodePort')
    return { fault: `${subject} has no address outside its cluster. Set spec.endpoint to what leads to it.` };
  const hosts = nodes
    .filter(isReady)
    .sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1))
    .map(
      ({ status: { addresses = [] } = {} }) =>
        ['ExternalIP', 'InternalIP'].flatMap((type) => addresses.filter((it) => it.type === type))[0]?.address,
    );
  return choose(
    hosts,
    spec.ports?.[0]?.nodePort,
    `${subject} has a node port, but the region has no ready node with an address.`,
  );
}
