import { hostname, networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { EDGE_TRACE_PORT, type PodSettings, type RunningPod, type ServerRole } from '../dataplane/pod/pod-settings.js';
import type { ProbeSettings } from '../dataplane/pod/probe.js';
import { exportEdge } from './metrics/edge-metrics.js';
import { Exporter } from './metrics/exporter.js';
import { exportCertificate, exportPod, exportRequests, exportServer, exportVolume } from './metrics/pod-metrics.js';
import { LINGER_MS, PEER_PORT, serveUntilSignalled } from './pod-process.js';
import type { LinkFlags, PodFlags } from './pods.js';

const S3_PORT: number = 8080;
const HTTPS_PORT: number = 8443;

function toLinkSettings(flags: LinkFlags, port: number): ProbeSettings {
  const hasIpv6 = Object.values(networkInterfaces()).some((all) => all?.some(({ family }) => family === 'IPv6'));
  return {
    region: flags.region,
    podName: hostname(),
    linkDirectory: flags.linkDir,
    controlAddress: flags.control,
    host: hasIpv6 ? '::' : '0.0.0.0',
    port,
  };
}

function toSettings(flags: PodFlags, port: number): PodSettings {
  return { ...toLinkSettings(flags, port), configurationDirectory: flags.configDir, delayLinks: false };
}

function serve(pod: RunningPod, region: string, exporter: Exporter, lingerMs: number): Promise<void> {
  exportPod(exporter, { className: pod.className, region }, () => pod.status());
  exportCertificate(exporter, pod.credentials);
  return serveUntilSignalled(pod, exporter, lingerMs);
}

export async function runProbe(flags: LinkFlags): Promise<void> {
  const { startProbe } = await import('../dataplane/pod/probe.js');
  await serve(await startProbe(toLinkSettings(flags, PEER_PORT)), flags.region, new Exporter(), 0);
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
  await serve(pod, flags.region, exporter, 0);
}

export async function runEdge(flags: PodFlags, dataDirectory: string): Promise<void> {
  const { startEdge } = await import('../dataplane/pod/edge-pod.js');
  const pod = await startEdge({ ...toSettings(flags, PEER_PORT), dataDirectory, tracePort: EDGE_TRACE_PORT });
  const exporter = new Exporter();
  exportEdge(exporter, () => pod.edgeStatus());
  exportVolume(exporter, dataDirectory);
  await serve(pod, flags.region, exporter, 0);
}

export async function runGateway(flags: PodFlags, tlsDirectory: string | undefined): Promise<void> {
  const { startGateway } = await import('../dataplane/pod/gateway-pod.js');
  const https =
    tlsDirectory === undefined
      ? undefined
      : { port: HTTPS_PORT, certificateFile: join(tlsDirectory, 'tls.crt'), keyFile: join(tlsDirectory, 'tls.key') };
  const exporter = new Exporter();
  const pod = await startGateway({ ...toSettings(flags, S3_PORT), https }, exportRequests(exporter));
  await serve(pod, flags.region, exporter, LINGER_MS);
}
