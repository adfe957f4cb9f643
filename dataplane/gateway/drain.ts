import type { Server as Listener } from 'node:net';
import { DRAIN_MAX_MS } from './limits.js';
import type { S3Server } from './s3-server.js';

const IDLE_CHECK_INTERVAL_MS: number = 50;

/** Takes no more connections, and waits for the requests under way. `listeners` are all that feed the server. */
export async function drain(server: S3Server, listeners: readonly Listener[]): Promise<void> {
  server.dismissClients();
  const closeIdle = setInterval(() => server.closeIdleConnections(), IDLE_CHECK_INTERVAL_MS);
  const closeAll = setTimeout(() => server.closeAllConnections(), DRAIN_MAX_MS);
  await Promise.all(listeners.map((listener) => new Promise((resolve) => listener.close(resolve))));
  clearInterval(closeIdle);
  clearTimeout(closeAll);
}
