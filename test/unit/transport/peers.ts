import { GrpcNetwork } from '../../../dataplane/transport/grpc-network.js';
import { tokenCredentials } from '../../../dataplane/transport/link-credentials.js';
import { Configuration } from '../../../proto/generated/ramet/v1/control.js';

export const TOKEN = 'the token';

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
export function openPeer(id, configuration, token = TOKEN) {
  const seen = { messages: [], links: [], reasons: [] };
  const network = new GrpcNetwork({
    self: { id, region: 'east' },
    className: configuration.className,
    epoch: configuration.epochs[0],
    credentials: tokenCredentials(() => token),
    delayLinks: false,
    log: { info: () => undefined, warn: ({ reason }) => seen.reasons.push(reason) },
  });
  network.listener = {
    onMessage: (_from, envelope) => seen.messages.push(envelope),
    onLinkChange: (_site, isOpen) => seen.links.push(isOpen),
  };
  return { network, ...seen };
}
