import type { V1Deployment, V1Service, V1StatefulSet } from '@kubernetes/client-node';
import type { ClassRecord, PlacedRegion } from '../decisions/class-record.js';
import { type Server, serversOf } from '../decisions/servers.js';
import { ApiError, hasCode } from '../kubernetes/api-client.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, Wire } from '../kubernetes/kinds.js';
import { hostPort, objectName, ports, serverName } from '../objects/names.js';
import { buildServices } from '../objects/services.js';
import {
  buildBudgets,
  buildDeployment,
  buildStatefulSets,
  claimName,
  describeVolume,
  VOLUME_ANNOTATION,
} from '../objects/workloads.js';
import { type Context, ofClass } from './context.js';
import { restartOutdatedSites } from './rollout.js';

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

/** Makes `desired` the class's objects of one kind. One that is refused does not hold up the rest. */
async function ensureAll<Item extends KubeObject>(
  collection: Collection<Item>,
  className: string,
  desired: readonly Item[],
  adapt: (item: Item, collection: Collection<Item>) => Item = (item: Item): Item => item,
): Promise<void> {
  const failures: unknown[] = [];
  for (const item of desired) {
    // Adapted only now, since the live object may have changed while the others were written.
    await collection.ensure(adapt(item, collection)).catch((error: unknown) => failures.push(error));
  }
  await prune(collection, className, desired);
  if (failures.length > 0) throw failures[0];
}

async function prune<Item extends KubeObject>(
  collection: Collection<Item>,
  className: string,
  desired: readonly Item[],
): Promise<void> {
  const names = new Set(desired.map(({ metadata }) => metadata.name));
  for (const item of ofClass(collection, className)) if (!names.has(item.metadata.name)) await collection.remove(item);
}

/** Turns a class's running plan into Services, StatefulSets, Deployments and disruption budgets. */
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
    const { plan, regions } = record.running;
    const sites = regions.filter(({ name }) => plan.sites.includes(name));
    const frontEnds = regions.filter(({ name }) => plan.frontEnds.some(({ region }) => region === name));

    await ensureAll(cluster.budgets, className, buildBudgets(record.running, settings.namespace));
    for (const site of sites) {
      const servers = serversOf(plan).filter(({ region }) => region === site.name);
      for (const server of servers) await this.#discardOutdatedClaim(className, server, site);
    }
    const statefulSets = sites.flatMap((site) => buildStatefulSets(record, site, settings));
    const deployments = frontEnds.map((region) => buildDeployment(record, region, settings));
    const outcomes = await Promise.allSettled([
      ensureAll(cluster.statefulSets, className, statefulSets, keepRestartMark),
      ensureAll(cluster.deployments, className, deployments, keepRestartMark),
    ]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    await restartOutdatedSites(this.#context, record);
  }

  /** Services come first: their addresses are in the configuration, without which no pod can start. */
  async #reconcileServices(className: string): Promise<ClassRecord | undefined> {
    const { cluster, records, settings } = this.#context;
    const record = records.get(className);
    if (record === undefined) return undefined;
    const { plan } = record.running;
    const services = buildServices(record, settings.namespace);
    const pinned = new Map(record.pinnedAddresses);
    const addresses = new Map<string, string>();
    for (const service of services) {
      const address = (await this.#ensureService(service, pinned.get(service.metadata.name))).spec?.clusterIP;
      if (address !== undefined && address !== 'None') addresses.set(service.metadata.name, address);
    }
    await prune(cluster.services, className, services);
    const serverAddresses = serversOf(plan).flatMap((server): [string, string][] => {
      const address = addresses.get(serverName(className, server));
      return address === undefined ? [] : [[server.id, hostPort(address, ports.peer)]];
    });
    return records.update(className, (current) => ({ ...current, serverAddresses, pinnedAddresses: [...addresses] }));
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

  /** A volume's settings may be corrected until it is bound. Neither a claim nor its template can be edited. */
  async #discardOutdatedClaim(className: string, server: Server, site: PlacedRegion): Promise<void> {
    const { statefulSets, claims } = this.#context.cluster;
    const isOutdated = (annotations: Record<string, string> | undefined): boolean =>
      (annotations?.[VOLUME_ANNOTATION] ?? describeVolume(site)) !== describeVolume(site);
    const statefulSet = statefulSets.get(objectName(className, server.role, site.name));
    if (statefulSet !== undefined && isOutdated(statefulSet.spec?.volumeClaimTemplates?.[0]?.metadata?.annotations)) {
      await statefulSets.remove(statefulSet);
      throw new ApiError(409, `StatefulSet ${statefulSet.metadata.name} is being replaced.`);
    }
    const claim = claims.get(claimName(className, server));
    if (claim !== undefined && claim.spec?.volumeName === undefined && isOutdated(claim.metadata.annotations)) {
      await claims.remove(claim, { unchanged: true });
    }
  }
}
