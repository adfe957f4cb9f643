import { type Goals, MEASURES } from '../goals.js';
import type { Network } from '../model.js';
import type { Deadline } from '../search/deadline.js';
import type { Placement } from '../search/placement.js';
import { SearchSpace } from '../search/search-space.js';
import { type Axis, Frontier } from './frontier.js';
import { preferDeclared } from './more-regions.js';

const COARSE_STEP: number = 0.1;
/** Nearly every plan has a cost of its own, so that frontier has hundreds of plans that differ by a millisecond. */
const FINE_STEPS: Readonly<Record<Axis, number>> = { overhead: 0, cost: 0.03 };

export interface Survey {
  readonly placements: readonly Placement[];
  /** The finest step that `Frontier.trace` finished, if any. */
  readonly step: number | undefined;
}

export interface SurveyTerms {
  readonly goals: Goals;
  readonly axis: Axis;
  /** The regions that need not be added. */
  readonly declared: ReadonlySet<string>;
  /** For the fine pass. Counting steps of the search keeps the result the same on every machine. */
  readonly refiningSteps: number;
  readonly onFound: (count: number) => void;
}

/** Those that no other matches or beats. One that meets the goals is never dropped for one that does not. */
function keepUnbeaten(found: readonly Placement[], goals: Goals, axis: Axis): Placement[] {
  const measures = [axis, 'read', 'write'] as const;
  const meetsGoals = (placement: Placement): boolean =>
    MEASURES.every((measure) => placement[measure] <= goals.limits[measure]);
  const kept: Placement[] = [];
  for (const placement of found.toSorted((a, b) =>
    measures.reduce((order, measure) => order || a[measure] - b[measure], 0),
  )) {
    const beats = (other: Placement): boolean =>
      measures.every((measure) => other[measure] <= placement[measure]) &&
      (meetsGoals(other) || !meetsGoals(placement));
    if (!kept.some(beats)) kept.push(placement);
  }
  return kept;
}

/** The frontier, coarsely and then finely, and the cheapest plan that meets the goals. */
export function survey(
  network: Network,
  { goals, axis, declared, refiningSteps, onFound }: SurveyTerms,
  deadline: Deadline,
): Survey {
  onFound(0);
  const space = new SearchSpace(network, deadline);
  const { best } = space.findBest({ ...goals, minimize: axis }, deadline.share(4), { ignoresSiteCount: true });
  const frontier = new Frontier(space, goals, axis, onFound);
  let step = frontier.trace(COARSE_STEP, deadline) ? COARSE_STEP : undefined;
  if (step !== undefined && refiningSteps > 0 && frontier.trace(FINE_STEPS[axis], deadline.afterSteps(refiningSteps)))
    step = FINE_STEPS[axis];
  const found = [...(best ? [best] : []), ...frontier.placements].map((one) => preferDeclared(network, one, declared));
  return { placements: keepUnbeaten(found, goals, axis), step };
}
