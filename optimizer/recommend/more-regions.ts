import { API_VERSION, dnsLabelSchema } from '../../crds/common.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { type Region, regionSchema } from '../../crds/region.js';
import { mainTable, namedRegions } from '../class-regions.js';
import { Latencies } from '../latencies.js';
import type { LatencyTable } from '../latency-table.js';
import type { Network } from '../model.js';
import { measure, type Placement } from '../search/placement.js';

/** Of a larger table, those nearest to an access region are taken. */
const CANDIDATES_MAX: number = 64;

export function bareRegion(name: string): Region {
  return regionSchema.parse({ apiVersion: API_VERSION, kind: 'Region', metadata: { name } });
}

/** Regions of the table that the files lack. A class that restricts its placement has its reasons, and gets none. */
export function listAddableRegions(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  table: LatencyTable | undefined,
): Region[] {
  const { accessRegions, placement } = geoClass.spec;
  if (regions.length === 0 || placement.regions || placement.regionSelector) return [];
  const latencies = new Latencies(regions, table);
  const taken = regions.map(({ metadata }) => metadata.name);
  const distance = (name: string): number =>
    Math.min(...accessRegions.map((frontEnd) => latencies.roundTripMs(frontEnd, name) ?? Number.MAX_VALUE));
  const inTable = [...(mainTable(namedRegions(geoClass), latencies)?.roundTripMs.keys() ?? [])].sort();
  for (const name of inTable.sort((a, b) => distance(a) - distance(b))) {
    if (taken.length >= CANDIDATES_MAX || taken.includes(name) || !dnsLabelSchema.safeParse(name).success) continue;
    if (taken.every((other) => latencies.roundTripMs(name, other) !== undefined)) taken.push(name);
  }
  return taken.slice(regions.length).map(bareRegion);
}

/** Puts regions that exist in the place of new ones, wherever that makes the plan no slower and no dearer. */
export function preferDeclared(network: Network, placement: Placement, declared: ReadonlySet<string>): Placement {
  const isDeclared = (site: number): boolean => declared.has(network.names[site] as string);
  let best = placement;
  for (const slot of placement.sites.keys()) {
    for (let site = 0; site < network.candidateCount && !isDeclared(best.sites[slot] as number); site++) {
      if (!isDeclared(site) || best.sites.includes(site)) continue;
      best = measure(network, best.shape, best.sites.with(slot, site), best) ?? best;
    }
  }
  return best;
}
