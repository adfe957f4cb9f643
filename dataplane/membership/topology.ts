import assert from 'node:assert';
import type { Epoch, FragmentServer, Quorums, Repair, Ring } from '../../proto/generated/ramet/v1/control.js';
import { podId, seatOf } from '../../proto/seats.js';
import type { NodeId } from '../ports/ports.js';

const COMMIT_MARGIN_MS: number = 50;

export interface QuorumSizes extends Quorums {
  readonly dataSplits: number;
}

export interface WriteRoute {
  readonly delegate: string;
  readonly latencyMs: number;
}

interface Seat {
  readonly pods: readonly NodeId[];
  readonly ring: Ring | undefined;
  readonly region: string;
  readonly roundTripMs: number;
}

/** An epoch as one region sees it. Where a method takes a server, that may be a seat or one of its pods. */
export class Topology {
  readonly region: string;
  readonly epoch: number;
  /** The epoch before still holds the keys that this one has not seen. */
  readonly isImporting: boolean;
  readonly forgottenUpTo: number;
  /** The operator has seen the epoch serve. */
  readonly isFounded: boolean;
  /** The refills that may make do with whatever is left, since an administrator has accepted a loss. */
  readonly salvagedRefills: readonly string[];
  /** Site i stores split i. */
  readonly sites: readonly string[];
  readonly sitesByDistance: readonly string[];
  readonly abandonedSites: readonly string[];
  readonly quorums: QuorumSizes;
  readonly leaderOrder: readonly string[];
  /** Between any two regions of the class. */
  readonly longestRoundTripMs: number;
  readonly isEventual: boolean;
  /** By seat, nearest first. */
  readonly fragmentServers: ReadonlyMap<NodeId, FragmentServer>;
  /** The seats in the order of the configuration, which is the same for all. */
  readonly fragmentServerIds: readonly NodeId[];
  readonly fragmentsToAcknowledge: number;
  readonly sitePods: readonly NodeId[];
  readonly fragmentPods: readonly NodeId[];
  /** Rises with a change of any ring. */
  readonly ringRevision: number;
  readonly repair: Repair;
  readonly #plannedDelegate: string | undefined;
  readonly #oneWayMs = new Map<string, Map<string, number>>();
  readonly #seats = new Map<NodeId, Seat>();
  #lastRoute: { readonly liveSites: string; readonly route: WriteRoute } | undefined;

  constructor(epoch: Epoch, region: string, isImporting: boolean) {
    assert(epoch.quorums && epoch.repair, 'a configuration is whole');
    for (const { from, to, oneWayMs } of epoch.links) {
      this.#oneWayMs.set(from, (this.#oneWayMs.get(from) ?? new Map()).set(to, oneWayMs));
    }
    this.region = region;
    this.epoch = epoch.number;
    this.isImporting = isImporting;
    this.forgottenUpTo = epoch.forgottenUpTo;
    this.isFounded = epoch.isFounded ?? false;
    this.salvagedRefills = epoch.salvage?.refillIds ?? [];
    this.sites = epoch.sites.map((site) => site.region);
    this.abandonedSites = epoch.abandonedSites;
    for (const server of [...epoch.sites.map((site) => ({ ...site, id: site.region })), ...epoch.fragmentServers]) {
      const seat = {
        pods: server.addresses.map((_, replica) => podId(server.id, replica)),
        ring: epoch.sites.find((site) => site.region === server.region)?.ring,
        region: server.region,
        roundTripMs: this.oneWayMs(region, server.region) + this.oneWayMs(server.region, region),
      };
      for (const id of [server.id, ...seat.pods]) this.#seats.set(id, seat);
    }
    const byDistance = epoch.fragmentServers.toSorted(
      (left, right) => this.roundTripMs(left.id) - this.roundTripMs(right.id),
    );
    this.fragmentServers = new Map(byDistance.map((server) => [server.id, server]));
    this.fragmentServerIds = epoch.fragmentServers.map((server) => server.id);
    this.fragmentsToAcknowledge = epoch.fragmentsToAcknowledge;
    this.sitePods = this.sites.flatMap((site) => this.podsOf(site));
    this.fragmentPods = this.fragmentServerIds.flatMap((seat) => this.podsOf(seat));
    this.ringRevision = epoch.sites.reduce((sum, site) => sum + (site.ring?.revision ?? 0), 0);
    this.isEventual = epoch.eventual;
    this.repair = epoch.repair;
    this.sitesByDistance = this.sites.toSorted((left, right) => this.roundTripMs(left) - this.roundTripMs(right));
    this.quorums = { ...epoch.quorums, dataSplits: epoch.dataSplits };
    this.leaderOrder = epoch.leaderOrder;
    this.longestRoundTripMs = 2 * Math.max(0, ...epoch.links.map((link) => link.oneWayMs));
    this.#plannedDelegate = epoch.frontEnds.find((frontEnd) => frontEnd.region === region)?.delegate;
  }

