import { durationToMs } from '../../crds/common.js';
import type { GeoStorageClass, GeoStorageClassSpec } from '../../crds/geo-storage-class.js';
import type { Option } from '../../optimizer/recommend/option.js';
import type { Recommendation } from '../../optimizer/recommend/recommend.js';
import { formatResources } from './resource-yaml.js';

export interface ReportedOption extends Omit<Option, 'resources'> {
  readonly yaml: string;
}

/** What `-o json` prints, and all that the table and the page are made from. Plans are named by their numbers. */
export interface Report extends Pick<Recommendation, 'axis' | 'reasons' | 'timedOut' | 'comparisons'> {
  readonly className: string;
  readonly spec: GeoStorageClassSpec;
  /** The latency goals of `spec`. */
  readonly goalsMs: { readonly read?: number; readonly write?: number };
  /** False where the files hold no Region, so that every region of the table was a candidate. */
  readonly hasRegions: boolean;
  readonly recommended: number;
  readonly current: number | null;
  readonly shortlist: readonly number[];
  readonly step: number | null;
  /** Where no plan meets the class as it is written: what to change. */
  readonly advice: readonly string[];
  readonly options: readonly ReportedOption[];
}

export function toReport(
  { metadata, spec }: GeoStorageClass,
  hasRegions: boolean,
  recommendation: Recommendation,
): Report {
  const { axis, reasons, comparisons, recommended, current, shortlist, step, noPlan, options } = recommendation;
  return {
    className: metadata.name,
    spec,
    goalsMs: {
      ...(spec.slo.readLatency && { read: durationToMs(spec.slo.readLatency) }),
      ...(spec.slo.writeLatency && { write: durationToMs(spec.slo.writeLatency) }),
    },
    hasRegions,
    axis,
    recommended: recommended.number,
    reasons,
    current: current?.number ?? null,
    shortlist: shortlist.map(({ number }) => number),
    step: step ?? null,
    timedOut: recommendation.timedOut,
    advice: (noPlan?.problems ?? []).map(({ path, cause, fix }) => `${path.join('.')}: ${cause} ${fix}`),
    options: options.map(({ resources, ...option }) => ({ ...option, yaml: formatResources(resources) })),
    comparisons,
  };
}
