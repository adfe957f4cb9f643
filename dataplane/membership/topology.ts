import assert from 'node:assert';
import type { Configuration, FragmentServer, Quorums, Repair } from '../../proto/generated/ramet/v1/control.js';
import type { NodeId } from '../ports/ports.js';

const COMMIT_MARGIN_MS: number = 50;

export interface QuorumSizes extends Quorums {
  readonly dataSplits: number;
}

export interface WriteRoute {
  readonly delegate: string;
  readonly latencyMs: number;
}

/** The plan as one region sees it. */
export class Topology {
  readonly region: string;
  /** Site i stores split i. */
  readonly sites: readonly string[];
  readonly sitesByDistance: readonly string[];
  readonly quorums: QuorumSizes;
  readonly leaderOrder: readonly string[];
  /** Between any two regions of the class. */
  readonly longestRoundTripMs: number;
  readonly isEventual: boolean;
  /** By id, nearest first. */
  readonly fragmentServers: ReadonlyMap<NodeId, FragmentServer>;
  /** In the order of the configuration, which is the same for all. */
  readonly fragmentServerIds: readonly NodeId[];
  readonly fragmentsToAcknowledge: number;
  readonly repair: Repair;
  readonly #plannedDelegate: string | undefined;
  readonly #oneWayMs = new Map<string, Map<string, number>>();
  readonly #roundTripMs = new Map<NodeId, number>();
  #lastRoute: { readonly liveSites: string; readonly route: WriteRoute } | undefined;

  constructor(configuration: Configuration, region: string) {
    assert(configuration.quorums && configuration.repair, 'a configuration is whole');
    for (const { from, to, oneWayMs } of configuration.links) {
      this.#oneWayMs.set(from, (this.#oneWayMs.get(from) ?? new Map()).set(to, oneWayMs));
    }
    this.region = region;
    this.sites = configuration.sites.map((site) => site.region);
    for (const server of [
      ...this.sites.map((site) => ({ id: site, region: site })),
      ...configuration.fragmentServers,
    ]) {
      this.#roundTripMs.set(server.id, this.oneWayMs(region, server.region) + this.oneWayMs(server.region, region));
    }
    const byDistance = configuration.fragmentServers.toSorted(
      (left, right) => this.roundTripMs(left.id) - this.roundTripMs(right.id),
    );
    this.fragmentServers = new Map(byDistance.map((server) => [server.id, server]));
    this.fragmentServerIds = configuration.fragmentServers.map((server) => server.id);
    this.fragmentsToAcknowledge = configuration.fragmentsToAcknowledge;
    this.isEventual = configuration.eventual;
    this.repair = configuration.repair;
    this.sitesByDistance = this.sites.toSorted((left, right) => this.roundTripMs(left) - this.roundTripMs(right));
    this.quorums = { ...configuration.quorums, dataSplits: configuration.dataSplits };
    this.leaderOrder = configuration.leaderOrder;
    this.longestRoundTripMs = 2 * Math.max(0, ...configuration.links.map((link) => link.oneWayMs));
    this.#plannedDelegate = configuration.frontEnds.find((frontEnd) => frontEnd.region === region)?.delegate;
  }

  /** The sites that a write needs when it meets a conflict. */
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
    return this.#roundTripMs.get(server) ?? 0;
  }

  fragmentsOf(server: NodeId): readonly number[] {
    return this.fragmentServers.get(server)?.fragments ?? [];
  }

  countFragments(servers: Iterable<NodeId>): number {
    let count = 0;
    for (const server of servers) count += this.fragmentsOf(server).length;
    return count;
  }

  repairBytesPerSecond(server: NodeId): number {
    const { allowances, bytesPerSecond } = this.repair;
    const serverCount = this.fragmentServers.size + (this.isEventual ? 0 : this.sites.length);
    return (Object.hasOwn(allowances, server) && allowances[server]) || bytesPerSecond / serverCount;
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
