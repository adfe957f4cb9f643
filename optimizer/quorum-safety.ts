import type { Quorums } from '../crds/deployment-plan.js';
import type { Layout } from './layout.js';

type QuorumLayout = Pick<Layout, 'dataSplits' | 'paritySplits' | 'sites'> & { readonly quorums: Quorums };

/**
 * Why `layout` could lose a write, or stop with `faultTolerance` sites down; empty where it is safe.
 * It shares no code with the search, so that one mistake cannot both make a bad plan and pass it.
 */
export function findQuorumFaults(layout: QuorumLayout, faultTolerance: number): string[] {
  const { dataSplits, paritySplits, sites } = layout;
  const { phase1a, phase1b, phase2 } = layout.quorums;
  const siteCount = sites.length;
  const survivors = siteCount - faultTolerance;
  const counts = [dataSplits, phase1a, phase1b, phase2, paritySplits + 1, faultTolerance + 1];
  const rules: readonly (readonly [boolean, string])[] = [
    [counts.every((count) => Number.isInteger(count) && count >= 1), 'a count of splits or sites is out of range'],
    [new Set(sites).size === siteCount, 'a region holds two splits'],
    [dataSplits + paritySplits === siteCount, 'the splits and the sites differ in number'],
    [phase1a >= dataSplits, 'a Phase 1a quorum has too few splits to decode'],
    [phase1a > faultTolerance, `a whole Phase 1a quorum could be among ${faultTolerance} lost sites`],
    [phase1a + phase2 > siteCount, 'a Phase 1a quorum can miss a Phase 2 quorum'],
    [
      phase1b + phase2 - siteCount >= dataSplits,
      'a Phase 1b quorum can hold too little of a chosen value to decode it',
    ],
    [Math.max(phase1a, phase1b, phase2) <= survivors, `a quorum is out of reach with ${faultTolerance} sites lost`],
  ];
  return rules.filter(([holds]) => !holds).map(([, fault]) => fault);
}
