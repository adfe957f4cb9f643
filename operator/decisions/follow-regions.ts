import { isDeepStrictEqual } from 'node:util';
import type { Region, RegionSpec } from '../../crds/region.js';
import type { PlacedRegion, RunningPlan } from './class-record.js';

/** What the runner knows of a site's volume. */
export interface SiteVolumes {
  /** Whether the site has been given a volume, which may hold data. */
  exists(region: string): boolean;
  /** Whether its pod could still reach that volume under `spec`. */
  isReachable(region: string, spec: RegionSpec): boolean;
}

export interface FollowedRegions {
  readonly regions: readonly PlacedRegion[];
  /** The edits that were not taken, each with its fix. */
  readonly refusals: readonly string[];
}

function refuseEdit({ name, spec }: PlacedRegion, edited: RegionSpec, volumes: SiteVolumes): string | undefined {
  if (!volumes.exists(name)) return undefined;
  if (!isDeepStrictEqual(spec.volume, edited.volume)) {
    const fix = `Set spec.volume back to ${JSON.stringify(spec.volume)}.`;
    return `Region "${name}" has a volume in use, which cannot be changed. ${fix}`;
  }
  if (!isDeepStrictEqual(spec.nodeSelector, edited.nodeSelector) && !volumes.isReachable(name, edited)) {
    const undo = spec.nodeSelector === undefined ? 'remove it' : `set it back to ${JSON.stringify(spec.nodeSelector)}`;
    return `The spec.nodeSelector of Region "${name}" leaves out the node of its site. Label that node, or ${undo}.`;
  }
  return undefined;
}

/** Takes the edits to a running plan's Regions, but none that would part a site from its volume. */
export function followRegions(running: RunningPlan, regions: readonly Region[], volumes: SiteVolumes): FollowedRegions {
  const refusals: string[] = [];
  const followed = running.regions.map((placed): PlacedRegion => {
    const { name } = placed;
    const isSite = running.plan.sites.includes(name);
    const edited = regions.find((region) => region.metadata.name === name)?.spec;
    if (edited === undefined) {
      if (isSite) refusals.push(`Region "${name}" is gone, but it holds data, so its site runs on. Apply it again.`);
      return placed;
    }
    const refusal = isSite ? refuseEdit(placed, edited, volumes) : undefined;
    if (refusal === undefined) return placeRegion(name, edited);
    refusals.push(refusal);
    return placed;
  });
  return { regions: followed, refusals };
}

/** Round trips are kept once, in the plan's own table, and running a plan takes no prices. */
export function placeRegion(name: string, { roundTripMs: _, prices: __, ...spec }: RegionSpec): PlacedRegion {
  return { name, spec };
}
