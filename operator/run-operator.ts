import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { Cluster } from './controllers/watches.js';
import { ApiClient } from './kubernetes/api-client.js';
import { connect } from './kubernetes/connection.js';
import { LeaseElector } from './kubernetes/lease.js';
import { lead } from './lead.js';
import { OPERATOR_NAME, ports } from './objects/names.js';
import type { OperatorSettings } from './settings.js';

/** Whoever exports the operator's metrics. */
export interface Monitor {
  /** Called with what the operator knows as a term of the Lease begins, and with undefined as it ends. */
  follow(cluster: Cluster | undefined): void;
  answer(response: ServerResponse): Promise<void>;
}

/** Stands for the Lease, and leads whenever it holds it, until `stop`. */
export async function runOperator(
  settings: OperatorSettings,
  log: Logger,
  monitor: Monitor,
  stop: AbortSignal,
): Promise<void> {
  const connection = await connect();
  // A standby is ready too, or no rollout would finish. Nor would a restart cure a lost API server.
  const health = createServer((request, response) => {
    if (request.url === '/metrics') void monitor.answer(response);
    else response.writeHead(request.url === '/livez' || request.url === '/readyz' ? 200 : 404).end();
  });
  await once(health.listen(ports.health, settings.podAddress), 'listening');
  const { namespace, podName: identity } = settings;
  const elector = new LeaseElector(new ApiClient(connection), { namespace, name: OPERATOR_NAME, identity, log });
  try {
    await elector.run((mandate) => lead(connection, settings, mandate, log, monitor.follow), stop);
  } finally {
    health.close();
    health.closeAllConnections();
  }
}
