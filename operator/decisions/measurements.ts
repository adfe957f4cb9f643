import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { resolveRegions } from '../../optimizer/class-regions.js';
import { Latencies } from '../../optimizer/latencies.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import { measuredRoundTrips, withMeasurements } from '../../optimizer/measured-round-trips.js';
import type { RunningPlan } from './class-record.js';

/** Both ends of each round trip that a class needs and nothing states, where both can run a pod. In order of name. */
export function findRegionsToProbe(
  classes: readonly GeoStorageClass[],
  regions: readonly Region[],
  table: LatencyTable | undefined,
  withNodes: readonly string[],
): string[] {
  const usable = new Set(withNodes);
  const probed = new Set<string>();
  for (const geoClass of classes) {
    const resolved = resolveRegions(geoClass, regions, { table });
    if (resolved.kind === 'bad-input') continue;
    const sites = geoClass.spec.code?.regions ?? resolved.candidates;
    for (const site of sites.filter((name) => usable.has(name))) {
      for (const other of [...sites, ...geoClass.spec.accessRegions]) {
        if (usable.has(other) && resolved.latencies.roundTripMs(site, other) === undefined) probed.add(site).add(other);
      }
    }
  }
  return [...probed].sort();
}

/**
 * The Regions as a class is planned and judged by. Measurements fill the tables' gaps, and with `overTables` replace
 * the bundled figures too. Between a running plan's own regions they stay as the plan was made with: otherwise a slow
 * minute on one link would fail the plan, and move all of its data.
 */
export function regionsToPlanBy<Item extends Region>(
  regions: readonly Item[],
  table: LatencyTable | undefined,
  running: RunningPlan | undefined,
  overTables: boolean,
): Item[] {
  const known = new Latencies(regions, table);
  const measured = measuredRoundTrips(regions);
  const indexes = new Map(running?.regions.map(({ name }, index) => [name, index]));
  return withMeasurements(regions, table, (from, to) => {
    if (!overTables && known.roundTripMs(from, to) !== undefined) return undefined;
    const oneWayMs = running?.oneWayMs[indexes.get(from) ?? -1]?.[indexes.get(to) ?? -1];
    return typeof oneWayMs === 'number' ? 2 * oneWayMs : measured(from, to);
  });
}
