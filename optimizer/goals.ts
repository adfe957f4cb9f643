import { durationToMs } from '../crds/common.js';
import type { GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import { TICKS_PER_MS } from './model.js';

export type Measure = 'read' | 'write' | 'overhead';
export type Slo = GeoStorageClassSpec['slo'];

export interface Goals {
  readonly consistency: GeoStorageClassSpec['consistency'];
  readonly faultTolerance: number;
  readonly maxSites: number;
  readonly minimize: Measure;
  /** Inclusive, with latencies in ticks, and infinite where the class sets none. */
  readonly limits: Readonly<Record<Measure, number>>;
}

export const MEASURES: readonly Measure[] = ['read', 'write', 'overhead'];

export const SLO_FIELDS: Readonly<Record<Measure, keyof Slo>> = {
  read: 'readLatency',
  write: 'writeLatency',
  overhead: 'storageOverhead',
};

const OBJECTIVES: Readonly<Record<GeoStorageClassSpec['minimize'], Measure>> = {
  ReadLatency: 'read',
  WriteLatency: 'write',
  StorageOverhead: 'overhead',
};

export function goalsOf({ consistency, faultTolerance, placement, minimize, slo }: GeoStorageClassSpec): Goals {
  const ticks = (duration: string | undefined): number =>
    duration === undefined ? Number.POSITIVE_INFINITY : Math.round(durationToMs(duration) * TICKS_PER_MS);
  const overhead = slo.storageOverhead ?? Number.POSITIVE_INFINITY;
  const limits = { read: ticks(slo.readLatency), write: ticks(slo.writeLatency), overhead };
  return { consistency, faultTolerance, maxSites: placement.maxSites, minimize: OBJECTIVES[minimize], limits };
}

/** `value` as it is written in an SLO, rounded up so that the bound admits it. */
export function toSloValue(measure: Measure, value: number): string | number {
  if (measure === 'overhead') return Math.ceil(value * 100 - 1e-9) / 100;
  return `${Math.ceil((value * 1000) / TICKS_PER_MS) / 1000}ms`;
}
