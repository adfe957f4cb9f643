import { isDeepStrictEqual } from 'node:util';
import { quantityToBytes, type Region, type RegionSpec } from '../../crds/region.js';
import type { PlacedRegion, RunningPlan } from './class-record.js';

/** What the runner knows of a site's volumes. */
export interface SiteVolumes {
  /** The size of the largest that the site has been given, or undefined if it has none that may hold data. */
  largestBytes(region: string): number | undefined;
  /** Whether its pods could still reach them under `spec`. */
  isReachable(region: string, spec: RegionSpec): boolean;
}

export const NO_VOLUMES: SiteVolumes = { largestBytes: (): undefined => undefined, isReachable: (): boolean => true };

export interface FollowedRegions {
  readonly regions: readonly PlacedRegion[];
  /** The edits that were not taken, each with its fix. */
  readonly refusals: readonly string[];
}

function refuseEdit({ name, spec }: PlacedRegion, edited: RegionSpec, volumes: SiteVolumes): string | undefined {
  const largestBytes = volumes.largestBytes(name);
  if (largestBytes === undefined) return undefined;
  const shrinks = quantityToBytes(edited.volume.size) < Math.min(largestBytes, quantityToBytes(spec.volume.size));
  if (shrinks || spec.volume.storageClassName !== edited.volume.storageClassName) {
    const fix = `Set spec.volume back to ${JSON.stringify(spec.volume)}.`;
    return `Region "${name}" has volumes in use, which can only grow. ${fix}`;
  }
  if (!isDeepStrictEqual(spec.nodeSelector, edited.nodeSelector) && !volumes.isReachable(name, edited)) {
    const undo = spec.nodeSelector === undefined ? 'remove it' : `set it back to ${JSON.stringify(spec.nodeSelector)}`;
    return `The spec.nodeSelector of Region "${name}" leaves out the node of its volumes. Label that node, or ${undo}.`;
  }
  return undefined;
}

/** Takes the edits to a running plan's Regions, but none that would part a site from its volumes. */
export function followRegions(running: RunningPlan, regions: readonly Region[], volumes: SiteVolumes): FollowedRegions {
  const refusals: string[] = [];
  const followed = running.regions.map((placed): PlacedRegion => {
    const { name } = placed;
    const edited = regions.find((region) => region.metadata.name === name)?.spec;
    if (edited === undefined) return { ...placed, isRemoved: true };
    const refusal = refuseEdit(placed, edited, volumes);
    if (refusal === undefined) return placeRegion(name, edited);
    refusals.push(refusal);
    const { nodeSelector: _, ...rest } = edited;
    const { nodeSelector, volume } = placed.spec;
    return placeRegion(name, { ...rest, volume, ...(nodeSelector && { nodeSelector }) });
  });
  return { regions: followed, refusals };
}

/** Round trips are kept once, in the plan's own table, and running a plan takes no prices. */
export function placeRegion(name: string, { roundTripMs: _, prices: __, ...spec }: RegionSpec): PlacedRegion {
  return { name, spec };
}
