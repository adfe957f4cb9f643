import { once } from 'node:events';
import { createServer } from 'node:http';
import { hostname, networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { PodSettings, RunningPod, ServerRole } from '../dataplane/pod/pod-settings.js';
import { Exporter } from './metrics/exporter.js';
import { exportPod, exportRequests, exportServer } from './metrics/pod-metrics.js';
import type { PodFlags } from './pods.js';

const PEER_PORT: number = 7443;
const S3_PORT: number = 8080;
const HTTPS_PORT: number = 8443;
const PROBE_PORT: number = 8081;
/** Kubernetes signals a pod before its Service has stopped sending it new connections. */
const GATEWAY_LINGER_MS: number = 3000;

function toSettings(flags: PodFlags, port: number): PodSettings {
  const hasIpv6 = Object.values(networkInterfaces()).some((all) => all?.some(({ family }) => family === 'IPv6'));
  return {
    region: flags.region,
    podName: hostname(),
    configurationDirectory: flags.configDir,
    controlAddress: flags.control,
    host: hasIpv6 ? '::' : '0.0.0.0',
    port,
    delayLinks: false,
  };
}

async function serveUntilSignalled(
  pod: RunningPod,
  region: string,
  exporter: Exporter,
  lingerMs: number,
): Promise<void> {
  exportPod(exporter, { className: pod.className, region }, () => pod.status());
  createServer((request, response) => {
    if (request.url === '/metrics') return void exporter.answer(response);
    if (request.url === '/readyz') response.statusCode = pod.isReady() ? 200 : 503;
    else if (request.url !== '/livez') response.statusCode = 404;
    response.end();
  }).listen(PROBE_PORT);
  await Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  await sleep(lingerMs);
  await pod.stop();
  // All is on disk. A socket or timer that is left would keep the site down until Kubernetes killed the pod, 30 s later.
  process.exit(0);
}

export async function runServer(
  role: ServerRole,
  flags: PodFlags,
  dataDirectory: string,
  epoch: number,
): Promise<void> {
  const { startServer } = await import('../dataplane/pod/server-pod.js');
  const settings = toSettings(flags, PEER_PORT);
  // A StatefulSet's pods end their names with their ordinal.
  const ordinal = Number(settings.podName.slice(settings.podName.lastIndexOf('-') + 1));
  const pod = await startServer({ ...settings, role, epoch, ordinal, dataDirectory });
  const exporter = new Exporter();
  exportServer(exporter, dataDirectory, () => pod.status());
  await serveUntilSignalled(pod, flags.region, exporter, 0);
}

export async function runGateway(flags: PodFlags, tlsDirectory: string | undefined): Promise<void> {
  const { startGateway } = await import('../dataplane/pod/gateway-pod.js');
  const https =
    tlsDirectory === undefined
      ? undefined
      : { port: HTTPS_PORT, certificateFile: join(tlsDirectory, 'tls.crt'), keyFile: join(tlsDirectory, 'tls.key') };
  const exporter = new Exporter();
  const pod = await startGateway({ ...toSettings(flags, S3_PORT), https }, exportRequests(exporter));
  await serveUntilSignalled(pod, flags.region, exporter, GATEWAY_LINGER_MS);
}
