import assert from 'node:assert/strict';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { GeoStorageClass, GeoStorageClassSpec } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { goalsOf, measuresOf, toSloValue } from '../goals.js';
import { Latencies } from '../latencies.js';
import type { LatencyTable } from '../latency-table.js';
import { TICKS_PER_MS } from '../model.js';
import { planClass } from '../plan-class.js';
import type { Placement } from '../search/placement.js';
import type { Axis } from './frontier.js';
import { bareRegion } from './more-regions.js';

/** The search is among the plan's own sites, and takes milliseconds. */
const TIME_LIMIT_MS: number = 10_000;

/** From the most room for the latencies to drift to none. Too much lets a cheaper plan in. */
const HEADROOMS: readonly ((ticks: number) => number)[] = [
  (ticks: number): number => roundUp(ticks * 1.1, 5),
  (ticks: number): number => roundUp(ticks * 1.02, 1),
  (ticks: number): number => ticks,
];

function roundUp(ticks: number, unitMs: number): number {
  return Math.ceil(ticks / (unitMs * TICKS_PER_MS)) * unitMs * TICKS_PER_MS;
}

/** Resources that stand by themselves, and the plan that the planner makes of them. */
export interface Pinned {
  readonly geoClass: GeoStorageClass;
  readonly regions: readonly Region[];
  readonly plan: DeploymentPlanSpec;
}

export interface Setting {
  readonly geoClass: GeoStorageClass;
  readonly regions: readonly Region[];
  readonly table: LatencyTable | undefined;
}

/** The Regions of `names`, and those that they refer to and that would otherwise be unknown. */
function gatherRegions(names: readonly string[], { regions, table }: Setting): Region[] {
  const declared = new Map(regions.map((region) => [region.metadata.name, region]));
  const [own, bundled] = [new Latencies([], table), new Latencies([])];
  const needed = new Set(names);
  for (const name of needed) {
    const { roundTripMs = {}, prices } = declared.get(name)?.spec ?? {};
    const unknown = [
      ...Object.keys(roundTripMs).filter((other) => !own.tableOf(other)),
      ...Object.keys(prices?.transferUsdPerGbTo ?? {}).filter((other) => !bundled.tableOf(other)),
    ];
    for (const other of unknown) if (declared.has(other)) needed.add(other);
  }
  return [...needed].sort().map((name) => declared.get(name) ?? bareRegion(name));
}

function pin(setting: Setting, spec: GeoStorageClassSpec, sites: readonly string[]): Pinned {
  const placement = spec.code ? spec.placement : { ...spec.placement, regions: sites.toSorted() };
  const geoClass = { ...setting.geoClass, spec: { ...spec, placement } };
  const regions = gatherRegions([...spec.accessRegions, ...sites, ...(placement.regions ?? [])], setting);
  const result = planClass(geoClass, regions, { table: setting.table, timeLimitMs: TIME_LIMIT_MS });
  assert(result.kind === 'plan', `a class that was written for a plan has none: ${JSON.stringify(result)}`);
  return { geoClass, regions, plan: result.spec };
}

/** For the plan that the class gets as it is. */
export function pinPlan(setting: Setting, { sites }: DeploymentPlanSpec): Pinned {
  return pin(setting, setting.geoClass.spec, sites);
}

/** Writes goals that lead the planner to `placement`, and keeps those of the class that it meets. */
export function pinPlacement(setting: Setting, placement: Placement, sites: readonly string[], axis: Axis): Pinned {
  const { code: _, ...spec } = setting.geoClass.spec;
  const { limits } = goalsOf(spec);
  const { storageOverhead, monthlyCostUsd } = spec.slo;
  let pinned: Pinned | undefined;
  for (const withHeadroom of HEADROOMS) {
    const bound = (measure: 'read' | 'write'): string => {
      const ticks = placement[measure];
      return String(
        toSloValue(
          measure,
          Math.min(withHeadroom(ticks), ticks <= limits[measure] ? limits[measure] : Number.POSITIVE_INFINITY),
        ),
      );
    };
    const slo = {
      readLatency: bound('read'),
      writeLatency: bound('write'),
      ...(storageOverhead !== undefined && placement.overhead <= limits.overhead && { storageOverhead }),
      ...(monthlyCostUsd !== undefined && placement.cost <= limits.cost && { monthlyCostUsd }),
    };
    pinned = pin(setting, { ...spec, slo, minimize: axis === 'cost' ? 'Cost' : 'StorageOverhead' }, sites);
    const reached = measuresOf(pinned.plan.predicted);
    if (reached.read <= placement.read && reached.write <= placement.write) break;
  }
  return pinned as Pinned;
}
