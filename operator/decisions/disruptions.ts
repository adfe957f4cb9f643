import type { ClassRecord, RunningPlan } from './class-record.js';
import type { ClassView } from './class-view.js';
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

/**
 * Lets drains and upgrades have one site of a class at a time, and the next only when the last has been repaired.
 * Call `observe` a few times a second.
 */
export class DisruptionDecider {
  #wholeSinceMs: number | undefined;
  #silentSinceMs: number | undefined;
  /** Holds until a server is next away, so that the writes of the moment do not keep closing the budget. */
  #isRepaired: boolean;

  /** `isRepaired` is what the last holder of the Lease had found. */
  constructor(isRepaired: boolean) {
    this.#isRepaired = isRepaired;
  }

  observe(record: ClassRecord, view: ClassView, isOutdated: (server: Server) => boolean, nowMs: number): Disruptions {
    const epochs = epochsInUse(record);
    const servers = epochs.flatMap(serversOf);
    const isReady = (server: Server): boolean =>
      view.pods.some(({ epoch, serverId, ready }) => epoch === server.epoch && serverId === server.id && ready);
    // A pod that is ready and has not yet found a new operator is not away. But one that is cut off stays ready too.
    const hasSilent = view.reports.length > 0 && servers.some((it) => judgeServer(it, view).reason === 'Silent');
    this.#silentSinceMs = hasSilent ? (this.#silentSinceMs ?? nowMs) : undefined;
    const isPatient = nowMs - (this.#silentSinceMs ?? nowMs) < SILENCE_MS;
    const away = servers.filter((server) => {
      const { holds, reason } = judgeServer(server, view);
      return !isReady(server) || (!holds && !(reason === 'Silent' && isPatient));
    });
    const sparesSite = epochs.every(canSpareSite);
    if (away.length > 0) {
      this.#wholeSinceMs = undefined;
      this.#isRepaired = false;
      const [site, other] = new Set(away.map(({ region }) => region));
      return { openSite: sparesSite && other === undefined ? site : undefined, sparePods: 0, restarts: [] };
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

    const outdated = servers.filter(isOutdated);
    const [first] = outdated;
    if (first === undefined) return { sparePods: epochs.every(canSparePod) ? 1 : 0, restarts: [] };
    if (reports.includes(undefined)) return { sparePods: 0, restarts: [] };
    if (!sparesSite) return { sparePods: 0, restarts: [first] };
    return { openSite: first.region, sparePods: 0, restarts: outdated.filter(({ region }) => region === first.region) };
  }
}
