import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { listNames } from '../../optimizer/problem.js';
import { placeRegions } from '../clusters/placement.js';
import { findRegionsToProbe, regionsToPlanBy } from '../decisions/measurements.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL } from '../objects/names.js';
import type { Context } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { regionsWithNodes } from './region-controller.js';

/** The Regions, with the measurements that this class is planned and judged by. */
export function planningRegions(context: Context, { metadata, spec }: Wire<GeoStorageClass>): Wire<Region>[] {
  const { table, fault } = latencySourceOf(context);
  const regions = placeRegions(context, metadata.name);
  const record = context.records.get(metadata.name);
  const latest = record?.migration?.target ?? record?.running;
  return fault ? regions : regionsToPlanBy(regions, table, latest, spec.betterPlanPolicy === 'Apply');
}

/** Undefined unless the class lacks a round trip that a probe is about to measure. */
export function awaitProbes(context: Context, geoClass: Wire<GeoStorageClass>): Verdict | undefined {
  const { table } = latencySourceOf(context);
  const regions = planningRegions(context, geoClass);
  const names = findRegionsToProbe([geoClass], regions, table, regionsWithNodes(context));
  if (names.length === 0) return undefined;
  const pods = `kubectl get pods -n ${context.settings.namespace} -l ${COMPONENT_LABEL}=${'probe'}`;
  const cause = `No table has all round trips between ${listNames(names)}, so probes are measuring them.`;
  return no(
    'Measuring',
    `${cause} If that takes over a minute, see "${pods}", or give spec.roundTripMs in the Regions.`,
  );
}
