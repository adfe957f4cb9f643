import assert from 'node:assert/strict';
import type { DeploymentPlanSpec } from '../../crds/deployment-plan.js';
import type { GeoStorageClass, GeoStorageClassSpec } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { goalsOf, measuresOf, type Slo, toSloValue } from '../goals.js';
import { Latencies } from '../latencies.js';
import type { LatencyTable } from '../latency-table.js';
import { type Network, TICKS_PER_MS } from '../model.js';
import { planClass } from '../plan-class.js';
import type { Placement } from '../search/placement.js';
import type { Axis } from './frontier.js';
import { bareRegion } from './more-regions.js';

/** For all plans together. Each search is among one plan's own sites, and with a dozen of those takes milliseconds. */
const TIME_LIMIT_MS: number = 20_000;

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

/** Goals that `placement` meets, with those of the class kept wherever it meets them. */
function sloFor(spec: GeoStorageClassSpec, placement: Placement, withHeadroom: (ticks: number) => number): Slo {
  const { limits } = goalsOf(spec);
  const { storageOverhead, monthlyCostUsd } = spec.slo;
  const bound = (measure: 'read' | 'write'): string => {
    const roomy = withHeadroom(placement[measure]);
    return String(
      toSloValue(measure, placement[measure] <= limits[measure] ? Math.min(roomy, limits[measure]) : roomy),
    );
  };
  return {
    readLatency: bound('read'),
    writeLatency: bound('write'),
    ...(storageOverhead !== undefined && placement.overhead <= limits.overhead && { storageOverhead }),
    ...(monthlyCostUsd !== undefined && placement.cost <= limits.cost && { monthlyCostUsd }),
  };
}

/** Writes the resources that get a plan, and runs the planner on them to be sure. Undefined where that takes too long. */
export class Pinner {
  hasRunOutOfTime: boolean = false;
  readonly #setting: Setting;
  #timeLeftMs: number = TIME_LIMIT_MS;

  constructor(setting: Setting) {
    this.#setting = setting;
  }

  /** For the plan that the class gets as it is. */
  pinPlan({ sites }: DeploymentPlanSpec): Pinned | undefined {
    return this.#pin(this.#setting.geoClass.spec, sites);
  }

  pinPlacement({ names }: Network, placement: Placement, axis: Axis): Pinned | undefined {
    const { code: _, ...spec } = this.#setting.geoClass.spec;
    const sites = placement.sites.map((site) => names[site] as string);
    const minimize = axis === 'cost' ? 'Cost' : 'StorageOverhead';
    for (const withHeadroom of HEADROOMS) {
      const pinned = this.#pin({ ...spec, slo: sloFor(spec, placement, withHeadroom), minimize }, sites);
      if (!pinned || withHeadroom === HEADROOMS.at(-1)) return pinned;
      const { read, write } = measuresOf(pinned.plan.predicted);
      if (read <= placement.read && write <= placement.write) return pinned;
    }
    return undefined;
  }

  #pin(spec: GeoStorageClassSpec, sites: readonly string[]): Pinned | undefined {
    const setting = this.#setting;
    const placement = spec.code ? spec.placement : { ...spec.placement, regions: sites.toSorted() };
    const geoClass = { ...setting.geoClass, spec: { ...spec, placement } };
    const regions = gatherRegions([...spec.accessRegions, ...sites, ...(placement.regions ?? [])], setting);
    const startMs = performance.now();
    const result = planClass(geoClass, regions, { table: setting.table, timeLimitMs: this.#timeLeftMs / 4 });
    this.#timeLeftMs -= performance.now() - startMs;
    if (result.kind === 'plan' && result.spec.optimal) return { geoClass, regions, plan: result.spec };
    assert(!('problems' in result), `a class that was written for a plan has none: ${JSON.stringify(result)}`);
    this.hasRunOutOfTime = true;
    return undefined;
  }
}
