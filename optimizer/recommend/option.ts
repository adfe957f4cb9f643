import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { SLO_FIELDS, type Slo } from '../goals.js';
import { Latencies } from '../latencies.js';
import { buildNetwork } from '../model.js';
import { type DegradedLatencies, detailFrontEnd, type FrontEndDetail, slowestWithSitesLost } from './front-ends.js';
import type { Pinned, Setting } from './pin-class.js';
import type { Yardstick } from './yardstick.js';

/** One plan to choose from. */
export interface Option extends Pick<Pinned, 'plan'> {
  /** From 1, cheapest first. */
  readonly number: number;
  /** False where a plan on the same candidates beats it, and it is there only for the sake of the class's goals. */
  readonly isOnFrontier: boolean;
  /** The fields of the class's SLO that it does not meet. */
  readonly missedGoals: readonly (keyof Slo)[];
  /** Sites that have no Region in the files, and are not access regions. */
  readonly regionsToAdd: readonly string[];
  /** Of the slowest front end, with the worst `faultTolerance` sites lost. */
  readonly withSitesLost: DegradedLatencies;
  readonly frontEnds: readonly FrontEndDetail[];
  /** Given these and nothing else, the planner makes this plan. */
  readonly resources: readonly (Region | GeoStorageClass)[];
}

export function toOption(
  { geoClass, regions, plan }: Pinned,
  place: Pick<Option, 'number' | 'isOnFrontier'>,
  setting: Setting,
  yardstick: Yardstick,
): Option {
  const { accessRegions, faultTolerance } = geoClass.spec;
  const network = buildNetwork(plan.sites, accessRegions, new Latencies(regions, setting.table));
  const frontEnds = plan.frontEnds.map((frontEnd) => detailFrontEnd(network, plan, frontEnd, faultTolerance));
  const existing = [...accessRegions, ...setting.regions.map(({ metadata }) => metadata.name)];
  return {
    ...place,
    plan,
    missedGoals: yardstick.missedGoals(plan.predicted).map((measure) => SLO_FIELDS[measure]),
    regionsToAdd: plan.sites.filter((site) => !existing.includes(site)),
    withSitesLost: slowestWithSitesLost(frontEnds),
    frontEnds,
    resources: [...regions, geoClass],
  };
}
