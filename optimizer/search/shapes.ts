import type { Consistency } from '../../crds/deployment-plan.js';
import { eventualProtocol, linearizableProtocol, type Shape } from '../model.js';

/**
 * Left out are the quorum systems with a larger Phase 2 quorum than safety asks for, and, unless
 * `keepsSmallCodes`, those that would also serve a code with less overhead.
 */
function listLinearizableShapes(
  dataSplits: number,
  siteCount: number,
  faultTolerance: number,
  keepsSmallCodes: boolean,
): Shape[] {
  const shapes: Shape[] = [];
  for (let phase1a = Math.max(dataSplits, faultTolerance + 1); phase1a <= siteCount - faultTolerance; phase1a++) {
    // Phase 1b can count on all but f sites at most, and must still find k splits of a chosen value.
    const phase2 = Math.max(siteCount + 1 - phase1a, dataSplits + faultTolerance);
    if (!keepsSmallCodes && phase1a > dataSplits && phase2 > dataSplits + faultTolerance) continue;
    const quorums = { phase1a, phase1b: siteCount + dataSplits - phase2, phase2 };
    shapes.push({ dataSplits, siteCount, quorums, ...linearizableProtocol(quorums) });
    if (phase2 === dataSplits + faultTolerance) break;
  }
  return shapes;
}

/**
 * Every code and protocol that can be the best, smallest first. Set `keepsSmallCodes` where the cost of large objects
 * counts: those are read from k sites whatever the quorums, so a smaller k can be cheaper.
 */
export function listShapes(
  consistency: Consistency,
  faultTolerance: number,
  siteCountMax: number,
  keepsSmallCodes: boolean = false,
): Shape[] {
  const shapes: Shape[] = [];
  for (let siteCount = 2 * faultTolerance + 1; siteCount <= siteCountMax; siteCount++) {
    for (let dataSplits = siteCount - 2 * faultTolerance; dataSplits >= 1; dataSplits--) {
      if (consistency === 'Linearizable')
        shapes.push(...listLinearizableShapes(dataSplits, siteCount, faultTolerance, keepsSmallCodes));
      else shapes.push({ dataSplits, siteCount, ...eventualProtocol(dataSplits, dataSplits + faultTolerance) });
    }
  }
  return shapes;
}
