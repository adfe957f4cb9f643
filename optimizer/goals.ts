import { durationToMs } from '../crds/common.js';
import type { Predicted } from '../crds/deployment-plan.js';
import type { GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import { TICKS_PER_MS } from './model.js';

export type Measure = 'read' | 'write' | 'overhead' | 'cost';
export type Slo = GeoStorageClassSpec['slo'];

export interface Goals {
  readonly consistency: GeoStorageClassSpec['consistency'];
  readonly faultTolerance: number;
  readonly maxSites: number;
  readonly minimize: Measure;
  /** Inclusive, with latencies in ticks and cost in cents, and infinite where the class sets none. */
  readonly limits: Readonly<Record<Measure, number>>;
}

export const MEASURES: readonly Measure[] = ['read', 'write', 'overhead', 'cost'];

export const SLO_FIELDS: Readonly<Record<Measure, keyof Slo>> = {
  read: 'readLatency',
  write: 'writeLatency',
  overhead: 'storageOverhead',
  cost: 'monthlyCostUsd',
};

const OBJECTIVES: Readonly<Record<GeoStorageClassSpec['minimize'], Measure>> = {
  ReadLatency: 'read',
  WriteLatency: 'write',
  StorageOverhead: 'overhead',
  Cost: 'cost',
};

export function goalsOf({ consistency, faultTolerance, placement, minimize, slo }: GeoStorageClassSpec): Goals {
  const ticks = (duration: string | undefined): number =>
    duration === undefined ? Number.POSITIVE_INFINITY : Math.round(durationToMs(duration) * TICKS_PER_MS);
  const overhead = slo.storageOverhead ?? Number.POSITIVE_INFINITY;
  const cost = Math.floor((slo.monthlyCostUsd ?? Number.POSITIVE_INFINITY) * 100 + 1e-3);
  const limits = { read: ticks(slo.readLatency), write: ticks(slo.writeLatency), overhead, cost };
  return { consistency, faultTolerance, maxSites: placement.maxSites, minimize: OBJECTIVES[minimize], limits };
}

/** `value` as it is written in an SLO, rounded up so that the bound admits it. */
export function toSloValue(measure: Measure, value: number): string | number {
  if (measure === 'overhead') return Math.ceil(value * 100 - 1e-9) / 100;
  if (measure === 'cost') return Math.ceil(value / 100);
  return `${Math.ceil((value * 1000) / TICKS_PER_MS) / 1000}ms`;
}

export function measuresOf(predicted: Predicted): Record<Measure, number> {
  return {
    read: Math.round(predicted.readLatencyMs * TICKS_PER_MS),
    write: Math.round(predicted.writeLatencyMs * TICKS_PER_MS),
    overhead: predicted.storageOverhead,
    cost: Math.round((predicted.monthlyCost?.totalUsd ?? 0) * 100),
  };
}

/** `value` in milliseconds, in dollars, or as the ratio that it is. */
export function toPredictedUnit(measure: Measure, value: number): number {
  return value / { read: TICKS_PER_MS, write: TICKS_PER_MS, overhead: 1, cost: 100 }[measure];
}
