import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { classProblem, type RegionOptions, resolveRegions } from './class-regions.js';
import { goalsOf, MEASURES, SLO_FIELDS, toSloValue } from './goals.js';
import { findLatencyProblems } from './latency-problems.js';
import { buildNetwork, type Prediction, predict, TICKS_PER_MS } from './model.js';
import { type BadInput, type FieldPath, listNames, type Problem } from './problem.js';
import { findQuorumFaults, type Layout } from './quorum-safety.js';

export interface Judgement extends Prediction {
  readonly kind: 'judged';
  /** Empty where the layout meets the class's SLO, placement and fault tolerance. */
  readonly unmet: readonly Problem[];
}

/** Holds a running layout against its class as it is now. Needs no search, so it may run on the event loop. */
export function judgePlan(
  layout: Layout,
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  options: RegionOptions = {},
): Judgement | BadInput {
  const resolved = resolveRegions(geoClass, regions, options);
  if (resolved.kind === 'bad-input') return resolved;
  const problems = findLatencyProblems(geoClass, regions, layout.sites, resolved.latencies);
  if (problems.length > 0) return { kind: 'bad-input', problems };

  const network = buildNetwork(layout.sites, geoClass.spec.accessRegions, resolved.latencies);
  const prediction = predict(network, layout.dataSplits, layout.quorums, [...layout.sites.keys()]);
  const { limits, faultTolerance, maxSites } = goalsOf(geoClass.spec);
  const unmet: Problem[] = [];
  const note = (path: FieldPath, cause: string, fix: string): void => {
    unmet.push(classProblem(geoClass, ['spec', ...path], cause, fix));
  };

  const [fault] = findQuorumFaults(layout, faultTolerance);
  if (fault) note(['faultTolerance'], `In the running plan, ${fault}.`, 'Lower it to keep that plan.');
  const strays = layout.sites.filter((site) => !resolved.candidates.includes(site));
  if (strays.length > 0) {
    const cause = `The running plan has data in ${listNames(strays)}, where none may be.`;
    note(['placement'], cause, 'To keep that plan, each of its sites needs a Region that the placement allows.');
  }
  if (layout.sites.length > maxSites) {
    note(['placement', 'maxSites'], `The running plan has ${layout.sites.length} sites.`, 'Allow them to keep it.');
  }
  const reached = {
    read: Math.round(prediction.predicted.readLatencyMs * TICKS_PER_MS),
    write: Math.round(prediction.predicted.writeLatencyMs * TICKS_PER_MS),
    overhead: prediction.predicted.storageOverhead,
  };
  for (const measure of MEASURES.filter((measure) => reached[measure] > limits[measure])) {
    const cause = `The running plan reaches only ${toSloValue(measure, reached[measure])}.`;
    note(['slo', SLO_FIELDS[measure]], cause, 'Allow that to keep it.');
  }
  return { kind: 'judged', ...prediction, unmet };
}
