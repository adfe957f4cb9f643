import type { DeploymentPlanSpec, FragmentServer } from '../crds/deployment-plan.js';
import type { PinnedCode } from '../crds/pinned-code.js';
import type { Shape } from './model.js';

/** The part of a plan that stored data depends on. */
export type Layout = Omit<
  DeploymentPlanSpec,
  'className' | 'epoch' | 'frontEnds' | 'predicted' | 'optimal' | 'lowerBound'
>;

/** One fragment server at each site, with one fragment. */
export function searchedLayout(shape: Shape, sites: string[], faultTolerance: number): Layout {
  const { dataSplits, siteCount, quorums } = shape;
  return {
    consistency: quorums ? 'Linearizable' : 'Eventual',
    dataSplits,
    paritySplits: siteCount - dataSplits,
    sites,
    ...(quorums && { quorums }),
    fragmentServers: sites.map((region, index) => ({ region, fragments: [index] })),
    fragmentsToAcknowledge: dataSplits + faultTolerance,
  };
}

/** Runs of neighbours that differ in length by one at most, the longer first. */
function splitEvenly(items: readonly number[], partCount: number): number[][] {
  const startOf = (part: number): number =>
    part * Math.floor(items.length / partCount) + Math.min(part, items.length % partCount);
  return Array.from({ length: partCount }, (_, part) => items.slice(startOf(part), startOf(part + 1)));
}

export function pinnedLayout(code: PinnedCode, faultTolerance: number): Layout {
  const { dataFragments, totalFragments, regions, maxFragmentsPerServer } = code;
  const shares = splitEvenly([...Array(totalFragments).keys()], regions.length);
  const fragmentServers = regions.flatMap((region, index): FragmentServer[] => {
    const share = shares[index] ?? [];
    return splitEvenly(share, Math.ceil(share.length / maxFragmentsPerServer)).map((fragments) => ({
      region,
      fragments,
    }));
  });
  const atRisk = shares.slice(0, faultTolerance).flat().length;
  return {
    consistency: 'Eventual',
    dataSplits: dataFragments,
    paritySplits: totalFragments - dataFragments,
    sites: [...regions],
    fragmentServers,
    fragmentsToAcknowledge: code.fragmentsToAcknowledge ?? Math.min(totalFragments, dataFragments + atRisk),
  };
}
