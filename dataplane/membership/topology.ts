import assert from 'node:assert';
import type { Configuration, Quorums } from '../../proto/generated/ramet/v1/control.js';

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
  readonly #plannedDelegate: string | undefined;
  readonly #oneWayMs = new Map<string, Map<string, number>>();
  #lastRoute: { readonly liveSites: string; readonly route: WriteRoute } | undefined;

  constructor(configuration: Configuration, region: string) {
    assert(configuration.quorums, 'a configuration has quorums');
    for (const { from, to, oneWayMs } of configuration.links) {
      this.#oneWayMs.set(from, (this.#oneWayMs.get(from) ?? new Map()).set(to, oneWayMs));
    }
    this.region = region;
    this.sites = configuration.sites.map((site) => site.region);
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

  oneWayMs(from: string, to: string): number {
    return this.#oneWayMs.get(from)?.get(to) ?? 0;
  }

  roundTripMs(site: string): number {
    return this.oneWayMs(this.region, site) + this.oneWayMs(site, this.region);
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
