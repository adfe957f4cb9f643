import { once } from 'node:events';
import { createServer } from 'node:http';
import type { Logger } from 'pino';
import { ApiClient } from './kubernetes/api-client.js';
import { connect } from './kubernetes/connection.js';
import { LeaseElector } from './kubernetes/lease.js';
import { lead } from './lead.js';
import { OPERATOR_NAME, ports } from './objects/names.js';
import type { OperatorSettings } from './settings.js';

/** Stands for the Lease, and leads whenever it holds it, until `stop`. */
export async function runOperator(settings: OperatorSettings, log: Logger, stop: AbortSignal): Promise<void> {
  const connection = await connect();
  // A standby is ready too, or no rollout would finish. Nor would a restart cure a lost API server.
  const health = createServer((request, response) => {
    response.writeHead(request.url === '/livez' || request.url === '/readyz' ? 200 : 404).end();
  });
  await once(health.listen(ports.health, settings.podAddress), 'listening');
  const { namespace, podName: identity } = settings;
  const elector = new LeaseElector(new ApiClient(connection), { namespace, name: OPERATOR_NAME, identity, log });
  try {
    await elector.run((mandate) => lead(connection, settings, mandate, log), stop);
  } finally {
    health.close();
    health.closeAllConnections();
  }
}