  /** The sites that a write needs when it meets a conflict. Any two such sets meet, and each meets every quorum. */
  get sitesToWrite(): number {
    return Math.max(this.quorums.phase1b, this.quorums.phase2);
  }

  /** How long a site may hold a request back for a commit that is on its way. */
  get longestHoldMs(): number {
    return this.longestRoundTripMs + COMMIT_MARGIN_MS;
  }

  oneWayMs(from: string, to: string): number {
    return this.#oneWayMs.get(from)?.get(to) ?? 0;
  }

  roundTripMs(server: NodeId): number {
    return this.#seats.get(server)?.roundTripMs ?? 0;
  }

  regionOf(server: NodeId): string {
    return this.#seats.get(server)?.region ?? '';
  }

  /** All the pods of the server's seat; none for a gateway. */
  podsOf(server: NodeId): readonly NodeId[] {
    return this.#seats.get(server)?.pods ?? [];
  }

  /** The pods of the server's seat that should have the partition, the primary first. */
  wantedHolders(server: NodeId, partition: number): NodeId[] {
    const { pods = [], ring } = this.#seats.get(server) ?? {};
    const hasSecondary = this.isEventual && this.sites.includes(seatOf(server));
    const replicas = [ring?.primaries[partition] ?? 0, hasSecondary ? ring?.secondaries[partition] : undefined];
    return replicas.flatMap((replica) => (replica === undefined ? [] : (pods[replica] ?? [])));
  }

  siteIndex(server: NodeId): number {
    return this.sites.indexOf(seatOf(server));
  }

  fragmentsOf(server: NodeId): readonly number[] {
    return this.fragmentServers.get(seatOf(server))?.fragments ?? [];
  }

  countFragments(seats: Iterable<NodeId>): number {
    let count = 0;
    for (const seat of seats) count += this.fragmentsOf(seat).length;
    return count;
  }

  repairBytesPerSecond(pod: NodeId): number {
    const { allowances, bytesPerSecond } = this.repair;
    const podCount = this.fragmentPods.length + (this.isEventual ? 0 : this.sitePods.length);
    return (Object.hasOwn(allowances, pod) && allowances[pod]) || bytesPerSecond / podCount;
  }

  /** The fastest delegate while only these sites answer. The plan's own choice wins a tie. */
  writeRoute(liveSites: readonly string[]): WriteRoute {
    const name = liveSites.join(' ');
    if (this.#lastRoute?.liveSites === name) return this.#lastRoute.route;
    const planned = liveSites.filter((site) => site === this.#plannedDelegate);
    const route = [...planned, this.region, ...liveSites]
      .map((delegate) => ({ delegate, latencyMs: this.#writeLatencyMs(delegate, liveSites) }))
      .reduce((best, candidate) => (candidate.latencyMs < best.latencyMs ? candidate : best));
    this.#lastRoute = { liveSites: name, route };
    return route;
  }

  #writeLatencyMs(delegate: string, liveSites: readonly string[]): number {
    const quorumMs = (size: number, from: string, to: string): number => {
      const paths = liveSites.map((site) => this.oneWayMs(from, site) + this.oneWayMs(site, to));
      return paths.sort((left, right) => left - right)[size - 1] ?? Number.POSITIVE_INFINITY;
    };
    const phase1Ms = quorumMs(this.quorums.phase1a, this.region, delegate);
    const phase2Ms = quorumMs(this.quorums.phase2, delegate, this.region);
    return Math.max(this.oneWayMs(this.region, delegate), phase1Ms) + phase2Ms;
  }
}
