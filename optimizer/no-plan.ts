import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import { classProblem } from './class-regions.js';
import { type Goals, goalsOf, MEASURES, type Measure, SLO_FIELDS, type Slo, toSloValue } from './goals.js';
import type { Network } from './model.js';
import { listNames, type Problem } from './problem.js';
import type { Deadline } from './search/deadline.js';
import { findLeast } from './search/find-best-placement.js';

export interface NoPlan {
  readonly kind: 'no-plan';
  readonly problems: readonly Problem[];
  /** Changes to the SLO, any one of which gives a plan. */
  readonly relaxations: readonly Slo[];
}

interface Relaxation {
  /** The least value found for each goal that has to give. */
  readonly values: ReadonlyMap<Measure, number>;
  /** Whether the time was enough to prove that they are the least. */
  readonly complete: boolean;
}

function explainTooFewSites(geoClass: GeoStorageClass, { names, candidateCount }: Network): Problem[] {
  const { faultTolerance, placement } = geoClass.spec;
  const needed = 2 * faultTolerance + 1;
  const need = `A faultTolerance of ${faultTolerance} needs ${needed} sites`;
  const lower = `lower faultTolerance to ${Math.floor((Math.min(candidateCount, placement.maxSites) - 1) / 2)}`;
  const problems: Problem[] = [];
  if (candidateCount < needed) {
    const cause = `${need}, and only ${listNames(names.slice(0, candidateCount))} may hold data.`;
    const fix = `Add or allow ${needed - candidateCount} more, or ${lower}.`;
    problems.push(classProblem(geoClass, ['spec', 'faultTolerance'], cause, fix));
  }
  if (placement.maxSites < needed) {
    const fix = `Raise maxSites to ${needed}, or ${lower}.`;
    problems.push(classProblem(geoClass, ['spec', 'placement', 'maxSites'], `${need}.`, fix));
  }
  return problems;
}

/** Drops the `loosened` goals, then brings each back in turn as near to its bound as a plan can come. */
function relax(
  network: Network,
  goals: Goals,
  loosened: readonly Measure[],
  deadline: Deadline,
): Relaxation | undefined {
  const limits = { ...goals.limits };
  for (const measure of loosened) limits[measure] = Number.POSITIVE_INFINITY;
  const values = new Map<Measure, number>();
  let complete = true;
  for (const [index, measure] of loosened.entries()) {
    const least = findLeast(network, { ...goals, limits, minimize: measure }, deadline.share(loosened.length - index));
    if (!least.best) return undefined;
    limits[measure] = Math.max(least.best[measure], goals.limits[measure]);
    if (limits[measure] > goals.limits[measure]) values.set(measure, limits[measure]);
    complete &&= least.complete;
  }
  return { values, complete };
}

function toSlo({ values }: Relaxation): Slo {
  return Object.fromEntries([...values].map(([measure, value]) => [SLO_FIELDS[measure], toSloValue(measure, value)]));
}

function describe(geoClass: GeoStorageClass, relaxation: Relaxation, goalCount: number): Problem {
  const changes = Object.entries(toSlo(relaxation));
  const [field, value] = changes[0] as (typeof changes)[number];
  if (changes.length > 1) {
    const fix = `Raise ${listNames(changes.map((change) => change.join(' to ')))}.`;
    return classProblem(geoClass, ['spec', 'slo'], 'No plan meets these goals, and more than one has to give.', fix);
  }
  const asked = `${goalCount > 1 ? 'With the other goals kept, no' : 'No'} plan reaches ${geoClass.spec.slo[field as keyof Slo]}`;
  const cause = `${asked}; the least ${relaxation.complete ? 'possible' : 'found in time'} is ${value}.`;
  return classProblem(geoClass, ['spec', 'slo', field], cause, `Raise it to ${value}.`);
}

/** For a class that is known to have no plan. Every value that it advises comes from a plan that was found. */
export function explainNoPlan(geoClass: GeoStorageClass, network: Network, deadline: Deadline): NoPlan {
  const tooFew = explainTooFewSites(geoClass, network);
  if (tooFew.length > 0) return { kind: 'no-plan', problems: tooFew, relaxations: [] };

  const goals = goalsOf(geoClass.spec);
  const bounded = MEASURES.filter((measure) => Number.isFinite(goals.limits[measure]));
  let found = bounded.flatMap(
    (measure, index) => relax(network, goals, [measure], deadline.share(bounded.length - index)) ?? [],
  );
  if (found.length === 0) found = [relax(network, goals, bounded, deadline) ?? []].flat();
  const problems = found.map((relaxation) => describe(geoClass, relaxation, bounded.length));
  if (found.length === 0) {
    const cause = 'No plan meets these goals, and the time ran out before the nearest were found.';
    problems.push(classProblem(geoClass, ['spec', 'slo'], cause, 'Loosen them, or allow more time.'));
  }
  return { kind: 'no-plan', problems, relaxations: found.map(toSlo) };
}
