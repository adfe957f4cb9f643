import type { V1Deployment, V1Service, V1StatefulSet } from '@kubernetes/client-node';
import type { ClassRecord, RunningPlan } from '../decisions/class-record.js';
import { localRegionsOf, regionsOf } from '../decisions/clusters.js';
import { epochsOf, gatewayRegionsOf, placementsOf } from '../decisions/epochs.js';
import { type Server, serverKey, usedServersOf } from '../decisions/servers.js';
import { ApiError, hasCode } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, epochOf, labelOf, objectName, REGION_LABEL, statefulSetName } from '../objects/names.js';
import { buildServices } from '../objects/services.js';
import { buildDeployment, buildStatefulSets } from '../objects/workloads.js';
import { attemptEach } from './attempt-each.js';
import { noteProgress } from './claim-progress.js';
import { type LocalContext, ofClass } from './context.js';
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

/** A pod cannot start before the configuration has it, and that takes the addresses of its epoch in every cluster. */
function isConfigured(record: ClassRecord, epoch: RunningPlan | undefined, own: readonly Server[] = []): boolean {
  const known = new Map(record.serverAddresses);
  return [...own, ...usedServersOf(epoch ?? record.running)].every((server) => known.has(serverKey(server)));
}

/** Turns a class's epochs into the Services, StatefulSets and Deployments of this cluster's regions. */
export class SiteController {
  readonly #context: LocalContext;
  readonly #addressRefusedSinceMs = new Map<string, number>();

  constructor(context: LocalContext) {
    this.#context = context;
  }

  /** Pods that have their volumes here are not stopped because this cluster has been given another name. */
  #keeps(record: ClassRecord): (item: KubeObject) => boolean {
    const { cluster, settings } = this.#context;
    const local = localRegionsOf(record, settings);
    const bound = ofClass(cluster.claims, record.running.plan.className).filter(({ spec }) => spec?.volumeName);
    const strays = regionsOf(record).filter(
      ({ name }) => !local.includes(name) && bound.some((it) => labelOf(it, REGION_LABEL) === name),
    );
    const isRetired = (item: KubeObject): boolean => record.retired.some(({ epoch }) => epoch === epochOf(item));
    return (item) =>
      isLingering(record, item) ||
      (!isRetired(item) && strays.some(({ name }) => name === labelOf(item, REGION_LABEL)));
  }

  async reconcileWorkloads(className: string): Promise<void> {
    const { cluster, records, settings } = this.#context;
    const record = records.get(className);
    if (record === undefined) return;
    const local = localRegionsOf(record, settings);
    const epochs = epochsOf(record);
    const own = placementsOf(record).filter(({ site }) => local.includes(site.name));
    const placements = own.filter(({ servers }) =>
      isConfigured(
        record,
        epochs.find(({ plan }) => plan.epoch === servers[0]?.epoch),
        servers,
      ),
    );
    for (const placement of placements) await discardOutdated(cluster, className, placement);
    const statefulSets = placements.flatMap((placement) => buildStatefulSets(record, placement, settings));
    const gateways = gatewayRegionsOf(record).filter(({ name }) => local.includes(name));
    const frontEnds = epochs.flatMap((epoch) => (isConfigured(record, epoch) ? epoch.plan.frontEnds : []));
    const deployments = gateways
      .filter(({ name }) => frontEnds.some(({ region }) => region === name))
      .map((region) => buildDeployment(record, region, settings));
    const ownNames = [
      ...own.flatMap(({ servers }) => servers.map((server) => statefulSetName(className, server))),
      ...gateways.map(({ name }) => objectName(className, 'gateway', name)),
    ];
    const keeps = this.#keeps(record);
    const isKept = (item: KubeObject): boolean => keeps(item) || ownNames.includes(item.metadata.name);
    const outcomes = await Promise.allSettled([
      ensureAll(cluster.statefulSets, className, statefulSets, { adapt: keepRestartMark, isKept }),
      ensureAll(cluster.deployments, className, deployments, { adapt: keepRestartMark, isKept }),
      ...placements.map((placement) => growVolumes(cluster, className, placement)),
      noteProgress(cluster, record),
    ]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** Services come first: their addresses are in the configuration, without which no pod can start. */
  async reconcileServices(className: string): Promise<void> {
    const { cluster, records, settings } = this.#context;
    const record = records.get(className);
    if (record === undefined) return;
    const local = localRegionsOf(record, settings);
    const hasGateway = gatewayRegionsOf(record).some(({ name }) => local.includes(name));
    const services = buildServices(record, settings.namespace).filter((service) => {
      const region = labelOf(service, REGION_LABEL);
      return region === undefined ? hasGateway : local.includes(region);
    });
    const pinned = new Map(record.pinnedAddresses);
    const addresses = new Map<string, string>();
    // In a new cluster every old address may be refused, and the Services must not wait for theirs one after another.
    const failures = await attemptEach(services, async (service) => {
      const address = (await this.#ensureService(service, pinned.get(service.metadata.name))).spec?.clusterIP;
      if (address !== undefined && address !== 'None') addresses.set(service.metadata.name, address);
    });
    if (failures.length > 0) throw failures[0];
    await prune(cluster.services, className, services, { isKept: this.#keeps(record) });
    await records.pin(className, [...addresses].sort());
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
