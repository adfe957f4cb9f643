import { type Goals, MEASURES, type Measure } from './goals.js';
import { fastestWay } from './model.js';
import type { Deadline } from './search/deadline.js';
import type { Placement } from './search/placement.js';
import { SearchSpace } from './search/search-space.js';

/** A goal that has to give. */
export interface Concession {
  readonly measure: Measure;
  /** The least that a plan was found for. */
  readonly value: number;
  /** Whether the time was enough to prove that it is the least. */
  readonly isLeast: boolean;
  /**
   * Access regions whose latency goals, even without the others', allow nothing less. None where it is out of reach
   * whatever the latencies, and undefined where the time ran out.
   */
  readonly regions: readonly string[] | undefined;
}

/** By how much the slower of a front end's two latencies is over its limit. */
function excessOf({ network }: SearchSpace, { shape, sites }: Placement, { limits }: Goals, frontEnd: number): number {
  const over = (operation: 'read' | 'write'): number =>
    fastestWay(network, shape[operation], sites, frontEnd).time - limits[operation];
  return Math.max(over('read'), over('write'));
}

/** Front ends that cannot all meet `goals`, of which none can be left out. No plan meets `goals` for all of them. */
function findAtFault(space: SearchSpace, goals: Goals, near: Placement, deadline: Deadline): string[] | undefined {
  const { network } = space;
  const findFor = (frontEnds: readonly number[]): ReturnType<SearchSpace['findAny']> =>
    new SearchSpace({ ...network, frontEnds }, deadline).findAny(goals, deadline);
  // Each round adds the front end that the last plan served worst, so the searches stay small.
  let atFault: number[] = [];
  for (let plan: Placement | undefined = near; plan; ) {
    const last: Placement = plan;
    const others = network.frontEnds.filter((frontEnd) => !atFault.includes(frontEnd));
    const [worst] = others.sort((a, b) => excessOf(space, last, goals, b) - excessOf(space, last, goals, a));
    atFault.push(worst as number);
    if (others.length === 1) break;
    const { best, complete } = findFor(atFault);
    if (!complete) return undefined;
    plan = best;
  }
  for (const frontEnd of atFault.toReversed()) {
    const rest = atFault.filter((other) => other !== frontEnd);
    const { best, complete } = findFor(rest);
    if (!best && complete) atFault = rest;
  }
  return atFault.map((frontEnd) => network.names[frontEnd] as string).sort();
}

/** Drops the `loosened` goals, then brings each back in turn as near to its bound as a plan can come. */
export function relax(
  space: SearchSpace,
  goals: Goals,
  loosened: readonly Measure[],
  deadline: Deadline,
): Concession[] | undefined {
  const limits = { ...goals.limits };
  for (const measure of loosened) limits[measure] = Number.POSITIVE_INFINITY;
  const concessions: Concession[] = [];
  for (const [index, measure] of loosened.entries()) {
    const turn = deadline.share(loosened.length - index);
    const kept = { ...limits, [measure]: goals.limits[measure] };
    if (space.findAny({ ...goals, limits: kept }, turn.share(2)).best) {
      limits[measure] = goals.limits[measure];
      continue;
    }
    const { best, complete } = space.findLeast({ ...goals, limits, minimize: measure }, turn.share(1.25));
    if (!best) return undefined;
    const value = best[measure];
    if (value > goals.limits[measure]) {
      const less = { ...goals, limits: { ...limits, [measure]: value - (measure === 'overhead' ? 1e-6 : 1) } };
      concessions.push({
        measure,
        value,
        isLeast: complete,
        regions: complete ? findAtFault(space, less, best, turn) : undefined,
      });
    }
    limits[measure] = Math.max(value, goals.limits[measure]);
  }
  return concessions;
}

export function boundedMeasures({ limits }: Goals): Measure[] {
  return MEASURES.filter((measure) => Number.isFinite(limits[measure]));
}
