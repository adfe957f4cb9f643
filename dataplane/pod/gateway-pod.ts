import { once } from 'node:events';
import type { Server as Listener } from 'node:net';
import { transfersOf } from '../fragments/transfers.js';
import type { Tenants } from '../gateway/directory.js';
import { drain } from '../gateway/drain.js';
import { HttpsListener } from '../gateway/https-listener.js';
import { createS3Server } from '../gateway/s3-server.js';
import { plannedAccessOf, type ServedRequest } from '../gateway/served-request.js';
import { unavailable } from '../membership/store-errors.js';
import { createGatewayNode } from '../node/gateway-node.js';
import { coveringPods } from '../ring/covering-pods.js';
import type { PodStatus } from './control-client.js';
import { EdgeLink } from './edge-links.js';
import { openPodContext } from './pod-context.js';
import type { GatewaySettings, RunningPod } from './pod-settings.js';
import { RecentTimes } from './recent-times.js';
import { liveSitesOf } from './server-status.js';

const BACKLOG: number = 4096;
/** A gateway that has reached no quorum by now takes requests all the same, so that clients are told why they fail. */
const WARM_UP_MAX_MS: number = 30_000;

export async function startGateway(
  settings: GatewaySettings,
  observer?: (request: ServedRequest) => void,
): Promise<RunningPod> {
  const context = openPodContext('gateway', settings);
  const { control, log } = context;
  const node = createGatewayNode(context.nodeOptions());
  const { epochs, objects } = node;
  const link = objects.isLinearizable ? new EdgeLink(context, settings.region, node) : undefined;
  const edge = link?.client;
  const { clock } = epochs.run;
  const release = (): void => {
    link?.close();
    epochs.stop();
    control.close();
  };

  const times = { read: new RecentTimes(), write: new RecentTimes() };
  const onServed = (request: ServedRequest): void => {
    const access = plannedAccessOf(request);
    if (access) times[access].add(request.durationMs, clock.nowMs());
    observer?.(request);
  };
  // Only the operator can say that a loss is over, so with it away the sites are asked, in case their volumes are back.
  const tenants = (): Tenants =>
    control.configuration.areKeysLost && !control.isCurrent
      ? { ...control.configuration, areKeysLost: false }
      : control.configuration;
  const server = createS3Server({ store: objects, tenants, logger: log, edge, onServed });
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

  const canWrite = (): boolean => coveringPods(epochs.active, epochs.active.topology.sitesToWrite) !== undefined;
  const status = (): PodStatus => {
    const { active, previous, all } = epochs;
    const serving = canWrite();
    const [reason, message] = serving ? ['', ''] : ['NoQuorum', unavailable(active).message];
    const oldestInUse = previous && !transfersOf(previous).isIdle ? previous : active;
    return {
      role: 'gateway',
      serving,
      reason,
      message,
      liveSites: liveSitesOf(active),
      purgedBuckets: [],
      serverId: '',
      backlog: undefined,
      epoch: oldestInUse.topology.epoch,
      clockErrorMs: active.heartbeats.siteClocks.errorMs,
      roundTripsMs: Object.assign({}, ...all.map(({ heartbeats }) => heartbeats.roundTripsMs())),
      readLatencyMs: times.read.medianMs(clock.nowMs()),
      writeLatencyMs: times.write.medianMs(clock.nowMs()),
    };
  };
  control.watch(status, (configuration) => {
    epochs.reconfigure(configuration);
    link?.reconfigure(configuration);
  });

  const warmAtMs = clock.nowMs() + WARM_UP_MAX_MS;
  let isWarm = false;
  return {
    className: control.configuration.className,
    credentials: control.credentials,
    status,
    isReady(): boolean {
      // A region that is cut off from the core serves from its edge.
      isWarm ||= canWrite() || (edge?.isInUse && edge.isLinked) || clock.nowMs() >= warmAtMs;
      return isWarm;
    },
    windDown: (): void => server.dismissClients(),
    async stop(): Promise<void> {
      await drain(server, listeners);
      release();
    },
  };
}
