import type { GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import { matchesSelector } from '../crds/label-selector.js';
import type { Region } from '../crds/region.js';

/** A setting that keeps a class's data out of a region. */
export type Exclusion = 'regions' | 'regionSelector' | 'cordoned';

/**
 * What forbids an edge in the region. An edge keeps copies of objects, so the settings that bind the sites bind it too.
 * A cordon is the Region's own word, and no class can waive it.
 */
export function edgeExclusions({ placement }: GeoStorageClassSpec, name: string, region?: Region): Exclusion[] {
  const exclusions: Exclusion[] = region?.spec.cordoned ? ['cordoned'] : [];
  if (placement.allowEdgesOutside) return exclusions;
  if (placement.regions && !placement.regions.includes(name)) exclusions.push('regions');
  if (!matchesSelector(placement.regionSelector ?? {}, region?.metadata.labels)) exclusions.push('regionSelector');
  return exclusions;
}

/** The access regions in which a new class gets an edge. The core serves the others. */
export function edgeRegions(spec: GeoStorageClassSpec, regions: readonly Region[]): string[] {
  const byName = new Map(regions.map((region) => [region.metadata.name, region]));
  const isAllowed = (name: string): boolean => edgeExclusions(spec, name, byName.get(name)).length === 0;
  return spec.replicationPolicy === undefined ? [] : spec.accessRegions.filter(isAllowed);
}
