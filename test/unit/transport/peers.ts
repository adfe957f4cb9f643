import { GrpcNetwork } from '../../../dataplane/transport/grpc-network.js';
import { Configuration } from '../../../proto/generated/ramet/v1/control.js';
import { testLinks } from './authority.js';

export const links = await testLinks('main');
export const [ACCEPTOR, GATEWAY] = [
  await links.credentials('acceptor', 'east'),
  await links.credentials('gateway', 'east'),
];

export const configurationAt = (port, changes = {}) =>
  Configuration.fromJSON({
    formatVersion: 2,
    className: 'main',
    epochs: [
      {
        number: 1,
        dataSplits: 1,
        sites: [{ region: 'east', addresses: [`127.0.0.1:${port}`] }],
        quorums: { phase1a: 1, phase1b: 1, phase2: 1 },
        leaderOrder: ['east'],
        repair: { bytesPerSecond: 1e6, scrubPeriodMs: 1e9 },
        ...changes,
      },
    ],
  });

export const message = (call, sizeBytes = 0) => ({
  call,
  body: { $case: 'read', value: { key: Buffer.alloc(sizeBytes, call), withSplits: false } },
});

/** A real network that notes all that happens to it. */
export function openPeer(id, configuration, credentials = id.includes('#') ? ACCEPTOR : GATEWAY) {
  const seen = { messages: [], links: [], reasons: [] };
  const network = new GrpcNetwork({
    self: { id, region: credentials.identity.region },
    className: configuration.className,
    epoch: configuration.epochs[0],
    credentials,
    delayLinks: false,
    log: { info: () => undefined, warn: ({ reason }) => seen.reasons.push(reason) },
  });
  network.listener = {
    onMessage: (_from, envelope) => seen.messages.push(envelope),
    onLinkChange: (_site, isOpen) => seen.links.push(isOpen),
  };
  return { network, ...seen };
}
