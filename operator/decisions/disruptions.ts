import type { ClassRecord, RunningPlan } from './class-record.js';
import type { ClassView } from './class-view.js';
import { hasLostData } from './data-loss.js';
import { podsLosingVolumes } from './deleted-claims.js';
import { epochsInUse } from './epochs.js';
import { judgeCapacity } from './readiness.js';
import { type Server, serversOf } from './servers.js';
import { judgeServer, reportOf } from './site-health.js';

/** The servers get this long after a return to list what it missed, before an empty backlog is believed. */
const LISTING_MS: number = 4000;
/** Once some pods have found a new operator, the others get this long to. */
const SILENCE_MS: number = 10_000;

/** What may be taken down on purpose, over all roles, replicas and epochs. */
export interface Allowance {
  /** The one site whose pods may all go. */
  readonly openSite?: string | undefined;
  /** How many of the other pods may. */
  readonly sparePods: 0 | 1;
}

export interface Disruptions extends Allowance {
  /** The outdated servers to restart, once nothing else can be evicted. */
  readonly restarts: readonly Server[];
}

/** Without any one site, writes go on and one that was just acknowledged stays readable. */
function canSpareSite(running: RunningPlan): boolean {
  const { plan, faultTolerance } = running;
  const canSpare = (site: string): boolean => {
    const atRisk = plan.fragmentServers.filter(({ region }) => region === site).flatMap((it) => it.fragments).length;
    const isReadable = plan.fragmentsToAcknowledge - atRisk >= plan.dataSplits;
    return isReadable && judgeCapacity(running, ({ region }) => region !== site).holds;
  };
  return faultTolerance > 0 && plan.sites.every(canSpare);
}

/** A pinned code that cannot spare a site may still spare a pod, or no node could be drained. */
function canSparePod(running: RunningPlan): boolean {
  const seats = serversOf(running).filter(({ replica }) => replica === 0);
  return running.faultTolerance > 0 && seats.every(({ id }) => judgeCapacity(running, (it) => it.id !== id).holds);
}

function isReady(server: Server, { pods }: ClassView): boolean {
  return pods.some(({ epoch, serverId, ready }) => epoch === server.epoch && serverId === server.id && ready);
}

/**
 * Lets drains and upgrades have one site of a class at a time, and the next only when the last has been repaired.
 * Call `observe` a few times a second.
 */
export class DisruptionDecider {
  #wholeSinceMs: number | undefined;
  #silentSinceMs: number | undefined;
  /** Holds until a server is next away, so that the writes of the moment do not keep closing the budget. */
  #isRepaired: boolean;
  /** The sites that have been away since the class was last repaired. Undefined until it has been seen repaired. */
  #harmedSites: Set<string> | undefined;

  /** `isRepaired` is what the last holder of the Lease had found. */
  constructor(isRepaired: boolean) {
    this.#isRepaired = isRepaired;
    this.#harmedSites = isRepaired ? new Set() : undefined;
  }

  observe(record: ClassRecord, view: ClassView, isOutdated: (server: Server) => boolean, nowMs: number): Disruptions {
    if (hasLostData(record)) {
      this.#wholeSinceMs = undefined;
      this.#isRepaired = false;
      this.#harmedSites = undefined;
      return { sparePods: 0, restarts: [] };
    }
    const epochs = epochsInUse(record);
    const servers = epochs.flatMap(serversOf);
    // A pod that is ready and has not yet found a new operator is not away. But one that is cut off stays ready too.
    const hasSilent = view.reports.length > 0 && servers.some((it) => judgeServer(it, view).reason === 'Silent');
    this.#silentSinceMs = hasSilent ? (this.#silentSinceMs ?? nowMs) : undefined;
    const isPatient = nowMs - (this.#silentSinceMs ?? nowMs) < SILENCE_MS;
    const away = servers.filter((server) => {
      const { holds, reason } = judgeServer(server, view);
      return !isReady(server, view) || (!holds && !(reason === 'Silent' && isPatient));
    });
    const sparesSite = epochs.every(canSpareSite);
    const isLosingVolumes = podsLosingVolumes(view).length > 0;
    if (away.length > 0 || isLosingVolumes) {
      this.#wholeSinceMs = undefined;
      this.#isRepaired = false;
      for (const { region } of [...away, ...podsLosingVolumes(view)]) this.#harmedSites?.add(region);
      const [site, other] = new Set(away.map(({ region }) => region));
      const mayOpen = sparesSite && other === undefined && !isLosingVolumes;
      return { openSite: mayOpen ? site : undefined, sparePods: 0, restarts: [] };
    }

    this.#wholeSinceMs ??= nowMs;
    const reports = servers.map((server) => reportOf(server, view));
    this.#isRepaired ||=
      nowMs - this.#wholeSinceMs >= LISTING_MS &&
      reports.every((report) => {
        const { objects = 0, lostObjects = 0, rebuilding = false } = report?.backlog ?? {};
        return report !== undefined && objects <= lostObjects && !rebuilding;
      });
    if (!this.#isRepaired) return { sparePods: 0, restarts: [] };
    this.#harmedSites = new Set();

    const outdated = servers.filter(isOutdated);
    const [first] = outdated;
    if (first === undefined) return { sparePods: epochs.every(canSparePod) ? 1 : 0, restarts: [] };
    if (reports.includes(undefined)) return { sparePods: 0, restarts: [] };
    if (!sparesSite) return { sparePods: 0, restarts: [first] };
    return { openSite: first.region, sparePods: 0, restarts: outdated.filter(({ region }) => region === first.region) };
  }

  /**
   * The servers whose volumes may be deleted with no further word, as of the last `observe`. They are down, and theirs
   * is the only site that has been away since the class was whole, so a rebuild brings back all that they held.
   */
  replaceable(record: ClassRecord, view: ClassView): Server[] {
    const epochs = epochsInUse(record);
    const [site, other] = this.#harmedSites ?? [];
    if (site === undefined || other !== undefined || !epochs.every(canSpareSite)) return [];
    const servers = epochs.flatMap(serversOf);
    const vouches = (server: Server): boolean => {
      const report = reportOf(server, view);
      return report !== undefined && !report.backlog?.lostObjects;
    };
    if (!servers.every((server) => server.region === site || vouches(server))) return [];
    const isDown = (server: Server): boolean => !isReady(server, view) || reportOf(server, view)?.serving === false;
    return servers.filter((server) => server.region === site && isDown(server));
  }
}
