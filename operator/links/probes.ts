import type { V1Deployment, V1ResourceRequirements, V1Service } from '@kubernetes/client-node';
import { probeIdentity } from '../../links/identity.js';
import type { Wire } from '../kubernetes/kinds.js';
import { hostPort, objectName, ports } from '../objects/names.js';
import { controlAddress } from '../objects/pod-settings.js';
import type { OperatorSettings } from '../settings.js';
import type { LinkedRegion } from './exchange.js';
import type { LinkContext } from './known-records.js';
import { linkVolume, removeOthers, routeAnnotation, sharedLabels } from './link-objects.js';
import { buildSharedDeployment } from './shared-pods.js';

const RESOURCES: V1ResourceRequirements = { requests: { cpu: '10m', memory: '64Mi' }, limits: { memory: '192Mi' } };

function buildProbeService(region: string, namespace: string): Wire<V1Service> {
  const labels = sharedLabels('probe', region);
  const annotations = routeAnnotation(probeIdentity(region), '');
  return {
    metadata: { name: objectName('ramet', 'probe', region), namespace, labels, annotations },
    spec: {
      selector: labels,
      publishNotReadyAddresses: true,
      ports: [{ name: 'grpc', port: ports.peer, targetPort: 'grpc' }],
    },
  };
}

function buildProbe(region: LinkedRegion, settings: OperatorSettings): Wire<V1Deployment> {
  const args = ['--region', region.name, '--control', controlAddress(settings)];
  const volume = linkVolume(probeIdentity(region.name));
  return buildSharedDeployment('probe', region, { args, volume, replicas: 1, resources: RESOURCES }, settings);
}

/** Runs this cluster's probes. Gives every probed region, with its probe's address if that is here. */
export async function keepProbes(
  { cluster, settings }: LinkContext,
  regions: readonly LinkedRegion[],
): Promise<Record<string, string>> {
  const probed = regions.filter(({ isProbed }) => isProbed);
  const addresses = Object.fromEntries(probed.map(({ name }) => [name, '']));
  const names: string[] = [];
  for (const region of probed.filter((it) => it.cluster === settings.clusterName)) {
    const { metadata, spec } = await cluster.services.ensure(buildProbeService(region.name, settings.namespace));
    await cluster.deployments.ensure(buildProbe(region, settings));
    addresses[region.name] = hostPort(spec?.clusterIP ?? '', ports.peer);
    names.push(metadata.name);
  }
  await removeOthers(cluster.deployments, 'probe', settings.namespace, names);
  await removeOthers(cluster.services, 'probe', settings.namespace, names);
  return addresses;
}
