import { reportedRoundTrips } from '../decisions/observed-latency.js';
import { RoundTripGauge } from '../decisions/round-trip-gauge.js';
import type { LinkDirector } from '../links/director.js';
import type { Context } from './context.js';
import { viewClass } from './observe.js';

const INTERVAL_MS: number = 2000;

/** Keeps the measured round trips in the Regions' statuses. */
export class RoundTripController {
  readonly #context: Context;
  readonly #links: LinkDirector;
  readonly #gauge = new RoundTripGauge();
  #dueAtMs: number = 0;

  constructor(context: Context, links: LinkDirector) {
    this.#links = links;
    this.#context = context;
  }

  async reconcile(): Promise<void> {
    if (performance.now() < this.#dueAtMs) return;
    this.#dueAtMs = performance.now() + INTERVAL_MS;
    const { cluster } = this.#context;
    const probed = this.#links.probedRoundTrips();
    // A pod that is starting, or rebuilding, is too busy to time anything.
    const reports = cluster.classes.list().flatMap(({ metadata }) => viewClass(this.#context, metadata.name).reports);
    this.#gauge.sample(performance.now(), reportedRoundTrips(reports.filter(({ serving }) => serving)), probed);
    const names = cluster.regions.list().map(({ metadata }) => metadata.name);
    for (const name of names) {
      const region = cluster.regions.get(name);
      if (region?.status === undefined) continue;
      await cluster.regions.setStatus(region, {
        ...region.status,
        roundTripMs: this.#gauge.roundTripsFrom(region, names),
      });
    }
  }
}
