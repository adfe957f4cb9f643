import type { Metadata } from '@grpc/grpc-js';
import type { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { NodeId } from '../ports/ports.js';

export const WIRE_VERSION: string = '1';

export interface Greeting {
  readonly id: NodeId;
  readonly region: string;
}

/** All that stored data and quorums depend on. Pods whose plans differ in it must not work together. */
export function describePlan({ className, epoch, dataSplits, sites, quorums }: Configuration): string {
  const code = `${dataSplits}+${sites.length - dataSplits} on ${sites.map((site) => site.region).join(' ')}`;
  return `class ${className}, epoch ${epoch}, ${code}, quorums ${quorums?.phase1a}/${quorums?.phase1b}/${quorums?.phase2}`;
}

export function greetingHeaders(self: Greeting, site: string, configuration: Configuration): Record<string, string> {
  return {
    'ramet-wire': WIRE_VERSION,
    'ramet-plan': describePlan(configuration),
    'ramet-site': site,
    'ramet-node': self.id,
    'ramet-region': self.region,
  };
}

/** Who calls, or why that caller cannot be served. */
export function readGreeting(metadata: Metadata, site: string, configuration: Configuration): Greeting | string {
  const header = (name: string): string => String(metadata.get(name)[0] ?? '');
  const plan = describePlan(configuration);
  if (header('ramet-wire') !== WIRE_VERSION) return `This acceptor speaks wire version ${WIRE_VERSION} only.`;
  if (header('ramet-plan') !== plan) return `This acceptor runs another plan: ${plan}.`;
  if (header('ramet-site') !== site) return `This address leads to the acceptor of ${site}.`;
  return { id: header('ramet-node'), region: header('ramet-region') };
}
