import { SITES_MAX } from '../crds/common.js';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import { classProblem } from './class-regions.js';
import { type Goals, goalsOf, type Measure, measuresOf, SLO_FIELDS, type Slo, toSloValue } from './goals.js';
import type { Judgement } from './judge-plan.js';
import { listNames, type Problem } from './problem.js';
import { boundedMeasures, type Concession, relax } from './relax-goals.js';
import type { Deadline } from './search/deadline.js';
import type { SearchSpace } from './search/search-space.js';

/** More sites than this are tried only where the goal for overhead calls for them, since large codes are slow to refute. */
const SITES_TRIED: number = 12;

/** New values for fields of a class. */
export interface Relaxation {
  readonly slo?: Slo;
  readonly faultTolerance?: number;
  readonly maxSites?: number;
}

export interface NoPlan {
  readonly kind: 'no-plan';
  readonly problems: readonly Problem[];
  /** What the problems advise. Any one gives a plan. */
  readonly relaxations: readonly Relaxation[];
}

interface Advice {
  readonly problem: Problem;
  readonly relaxation?: Relaxation;
}

function toSlo(concessions: readonly Pick<Concession, 'measure' | 'value'>[]): Slo {
  return Object.fromEntries(concessions.map(({ measure, value }) => [SLO_FIELDS[measure], toSloValue(measure, value)]));
}

function listRaises(slo: Slo): string {
  return listNames(Object.entries(slo).map((change) => change.join(' to ')));
}

/** Ends a sentence that says what the least is. */
function blame({ measure, regions }: Concession): string {
  if (regions === undefined) return '';
  if (regions.length === 0) return ', whatever the latencies';
  const names = `${listNames(regions)}${regions.length > 1 ? ' together' : ''}`;
  return measure === 'read' || measure === 'write'
    ? `, because of ${names}`
    : `, because of the latency goals in ${names}`;
}

function describeLeast(concession: Concession): string {
  const { measure, value, isLeast } = concession;
  return `${isLeast ? 'possible' : 'found in time'} is ${toSloValue(measure, value)}${blame(concession)}`;
}

function adviseOnSlo(geoClass: GeoStorageClass, concessions: readonly Concession[], goalCount: number): Advice {
  const slo = toSlo(concessions);
  const [first] = concessions;
  if (!first || concessions.length > 1) {
    const leasts = concessions.map(
      (one, index) => `${index > 0 ? 'Then the' : 'The'} least ${SLO_FIELDS[one.measure]} ${describeLeast(one)}.`,
    );
    const cause = ['No plan meets these goals, and more than one has to give.', ...leasts].join(' ');
    return {
      problem: classProblem(geoClass, ['spec', 'slo'], cause, `Raise ${listRaises(slo)}.`),
      relaxation: { slo },
    };
  }
  const field = SLO_FIELDS[first.measure];
  const asked = `${goalCount > 1 ? 'With the other goals kept, no' : 'No'} plan reaches ${geoClass.spec.slo[field]}`;
  const cause = `${asked}; the least ${describeLeast(first)}.`;
  return {
    problem: classProblem(geoClass, ['spec', 'slo', field], cause, `Raise it to ${slo[field]}.`),
    relaxation: { slo },
  };
}

/** With too few sites for the fault tolerance, what mends that may not be enough, so the advice takes in the SLO too. */
function adviseOnTooFewSites(geoClass: GeoStorageClass, space: SearchSpace, deadline: Deadline): Advice[] {
  const goals = goalsOf(geoClass.spec);
  const { names, candidateCount } = space.network;
  const needed = 2 * goals.faultTolerance + 1;
  const need = `A faultTolerance of ${goals.faultTolerance} needs ${needed} sites`;
  const advise = (
    path: string[],
    cause: string,
    step: string,
    change: Omit<Relaxation, 'slo'>,
    turn: Deadline,
  ): Advice => {
    const concessions = relax(space, { ...goals, ...change }, boundedMeasures(goals), turn);
    const slo = toSlo(concessions ?? []);
    const rest = concessions?.length ? `, and raise ${listRaises(slo)}` : '';
    const problem = classProblem(geoClass, ['spec', ...path], cause, `${step}${rest}.`);
    return { problem, ...(concessions && { relaxation: { ...change, ...(rest && { slo }) } }) };
  };
  const faultTolerance = Math.floor((Math.min(candidateCount, goals.maxSites) - 1) / 2);
  const lower = `faultTolerance to ${faultTolerance}`;
  if (candidateCount < needed) {
    const cause = `${need}, and only ${listNames(names.slice(0, candidateCount))} may hold data.`;
    const more = `Add or allow ${needed - candidateCount} more${goals.maxSites < needed ? ` and raise maxSites to ${needed}` : ''}`;
    return [advise(['faultTolerance'], cause, `${more}. Or lower ${lower}`, { faultTolerance }, deadline)];
  }
  const cause = `${need}, and maxSites is ${goals.maxSites}.`;
  return [
    advise(['placement', 'maxSites'], cause, `Raise maxSites to ${needed}`, { maxSites: needed }, deadline.share(2)),
    advise(['faultTolerance'], cause, `Lower ${lower}`, { faultTolerance }, deadline),
  ];
}

