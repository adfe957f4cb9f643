import type { Region } from '../crds/region.js';
import { bundledTables, type LatencyTable } from './latency-table.js';

/** What is known of the time between regions: the Regions' own figures first, then the tables'. */
export class Latencies {
  readonly tables: readonly LatencyTable[];
  readonly #overrides: LatencyTable['roundTripMs'];

  /** `table` takes the place of the bundled ones. */
  constructor(regions: readonly Region[], table?: LatencyTable) {
    this.tables = table ? [table] : bundledTables();
    this.#overrides = new Map(
      regions.map(({ metadata, spec }) => [metadata.name, new Map(Object.entries(spec.roundTripMs ?? {}))]),
    );
  }

  tableOf(region: string): LatencyTable | undefined {
    return this.tables.find((table) => table.roundTripMs.has(region));
  }

  tableRegions(): string[] {
    return this.tables.flatMap((table) => [...table.roundTripMs.keys()]);
  }

  /** A figure for one direction serves both, unless the other has its own. Undefined where nothing gives one. */
  roundTripMs(from: string, to: string): number | undefined {
    if (from === to) return 0;
    const lookUp = (figures: LatencyTable['roundTripMs'] | undefined): number | undefined =>
      figures?.get(from)?.get(to) ?? figures?.get(to)?.get(from);
    return lookUp(this.#overrides) ?? lookUp(this.tableOf(from)?.roundTripMs);
  }

  /** Known for any two sites of a plan, and between any of its sites and access regions. */
  oneWayMs(from: string, to: string): number | undefined {
    const roundTripMs = this.roundTripMs(from, to);
    return roundTripMs === undefined ? undefined : roundTripMs / 2;
  }
}
