import type { V1Pod } from '@kubernetes/client-node';
import type { ClassRecord } from '../decisions/class-record.js';
import type { ClassView } from '../decisions/class-view.js';
import { DisruptionDecider } from '../decisions/disruptions.js';
import { allServersOf, epochsInUse } from '../decisions/epochs.js';
import type { Server } from '../decisions/servers.js';
import { judgeServer } from '../decisions/site-health.js';
import type { Wire } from '../kubernetes/kinds.js';
import { buildGatewayBudgets, buildServerBudget, SPARE_ANNOTATION } from '../objects/budgets.js';
import { objectName, serverName, statefulSetName } from '../objects/names.js';
import type { Context } from './context.js';
import { ensureAll } from './ensure-all.js';
import { isReady, viewClass } from './observe.js';

/** Keeps each class's disruption budgets, and restarts the servers whose template has changed, as after `helm upgrade`. */
export class DisruptionController {
  readonly #context: Context;
  readonly #deciders = new Map<string, DisruptionDecider>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, records, settings, events } = this.#context;
    const [record, geoClass] = [records.get(className), cluster.classes.get(className)];
    if (record === undefined || geoClass === undefined) {
      this.#deciders.delete(className);
      return;
    }
    const budgetName = objectName(className, 'servers');
    const wasRepaired = cluster.budgets.get(budgetName)?.metadata.annotations?.[SPARE_ANNOTATION] === '1';
    const decider = this.#deciders.get(className) ?? new DisruptionDecider(wasRepaired);
    this.#deciders.set(className, decider);
    const view = viewClass(this.#context, className);
    const isOutdated = (server: Server): boolean => this.#outdatedPod(className, server) !== undefined;
    const { restarts, ...allowance } = decider.observe(record, view, isOutdated, performance.now());
    const { namespace } = settings;
    const budgets = [buildServerBudget(record, allowance, namespace), ...buildGatewayBudgets(record, namespace)];
    await ensureAll(cluster.budgets, className, budgets);
    await this.#restart(className, this.#findUseless(record, view));

    // Once Kubernetes has counted under this budget, no eviction has slipped in before it, and none can follow.
    const { metadata, status } = cluster.budgets.get(budgetName) ?? {};
    const isCounted = status !== undefined && status.observedGeneration === metadata?.generation;
    if (restarts[0] === undefined || !isCounted || status.currentHealthy < status.desiredHealthy) return;
    await this.#restart(className, restarts);
    await events.record(geoClass, 'Normal', 'SiteRestarted', `Site ${restarts[0].region} restarts with new settings.`);
  }

  #outdatedPod(className: string, server: Server): Wire<V1Pod> | undefined {
    const { pods, statefulSets } = this.#context.cluster;
    const { metadata, status } = statefulSets.get(statefulSetName(className, server)) ?? {};
    const pod = pods.get(serverName(className, server));
    const isKnown = status?.updateRevision !== undefined && status.observedGeneration === metadata?.generation;
    return isKnown && pod?.metadata.labels?.['controller-revision-hash'] !== status.updateRevision ? pod : undefined;
  }

  /** One that is down or has no data yet takes nothing with it, and need not wait. */
  #findUseless(record: ClassRecord, view: ClassView): Server[] {
    const inUse = epochsInUse(record).map(({ plan }) => plan.epoch);
    return allServersOf(record).filter((server) => {
      const pod = this.#outdatedPod(record.running.plan.className, server);
      if (pod === undefined) return false;
      const isDown = !isReady(pod) && !judgeServer(server, view).holds;
      return isDown || !inUse.includes(server.epoch);
    });
  }

  async #restart(className: string, servers: readonly Server[]): Promise<void> {
    for (const server of servers) {
      const pod = this.#outdatedPod(className, server);
      if (pod !== undefined) await this.#context.cluster.pods.remove(pod, { unchanged: true });
    }
  }
}
