import { isDeepStrictEqual } from 'node:util';
import type { GeoStorageClass, GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { classProblem, type RegionOptions, resolveRegions } from './class-regions.js';
import { addCosts } from './cost/add-costs.js';
import { findFragmentFaults } from './fragment-safety.js';
import { goalsOf, MEASURES, type Measure, measuresOf, SLO_FIELDS, toSloValue } from './goals.js';
import { findLatencyProblems } from './latency-problems.js';
import { type Layout, pinnedLayout } from './layout.js';
import { buildNetwork, type Prediction, predict } from './model.js';
import { type BadInput, type FieldPath, listNames, type Problem } from './problem.js';
import { findQuorumFaults } from './quorum-safety.js';

export interface Judgement extends Prediction {
  readonly kind: 'judged';
  /** That of a Linearizable class follows its fault tolerance. */
  readonly fragmentsToAcknowledge: number;
  /** Empty where the layout meets the class's SLO, placement, fault tolerance and pinned code. */
  readonly unmet: readonly Problem[];
}

export interface JudgeOptions extends RegionOptions {
  /** The layout is the class's pinned code, and does not run yet. It changes only the wording. */
  readonly isProposal?: boolean;
}

function findFaults(layout: Layout, { faultTolerance, code }: GeoStorageClassSpec): string[] {
  const { quorums } = layout;
  const waivers = { newWrites: code?.fragmentsToAcknowledge !== undefined, writing: code !== undefined };
  return [
    ...(quorums ? findQuorumFaults({ ...layout, quorums }, faultTolerance) : []),
    ...findFragmentFaults(layout, faultTolerance, waivers),
  ];
}

function isAsPinned(layout: Layout, { code, faultTolerance }: GeoStorageClassSpec): boolean {
  if (code === undefined) return true;
  const pinned = pinnedLayout(code, faultTolerance);
  return (
    pinned.dataSplits === layout.dataSplits &&
    isDeepStrictEqual(pinned.fragmentServers, layout.fragmentServers) &&
    (code.fragmentsToAcknowledge ?? layout.fragmentsToAcknowledge) === layout.fragmentsToAcknowledge
  );
}

function describeCode({ dataSplits, paritySplits, sites, fragmentServers, fragmentsToAcknowledge }: Layout): string {
  return JSON.stringify({
    dataFragments: dataSplits,
    totalFragments: dataSplits + paritySplits,
    regions: sites,
    maxFragmentsPerServer: Math.max(...fragmentServers.map(({ fragments }) => fragments.length)),
    fragmentsToAcknowledge,
  });
}

function nameSlowest(measure: Measure, { frontEnds, predicted }: Prediction): string {
  if (measure !== 'read' && measure !== 'write') return '';
  const field = `${measure}LatencyMs` as const;
  return ` in ${listNames(frontEnds.filter((frontEnd) => frontEnd[field] === predicted[field]).map(({ region }) => region))}`;
}

/** Holds a layout against its class as it is now. Needs no search, so it may run on the event loop. */
export function judgePlan(
  given: Layout,
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  options: JudgeOptions = {},
): Judgement | BadInput {
  const { spec } = geoClass;
  if (spec.consistency !== given.consistency) {
    const cause = `It cannot be changed, and the class's data is ${given.consistency}.`;
    const fix = 'Set it back, make another class and copy the objects.';
    return { kind: 'bad-input', problems: [classProblem(geoClass, ['spec', 'consistency'], cause, fix)] };
  }
  const resolved = resolveRegions(geoClass, regions, options);
  if (resolved.kind === 'bad-input') return resolved;
  const problems = findLatencyProblems(geoClass, regions, given.sites, resolved.latencies);
  if (problems.length > 0) return { kind: 'bad-input', problems };

  const { limits, faultTolerance, maxSites } = goalsOf(spec);
  const layout = given.quorums ? { ...given, fragmentsToAcknowledge: given.dataSplits + faultTolerance } : given;
  const network = addCosts(buildNetwork(layout.sites, spec.accessRegions, resolved.latencies), geoClass, regions);
  if ('problems' in network) return network;
  const prediction = predict(network, layout);
  const plan = options.isProposal ? 'pinned code' : 'running plan';
  const keep = options.isProposal ? ', or change spec.code.' : ' to keep that plan.';
  const unmet: Problem[] = [];
  const note = (path: FieldPath, cause: string, fix: string): void => {
    unmet.push(classProblem(geoClass, ['spec', ...path], cause, `${fix}${keep}`));
  };

  if (!isAsPinned(layout, spec)) note(['code'], 'The running plan has another.', `Set it to ${describeCode(layout)}`);
  const [fault] = findFaults(layout, spec);
  if (fault) note(['faultTolerance'], `In the ${plan}, ${fault}.`, 'Lower it');
  const strays = layout.sites.filter((site) => !resolved.candidates.includes(site));
  if (strays.length > 0) {
    const cause = `The ${plan} has data in ${listNames(strays)}, where none may be.`;
    note(['placement'], cause, 'Give each of its sites a Region that the placement allows and that is not cordoned');
  }
  if (layout.sites.length > maxSites) {
    note(['placement', 'maxSites'], `The ${plan} has ${layout.sites.length} sites.`, 'Allow them');
  }
  const reached = measuresOf(prediction.predicted);
  for (const measure of MEASURES.filter((measure) => reached[measure] > limits[measure])) {
    const value = toSloValue(measure, reached[measure]);
    note(
      ['slo', SLO_FIELDS[measure]],
      `The ${plan} reaches only ${value}${nameSlowest(measure, prediction)}.`,
      'Allow that',
    );
  }
  return { kind: 'judged', ...prediction, fragmentsToAcknowledge: layout.fragmentsToAcknowledge, unmet };
}
