import type { Metadata } from '@grpc/grpc-js';
import type { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { NodeId } from '../ports/ports.js';

export const WIRE_VERSION: string = '1';

export interface Greeting {
  readonly id: NodeId;
  readonly region: string;
}

/** All that stored data and quorums depend on. Pods whose plans differ in it must not work together. */
export function describePlan(configuration: Configuration): string {
  const { className, epoch, dataSplits, sites, quorums, fragmentServers, fragmentsToAcknowledge } = configuration;
  const fragmentCount = fragmentServers.reduce((count, server) => count + server.fragments.length, 0);
  const code = `${dataSplits}+${(configuration.eventual ? fragmentCount : sites.length) - dataSplits}`;
  const rule = configuration.eventual
    ? `eventual, ${fragmentsToAcknowledge} to acknowledge, on ${fragmentServers.map(({ id, fragments }) => `${id}:${fragments}`).join(' ')}`
    : `quorums ${quorums?.phase1a}/${quorums?.phase1b}/${quorums?.phase2}`;
  return `class ${className}, epoch ${epoch}, ${code} on ${sites.map((site) => site.region).join(' ')}, ${rule}`;
}

export function greetingHeaders(self: Greeting, server: NodeId, configuration: Configuration): Record<string, string> {
  return {
    'ramet-wire': WIRE_VERSION,
    'ramet-plan': describePlan(configuration),
    'ramet-server': server,
    'ramet-node': self.id,
    'ramet-region': self.region,
  };
}

/** Who calls, or why that caller cannot be served. */
export function readGreeting(metadata: Metadata, server: NodeId, configuration: Configuration): Greeting | string {
  const header = (name: string): string => String(metadata.get(name)[0] ?? '');
  const plan = describePlan(configuration);
  if (header('ramet-wire') !== WIRE_VERSION) return `This server speaks wire version ${WIRE_VERSION} only.`;
  if (header('ramet-plan') !== plan) return `This server runs another plan: ${plan}.`;
  if (header('ramet-server') !== server) return `This address leads to ${server}.`;
  return { id: header('ramet-node'), region: header('ramet-region') };
}
