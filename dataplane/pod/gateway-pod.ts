import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { Server } from 'node:http';
import type { Server as Listener } from 'node:net';
import { HttpsListener } from '../gateway/https-listener.js';
import { createS3Server } from '../gateway/s3-server.js';
import { unavailable } from '../membership/store-errors.js';
import { createGatewayNode } from '../node/gateway-node.js';
import type { PodStatus } from './control-client.js';
import { openPodContext } from './pod-context.js';
import type { GatewaySettings, RunningPod } from './pod-settings.js';

const BACKLOG: number = 4096;
const IDLE_CHECK_INTERVAL_MS: number = 50;
/** A gateway that has reached no quorum by now takes requests all the same, so that clients are told why they fail. */
const WARM_UP_MAX_MS: number = 30_000;

export async function startGateway(settings: GatewaySettings): Promise<RunningPod> {
  const context = openPodContext('gateway', `gateway/${randomUUID()}`, settings);
  const { control, network, log } = context;
  const { member, objects } = createGatewayNode(context.memberOptions());
  network.listener = member;
  const release = (): void => {
    member.stop();
    control.close();
    network.close();
  };

  const server = createS3Server({ store: objects, tenants: () => control.configuration, logger: log });
  const https = settings.https && new HttpsListener(server, settings.https, log);
  const listeners: Listener[] = https ? [server, https] : [server];
  try {
    await once(server.listen({ port: settings.port, host: settings.host, backlog: BACKLOG }), 'listening');
    if (https)
      await once(https.listen({ port: settings.https?.port, host: settings.host, backlog: BACKLOG }), 'listening');
  } catch (error) {
    for (const listener of listeners) listener.close();
    release();
    throw error;
  }

  const status = (): PodStatus => {
    const serving = member.heartbeats.canWrite();
    const [reason, message] = serving ? ['', ''] : ['NoQuorum', unavailable(member).message];
    const liveSites = member.heartbeats.liveSites();
    return {
      role: 'gateway',
      serving,
      reason,
      message,
      liveSites,
      purgedBuckets: [],
      serverId: '',
      backlog: undefined,
    };
  };
  control.watch(status, (configuration) => {
    network.reconfigure(configuration);
    member.reconfigure(configuration);
  });

  const warmAtMs = member.clock.nowMs() + WARM_UP_MAX_MS;
  let isWarm = false;
  return {
    isReady(): boolean {
      isWarm ||= member.heartbeats.canWrite() || member.clock.nowMs() >= warmAtMs;
      return isWarm;
    },
    async stop(): Promise<void> {
      await drain(server, listeners, member.tuning.requestDeadlineMs);
      release();
    },
  };
}

async function drain(server: Server, listeners: readonly Listener[], limitMs: number): Promise<void> {
  // A client that is told to close moves to another gateway with no failed request.
  server.prependListener('request', (_request, response) => response.setHeader('Connection', 'close'));
  const closeIdle = setInterval(() => server.closeIdleConnections(), IDLE_CHECK_INTERVAL_MS);
  const closeAll = setTimeout(() => server.closeAllConnections(), limitMs);
  await Promise.all(listeners.map((listener) => new Promise((resolve) => listener.close(resolve))));
  clearInterval(closeIdle);
  clearTimeout(closeAll);
}