function adviseOnMaxSites(geoClass: GeoStorageClass, space: SearchSpace, goals: Goals, deadline: Deadline): Advice[] {
  const { overhead } = goals.limits;
  const forOverhead = Math.ceil((2 * goals.faultTolerance) / (1 - 1 / overhead) - 1e-9) || 0;
  const tried = Math.max(SITES_TRIED, forOverhead <= SITES_MAX ? forOverhead : 0);
  if (Math.min(tried, space.network.candidateCount) <= goals.maxSites) return [];
  const maxSites = space.findAny({ ...goals, maxSites: tried }, deadline).best?.sites.length;
  if (maxSites === undefined) return [];
  const cause = `No plan meets the goals with ${goals.maxSites} sites, but one with ${maxSites} does.`;
  const problem = classProblem(geoClass, ['spec', 'placement', 'maxSites'], cause, `Raise it to ${maxSites}.`);
  return [{ problem, relaxation: { maxSites } }];
}

/** It never advises 0, which would make the loss of one region a loss of data. */
function adviseOnFaultTolerance(
  geoClass: GeoStorageClass,
  space: SearchSpace,
  goals: Goals,
  deadline: Deadline,
): Advice[] {
  for (let faultTolerance = goals.faultTolerance - 1; faultTolerance >= 1; faultTolerance--) {
    if (!space.findAny({ ...goals, faultTolerance }, deadline).best) continue;
    const cause = `No plan that meets the other goals survives the loss of ${goals.faultTolerance} regions.`;
    const problem = classProblem(geoClass, ['spec', 'faultTolerance'], cause, `Lower it to ${faultTolerance}.`);
    return [{ problem, relaxation: { faultTolerance } }];
  }
  return [];
}

function adviseOnGoals(geoClass: GeoStorageClass, space: SearchSpace, deadline: Deadline): Advice[] {
  const goals = goalsOf(geoClass.spec);
  const bounded = boundedMeasures(goals);
  const loosen = (measures: readonly Measure[], turn: Deadline): Advice[] => {
    const concessions = relax(space, goals, measures, turn);
    return concessions ? [adviseOnSlo(geoClass, concessions, bounded.length)] : [];
  };
  const singly = bounded.flatMap((measure, index) => loosen([measure], deadline.share(bounded.length + 1 - index)));
  const advice = [
    ...(singly.length > 0 ? singly : loosen(bounded, deadline)),
    ...adviseOnMaxSites(geoClass, space, goals, deadline.share(2)),
    ...adviseOnFaultTolerance(geoClass, space, goals, deadline),
  ];
  const cause = 'No plan meets these goals, and the time ran out before the nearest were found.';
  return advice.length > 0
    ? advice
    : [{ problem: classProblem(geoClass, ['spec', 'slo'], cause, 'Loosen them, or allow more time.') }];
}

/** For a class that is known to have no plan. Every value that it advises comes from a plan that was found. */
export function explainNoPlan(geoClass: GeoStorageClass, space: SearchSpace, deadline: Deadline): NoPlan {
  const { faultTolerance, placement } = geoClass.spec;
  const isShort = Math.min(space.network.candidateCount, placement.maxSites) < 2 * faultTolerance + 1;
  const advice = (isShort ? adviseOnTooFewSites : adviseOnGoals)(geoClass, space, deadline);
  return {
    kind: 'no-plan',
    problems: advice.map(({ problem }) => problem),
    relaxations: advice.flatMap(({ relaxation }) => relaxation ?? []),
  };
}

/** For a pinned code, which has to have all of its problems mended. */
export function explainUnmet(geoClass: GeoStorageClass, { unmet, predicted }: Judgement): NoPlan {
  const goals = goalsOf(geoClass.spec);
  const reached = measuresOf(predicted);
  const missed = boundedMeasures(goals).filter((measure) => reached[measure] > goals.limits[measure]);
  const slo = toSlo(missed.map((measure) => ({ measure, value: reached[measure] })));
  return { kind: 'no-plan', problems: unmet, relaxations: missed.length === unmet.length ? [{ slo }] : [] };
}
