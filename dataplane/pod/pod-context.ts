import type { Logger } from 'pino';
import type { LinkCredentials } from '../../links/link-credentials.js';
import type { Epoch } from '../../proto/generated/ramet/v1/control.js';
import type { NodeOptions } from '../membership/epochs.js';
import { DEFAULT_TUNING } from '../membership/tuning.js';
import type { Connection, NodeId } from '../ports/ports.js';
import { systemClock, systemRandom } from '../ports/system-ports.js';
import { GrpcNetwork } from '../transport/grpc-network.js';
import { ControlClient } from './control-client.js';
import { leaveRoomForBuffers } from './heap-growth.js';
import { createLogger } from './logger.js';
import type { PodSettings, ServerRole } from './pod-settings.js';

export interface PodContext {
  readonly log: Logger;
  readonly control: ControlClient;
  readonly credentials: LinkCredentials;
  connect(epoch: Epoch, self: NodeId): GrpcNetwork;
  /** For a node on the real clock and network, with the configuration of the moment. */
  nodeOptions(connect?: (epoch: Epoch, self: NodeId) => Connection): NodeOptions;
}

export function openPodContext(role: ServerRole | 'gateway' | 'edge', settings: PodSettings): PodContext {
  leaveRoomForBuffers();
  const { region, delayLinks } = settings;
  const log = createLogger({ role, region, pod: settings.podName });
  const control = new ControlClient(settings, log);
  const { credentials, configuration } = control;
  const connect = (epoch: Epoch, id: NodeId): GrpcNetwork =>
    new GrpcNetwork({ self: { id, region }, className: configuration.className, epoch, credentials, delayLinks, log });
  return {
    log,
    control,
    credentials,
    connect,
    nodeOptions: (connectOtherwise = connect): NodeOptions => ({
      region,
      configuration: control.configuration,
      tuning: DEFAULT_TUNING,
      ports: { clock: systemClock, random: systemRandom, log, connect: connectOtherwise },
    }),
  };
}
