import { findRegionsToProbe } from '../decisions/measurements.js';
import type { Context } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { regionsWithNodes } from './region-controller.js';

/** Those whose round trips some class needs and no table has. Undefined while the user's table cannot be read. */
export function regionsToProbe(context: Context): string[] | undefined {
  const { cluster } = context;
  const { table, fault } = latencySourceOf(context);
  if (fault !== undefined) return undefined;
  return findRegionsToProbe(cluster.classes.list(), cluster.regions.list(), table, regionsWithNodes(context));
}
