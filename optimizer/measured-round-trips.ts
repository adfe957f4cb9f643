import type { Region } from '../crds/region.js';
import { Latencies } from './latencies.js';
import type { LatencyTable } from './latency-table.js';

export type RoundTrips = (from: string, to: string) => number | undefined;

/** What the Regions' statuses say was measured. */
export function measuredRoundTrips(regions: readonly Region[]): RoundTrips {
  const rows = new Map(regions.map((it) => [it.metadata.name, new Map(Object.entries(it.status?.roundTripMs ?? {}))]));
  return (from, to) => rows.get(from)?.get(to);
}

/**
 * The Regions, with `measured` among their own figures, so that every plan made from them uses it. What the user has
 * stated, in a Region or in `table`, comes before a measurement, and the bundled tables come after.
 */
export function withMeasurements<Item extends Region>(
  regions: readonly Item[],
  table: LatencyTable | undefined,
  measured: RoundTrips = measuredRoundTrips(regions),
): Item[] {
  const stated = new Latencies(regions, table ?? { title: 'no table', roundTripMs: new Map() });
  return regions.map((region) => {
    const from = region.metadata.name;
    const added = regions.flatMap(({ metadata: { name: to } }): [string, number][] => {
      const roundTripMs = measured(from, to);
      return roundTripMs === undefined || stated.roundTripMs(from, to) !== undefined ? [] : [[to, roundTripMs]];
    });
    if (added.length === 0) return region;
    const roundTripMs = { ...region.spec.roundTripMs, ...Object.fromEntries(added.sort()) };
    return { ...region, spec: { ...region.spec, roundTripMs } };
  });
}
