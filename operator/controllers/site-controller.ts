import type { V1Deployment, V1Service, V1StatefulSet } from '@kubernetes/client-node';
import type { ClassRecord } from '../decisions/class-record.js';
import { allServersOf, gatewayRegionsOf, placementsOf } from '../decisions/epochs.js';
import { serverKey } from '../decisions/servers.js';
import { ApiError, hasCode } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, epochOf, hostPort, labelOf, ports, serverName } from '../objects/names.js';
import { buildServices } from '../objects/services.js';
import { buildDeployment, buildStatefulSets } from '../objects/workloads.js';
import type { Context } from './context.js';
import { ensureAll, prune } from './ensure-all.js';
import { discardOutdated, growVolumes } from './volumes.js';

/** The address of a Service that was just deleted takes a moment to come free. After this, another has it. */
const ADDRESS_PATIENCE_MS: number = 20_000;
const RESTARTED_AT: string = 'kubectl.kubernetes.io/restartedAt';

/** `kubectl rollout restart` is a request and no drift. To undo its mark would restart the pods a second time. */
function keepRestartMark<Workload extends Wire<V1StatefulSet> | Wire<V1Deployment>>(
  desired: Workload,
  collection: Collection<Workload>,
): Workload {
  const mark = collection.get(desired.metadata.name)?.spec?.template.metadata?.annotations?.[RESTARTED_AT];
  const annotations = desired.spec?.template.metadata?.annotations;
  if (mark !== undefined && annotations !== undefined) annotations[RESTARTED_AT] = mark;
  return desired;
}

/** An epoch that has ended, or an edge that has left, runs on until the other pods have heard so. */
function isLingering({ retired }: ClassRecord, item: KubeObject): boolean {
  return retired.some(
    ({ epoch, role, awaitedRevision }) =>
      awaitedRevision !== undefined && (epoch > 0 ? epoch === epochOf(item) : role === labelOf(item, COMPONENT_LABEL)),
  );
}

/** Turns a class's epochs into Services, StatefulSets and Deployments. */
export class SiteController {
  readonly #context: Context;
  readonly #addressRefusedSinceMs = new Map<string, number>();

  constructor(context: Context) {
    this.#context = context;
  }

  async reconcile(className: string): Promise<void> {
    const { cluster, settings } = this.#context;
    const record = await this.#reconcileServices(className);
    if (record === undefined) return;
    const placements = placementsOf(record);
    for (const placement of placements) await discardOutdated(cluster, className, placement);
    const statefulSets = placements.flatMap((placement) => buildStatefulSets(record, placement, settings));
    const deployments = gatewayRegionsOf(record).map((region) => buildDeployment(record, region, settings));
    const isKept = (item: KubeObject): boolean => isLingering(record, item);
    const outcomes = await Promise.allSettled([
      ensureAll(cluster.statefulSets, className, statefulSets, { adapt: keepRestartMark, isKept }),
      ensureAll(cluster.deployments, className, deployments, { adapt: keepRestartMark }),
      ...placements.map((placement) => growVolumes(cluster, className, placement)),
    ]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** Services come first: their addresses are in the configuration, without which no pod can start. */
  async #reconcileServices(className: string): Promise<ClassRecord | undefined> {
    const { cluster, records, settings } = this.#context;
    const record = records.get(className);
    if (record === undefined) return undefined;
    const services = buildServices(record, settings.namespace);
    const pinned = new Map(record.pinnedAddresses);
    const addresses = new Map<string, string>();
    for (const service of services) {
      const address = (await this.#ensureService(service, pinned.get(service.metadata.name))).spec?.clusterIP;
      if (address !== undefined && address !== 'None') addresses.set(service.metadata.name, address);
    }
    await prune(cluster.services, className, services, { isKept: (item) => isLingering(record, item) });
    const serverAddresses = allServersOf(record).flatMap((server): [string, string][] => {
      const address = addresses.get(serverName(className, server));
      return address === undefined ? [] : [[serverKey(server), hostPort(address, ports.peer)]];
    });
    await records.update(className, (current) => ({ ...current, serverAddresses, pinnedAddresses: [...addresses] }));
    // Not what the record may have become meanwhile, whose servers could lack addresses.
    return record;
  }

  /** Running apps hold the address in their environment, so a Service that was deleted comes back with it. */
  async #ensureService(service: Wire<V1Service>, clusterIP: string | undefined): Promise<Wire<V1Service>> {
    const { services } = this.#context.cluster;
    const { name, namespace } = service.metadata;
    const live = await services.find(name, namespace);
    const withAddress = (address: string | undefined): Wire<V1Service> =>
      address === undefined ? service : { ...service, spec: { clusterIP: address, ...service.spec } };
    try {
      const ensured = await services.ensure(withAddress(live?.spec?.clusterIP ?? clusterIP));
      this.#addressRefusedSinceMs.delete(name);
      return ensured;
    } catch (error) {
      if (live !== undefined || clusterIP === undefined || !hasCode(error, 422)) throw error;
      const sinceMs = this.#addressRefusedSinceMs.get(name) ?? performance.now();
      this.#addressRefusedSinceMs.set(name, sinceMs);
      if (performance.now() - sinceMs >= ADDRESS_PATIENCE_MS) return services.ensure(service);
      throw new ApiError(409, `Service ${name} waits for its address, ${clusterIP}, to come free.`);
    }
  }
}
