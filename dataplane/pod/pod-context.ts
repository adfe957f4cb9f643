import type { Logger } from 'pino';
import type { MemberOptions } from '../membership/member.js';
import { DEFAULT_TUNING } from '../membership/tuning.js';
import type { NodeId } from '../ports/ports.js';
import { systemClock, systemRandom } from '../ports/system-ports.js';
import { GrpcNetwork } from '../transport/grpc-network.js';
import { ControlClient } from './control-client.js';
import { createLogger } from './logger.js';
import type { PodSettings, ServerRole } from './pod-settings.js';

export interface PodContext {
  readonly log: Logger;
  readonly control: ControlClient;
  readonly network: GrpcNetwork;
  /** For a node on the real clock and network, with the configuration of the moment. */
  memberOptions(): MemberOptions;
}

export function openPodContext(role: ServerRole | 'gateway', id: NodeId, settings: PodSettings): PodContext {
  const { region, delayLinks } = settings;
  const log = createLogger({ role, region, pod: settings.podName });
  const control = new ControlClient(settings, log);
  const { configuration, credentials } = control;
  const network = new GrpcNetwork({ self: { id, region }, configuration, credentials, delayLinks, log });
  const ports = { clock: systemClock, random: systemRandom, network, log };
  return {
    log,
    control,
    network,
    memberOptions: (): MemberOptions => ({
      id,
      region,
      configuration: control.configuration,
      tuning: DEFAULT_TUNING,
      ports,
    }),
  };
}
