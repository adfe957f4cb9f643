import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunningPod } from '../dataplane/pod/pod-settings.js';
import type { Exporter } from './metrics/exporter.js';

export const PEER_PORT: number = 7443;
const HEALTH_PORT: number = 8081;
/** Kubernetes signals a pod before its Service has stopped sending it new connections. */
export const LINGER_MS: number = 3000;

export async function serveUntilSignalled(
  pod: Pick<RunningPod, 'isReady' | 'windDown' | 'stop'>,
  exporter: Exporter,
  lingerMs: number,
): Promise<void> {
  createServer((request, response) => {
    if (request.url === '/metrics') return void exporter.answer(response);
    if (request.url === '/readyz') response.statusCode = pod.isReady() ? 200 : 503;
    else if (request.url !== '/livez') response.statusCode = 404;
    response.end();
  }).listen(HEALTH_PORT);
  await Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  pod.windDown?.();
  await sleep(lingerMs);
  await pod.stop();
  // All is on disk. A socket or timer that is left would keep the site down until Kubernetes killed the pod, 30 s later.
  process.exit(0);
}
