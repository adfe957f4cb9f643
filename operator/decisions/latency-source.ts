import type { Region } from '../../crds/region.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import type { RunningPlan } from './class-record.js';
import type { Verdict } from './verdict.js';

/** Where round trips come from, besides the Regions' own. With neither field, from the bundled tables. */
export interface LatencySource {
  readonly table?: LatencyTable | undefined;
  /** Why the user's table cannot be had. The bundled ones must not stand in: a plan made from them is for good. */
  readonly fault?: Verdict | undefined;
}

/** The figures that a plan was last judged by, to go on with while their table cannot be read. */
export function lastKnownTable({ regions: placed, oneWayMs }: RunningPlan, regions: readonly Region[]): LatencyTable {
  // A Region's own figure may be for a name that only the lost table had.
  const named = regions.flatMap(({ spec }) => Object.keys(spec.roundTripMs ?? {}));
  const roundTripMs = new Map(named.map((name) => [name, new Map<string, number>()]));
  for (const [row, from] of placed.entries()) {
    const figures = placed.flatMap((to, column): [string, number][] => {
      const timeMs = oneWayMs[row]?.[column] ?? null;
      return timeMs === null ? [] : [[to.name, 2 * timeMs]];
    });
    roundTripMs.set(from.name, new Map(figures));
  }
  return { title: 'what is known of the latency table', roundTripMs };
}
