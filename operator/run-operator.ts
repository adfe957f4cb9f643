import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { Cluster } from './controllers/watches.js';
import { describeOperatorClock } from './decisions/wrong-clocks.js';
import { ApiClient } from './kubernetes/api-client.js';
import { clusterClock } from './kubernetes/cluster-clock.js';
import { type Connection, connect } from './kubernetes/connection.js';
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

/** Sets the operator's clock by each answer, and says when this machine's differs. */
function keepingTime(connection: Connection, podName: string, log: Logger): Connection {
  return {
    ...connection,
    onDate(date: string | undefined, askedAtMs: number): void {
      const wasWrong = clusterClock.errorMs !== 0;
      clusterClock.observe(date, askedAtMs);
      const { errorMs } = clusterClock;
      if (errorMs !== 0 && !wasWrong) log.warn({ reason: 'ClockWrong' }, describeOperatorClock(podName, errorMs));
      if (errorMs === 0 && wasWrong) log.info("this machine's clock agrees with the API server's again");
    },
  };
}

/** Stands for the Lease, and leads whenever it holds it, until `stop`. */
export async function runOperator(
  settings: OperatorSettings,
  log: Logger,
  monitor: Monitor,
  stop: AbortSignal,
): Promise<void> {
  const connection = keepingTime(await connect(), settings.podName, log);
  // A standby is ready too, or no rollout would finish. Nor would a restart cure a lost API server.
  const health = createServer((request, response) => {
    if (request.url === '/metrics') void monitor.answer(response);
    else response.writeHead(request.url === '/livez' || request.url === '/readyz' ? 200 : 404).end();
  });
  await once(health.listen(ports.health, settings.podAddress), 'listening');
  const { namespace, podName: identity } = settings;
  // TLS goes by the machine's clock, so with a wrong one the pods' certificates may all look invalid.
  const isFit = (): boolean => clusterClock.errorMs === 0;
  const elector = new LeaseElector(new ApiClient(connection), { namespace, name: OPERATOR_NAME, identity, isFit, log });
  try {
    await elector.run((mandate) => lead(connection, settings, mandate, log, monitor.follow), stop);
  } finally {
    health.close();
    health.closeAllConnections();
  }
}
