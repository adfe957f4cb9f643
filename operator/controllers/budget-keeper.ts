import type { V1Pod } from '@kubernetes/client-node';
import type { ClassRecord } from '../decisions/class-record.js';
import { localRegionsOf } from '../decisions/clusters.js';
import type { BudgetState, DisruptionOrder } from '../decisions/disruption-turns.js';
import { allServersOf, epochsInUse } from '../decisions/epochs.js';
import { type Server, serverKey } from '../decisions/servers.js';
import { judgeServer } from '../decisions/site-health.js';
import type { Wire } from '../kubernetes/kinds.js';
import { LINK_MOUNT } from '../links/link-objects.js';
import { buildGatewayBudgets, buildServerBudget } from '../objects/budgets.js';
import { objectName, serverName, statefulSetName } from '../objects/names.js';
import { claimName } from '../objects/workloads.js';
import type { LocalContext } from './context.js';
import { ensureAll } from './ensure-all.js';
import { isReady, viewLocally } from './observe.js';
import { markReplaceable } from './replaceable-claims.js';

/** Keeps one class's disruption budgets in this cluster as it is ordered to, and restarts its outdated servers. */
export class BudgetKeeper {
  readonly #context: LocalContext;
  readonly #className: string;
  /** The order that the budget was last made from, and the generation that this gave it. */
  #written: { readonly order: DisruptionOrder; readonly generation: number | undefined } | undefined;

  constructor(context: LocalContext, className: string) {
    this.#context = context;
    this.#className = className;
  }

  async follow(order: DisruptionOrder): Promise<void> {
    const { cluster, records, settings } = this.#context;
    const record = records.get(this.#className);
    if (record === undefined) return;
    const regions = localRegionsOf(record, settings);
    const servers = this.#servers().length > 0 ? [buildServerBudget(record, order, settings.namespace, regions)] : [];
    this.#written = this.#written?.order.turn === order.turn && this.#isClosed(order) ? this.#written : undefined;
    await ensureAll(cluster.budgets, this.#className, [
      ...servers,
      ...buildGatewayBudgets(record, settings.namespace, regions),
    ]);
    this.#written = { order, generation: this.#budget()?.metadata.generation };
    await this.#restart(this.#findUseless(record));
    if (this.#isCountedWhole())
      await this.#restart(this.#servers().filter((it) => order.restarts.includes(serverKey(it))));
    await markReplaceable(cluster, record, order.replaceable ?? []);
  }

  /** By `serverKey`: those whose template has changed, as after `helm upgrade`. */
  outdated(): string[] {
    return this.#servers().flatMap((server) => (this.#outdatedPod(server) ? serverKey(server) : []));
  }

  observe(): BudgetState {
    const { pods, nodes } = this.#context.cluster;
    const nodeNames = this.#servers().flatMap(
      (server) => pods.get(serverName(this.#className, server))?.spec?.nodeName ?? [],
    );
    const order = this.#written?.order;
    return {
      closedFor: order && this.#isClosed(order) && this.#isCountedWhole() ? order.turn : undefined,
      isDraining: nodeNames.some((name) => nodes.get(name)?.spec?.unschedulable),
    };
  }

  #isClosed({ openSite, sparePods, restarts }: DisruptionOrder): boolean {
    return openSite === undefined && sparePods === 0 && restarts.length === 0;
  }

  #budget(): ReturnType<LocalContext['cluster']['budgets']['get']> {
    return this.#context.cluster.budgets.get(objectName(this.#className, 'servers'));
  }

  /** Once Kubernetes has counted under this budget, no eviction has slipped in before it, and none can follow. */
  #isCountedWhole(): boolean {
    const { metadata, status } = this.#budget() ?? {};
    const isCounted =
      status?.observedGeneration === metadata?.generation && metadata?.generation === this.#written?.generation;
    return status !== undefined && isCounted && status.currentHealthy >= status.desiredHealthy;
  }

  #servers(): Server[] {
    const record = this.#context.records.get(this.#className);
    const regions = record ? localRegionsOf(record, this.#context.settings) : [];
    return (record ? allServersOf(record) : []).filter(({ region }) => regions.includes(region));
  }

  #outdatedPod(server: Server): Wire<V1Pod> | undefined {
    const { pods, statefulSets } = this.#context.cluster;
    const { metadata, status } = statefulSets.get(statefulSetName(this.#className, server)) ?? {};
    const pod = pods.get(serverName(this.#className, server));
    const isKnown = status?.updateRevision !== undefined && status.observedGeneration === metadata?.generation;
    return isKnown && pod?.metadata.labels?.['controller-revision-hash'] !== status.updateRevision ? pod : undefined;
  }

  /** One that is down, has no data yet, or has no certificate to be reached by takes nothing with it, and need not wait. */
  #findUseless(record: ClassRecord): Server[] {
    const inUse = epochsInUse(record).map(({ plan }) => plan.epoch);
    return this.#servers().filter((server) => {
      const pod = this.#outdatedPod(server);
      if (pod === undefined) return false;
      const isDown = !isReady(pod) && !judgeServer(server, viewLocally(this.#context, this.#className)).holds;
      const hasCertificate = pod.spec?.volumes?.some(({ name }) => name === LINK_MOUNT.name);
      return isDown || !hasCertificate || !inUse.includes(server.epoch);
    });
  }

  async #restart(servers: readonly Server[]): Promise<void> {
    for (const server of servers) {
      const pod = this.#outdatedPod(server);
      // To end the pod would be to complete the deletion of its volume.
      if (this.#context.cluster.claims.get(claimName(this.#className, server))?.metadata.deletionTimestamp) continue;
      if (pod !== undefined) await this.#context.cluster.pods.remove(pod, { unchanged: true });
    }
  }
}
