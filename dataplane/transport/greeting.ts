import type { Metadata } from '@grpc/grpc-js';
import { type Identity, mayBeServer } from '../../links/identity.js';
import type { Epoch } from '../../proto/generated/ramet/v1/control.js';
import { EDGE_EPOCH, podId } from '../../proto/seats.js';
import type { NodeId } from '../ports/ports.js';

export const WIRE_VERSION: string = '2';

export interface Greeting {
  readonly id: NodeId;
  readonly region: string;
}

/** All that stored data and quorums depend on. Pods whose plans differ in it must not work together. */
export function describePlan(className: string, epoch: Epoch): string {
  // Edges come and go, and those that stay must go on talking.
  if (epoch.number === EDGE_EPOCH) return `class ${className}, edges`;
  const { number, eventual, dataSplits, sites, quorums, fragmentServers, fragmentsToAcknowledge } = epoch;
  const fragmentCount = fragmentServers.reduce((count, server) => count + server.fragments.length, 0);
  const code = `${dataSplits}+${(eventual ? fragmentCount : sites.length) - dataSplits}`;
  const rule = eventual
    ? `eventual, ${fragmentsToAcknowledge} to acknowledge, on ${fragmentServers.map(({ id, fragments }) => `${id}:${fragments}`).join(' ')}`
    : `quorums ${quorums?.phase1a}/${quorums?.phase1b}/${quorums?.phase2}`;
  return `class ${className}, epoch ${number}, ${code} on ${sites.map((site) => site.region).join(' ')}, ${rule}`;
}

export function greetingHeaders(self: Greeting, server: NodeId, plan: string): Record<string, string> {
  return {
    'ramet-wire': WIRE_VERSION,
    'ramet-plan': plan,
    'ramet-server': server,
    'ramet-node': self.id,
    'ramet-region': self.region,
  };
}

/** Who calls, or why that caller cannot be served. */
export function readGreeting(metadata: Metadata, server: NodeId, plan: string): Greeting | string {
  const header = (name: string): string => String(metadata.get(name)[0] ?? '');
  if (header('ramet-wire') !== WIRE_VERSION) return `This server speaks wire version ${WIRE_VERSION} only.`;
  if (header('ramet-plan') !== plan) return `This server runs another plan: ${plan}.`;
  if (header('ramet-server') !== server) return `This address leads to ${server}.`;
  return { id: header('ramet-node'), region: header('ramet-region') };
}

export function isVisitor(id: NodeId): boolean {
  return /^visitor\/[^#]+$/.test(id);
}

/** Only a seat's own pods may speak for it, and so vote. Any pod of the class may visit, as a gateway does. */
export function fitsCertificate({ id, region }: Greeting, proved: Identity, epoch: number): boolean {
  const isOwnSeat = epoch === EDGE_EPOCH ? proved.role === 'edge' && id === podId(region, 0) : mayBeServer(proved, id);
  return region === proved.region && (isVisitor(id) || isOwnSeat);
}
