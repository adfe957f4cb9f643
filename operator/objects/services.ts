import type { V1EndpointSlice, V1Service, V1ServiceSpec } from '@kubernetes/client-node';
import type { ClassRecord } from '../decisions/class-record.js';
import { allServersOf, gatewayRegionsOf } from '../decisions/epochs.js';
import { keeperRole, type Role, serverKey } from '../decisions/servers.js';
import type { Wire } from '../kubernetes/kinds.js';
import { routeAnnotation } from '../links/link-objects.js';
import type { OperatorSettings } from '../settings.js';
import {
  CLASS_LABEL,
  labelsFor,
  OPERATOR_NAME,
  objectName,
  ports,
  REGION_LABEL,
  selectorFor,
  serverName,
  urlHost,
} from './names.js';

const POD_NAME_LABEL: string = 'statefulset.kubernetes.io/pod-name';

export function buildServices(record: ClassRecord, namespace: string): Wire<V1Service>[] {
  const { plan } = record.running;
  const { className } = plan;
  const sites = [...new Set(allServersOf(record).map(({ region }) => region))];
  const service = (
    name: string,
    role: Role,
    spec: V1ServiceSpec,
    region?: string,
    epoch?: number,
  ): Wire<V1Service> => ({
    metadata: { name, namespace, labels: labelsFor(className, role, region, epoch) },
    spec: { selector: selectorFor(className, role, region), ...spec },
  });
  // A new keeper is not ready until the others have recorded its volume, so they must reach it before it is.
  const grpc = { publishNotReadyAddresses: true, ports: [{ name: 'grpc', port: ports.peer, targetPort: 'grpc' }] };
  // By name, so that during a rollout only the gateways that have the port are sent its traffic.
  const https = record.s3.tlsSecretName ? [{ name: 'https', port: ports.httpsService, targetPort: 'https' }] : [];
  const s3 = {
    trafficDistribution: 'PreferClose',
    ports: [{ name: 's3', port: ports.s3Service, targetPort: 's3' }, ...https],
  };
  return [
    ...allServersOf(record).map((server) => {
      const name = serverName(className, server);
      const selector = { ...selectorFor(className, server.role, server.region), [POD_NAME_LABEL]: name };
      const { metadata, spec } = service(name, server.role, { ...grpc, selector }, server.region, server.epoch);
      const annotations = routeAnnotation({ role: server.role, region: server.region, className }, serverKey(server));
      return { metadata: { ...metadata, annotations }, spec };
    }),
    ...sites.map((site) => {
      const headless = { ...grpc, clusterIP: 'None', selector: { [CLASS_LABEL]: className, [REGION_LABEL]: site } };
      return service(objectName(className, 'pods', site), keeperRole(plan), headless, site);
    }),
    ...gatewayRegionsOf(record).map(({ name: region }) =>
      service(objectName(className, 'gateway', region), 'gateway', s3, region),
    ),
    service(objectName(className, 'gateway'), 'gateway', s3),
  ];
}

/** The address of one region's gateways, or of all of them. */
export function gatewayAddress(record: ClassRecord, region?: string): string | undefined {
  const name = objectName(record.running.plan.className, 'gateway', region);
  return record.pinnedAddresses.find(([service]) => service === name)?.[1];
}

/**
 * An address and no name: given a name, the AWS SDK for JavaScript puts the bucket in front of it, which the
 * cluster's DNS cannot resolve, and no environment variable turns that off.
 */
export function gatewayEndpoint(record: ClassRecord, region?: string): string | undefined {
  const address = gatewayAddress(record, region);
  return address === undefined ? undefined : `http://${urlHost(address)}`;
}

export function gatewayHostName(className: string, namespace: string, region?: string): string {
  return `${objectName(className, 'gateway', region)}.${namespace}.svc`;
}

/** A name and no address, since a certificate is made before the Service is. */
export function httpsEndpoint({ running, s3 }: ClassRecord, namespace: string, region?: string): string | undefined {
  return s3.tlsSecretName && `https://${gatewayHostName(running.plan.className, namespace, region)}`;
}

/** The chart's Service has no selector. The holder of the Lease points it at itself. */
export function buildControlEndpoints(
  { namespace, podAddress }: OperatorSettings,
  serviceUid: string,
): Wire<V1EndpointSlice> {
  return {
    metadata: {
      name: OPERATOR_NAME,
      namespace,
      labels: { 'kubernetes.io/service-name': OPERATOR_NAME, 'endpointslice.kubernetes.io/managed-by': 'ramet.dev' },
      ownerReferences: [{ apiVersion: 'v1', kind: 'Service', name: OPERATOR_NAME, uid: serviceUid }],
    },
    addressType: podAddress.includes(':') ? 'IPv6' : 'IPv4',
    endpoints: [{ addresses: [podAddress], conditions: { ready: true } }],
    ports: [{ name: 'control', port: ports.control, protocol: 'TCP' }],
  };
}
