import type { Shape } from '../model.js';

/**
 * Every code and quorum system that can be the best, smallest first. Left out are those with a larger Phase 2 quorum
 * than safety asks for, and those whose quorums would also serve a code with less overhead.
 */
export function listShapes(faultTolerance: number, siteCountMax: number): Shape[] {
  const shapes: Shape[] = [];
  for (let siteCount = 2 * faultTolerance + 1; siteCount <= siteCountMax; siteCount++) {
    for (let dataSplits = siteCount - 2 * faultTolerance; dataSplits >= 1; dataSplits--) {
      for (let phase1a = Math.max(dataSplits, faultTolerance + 1); phase1a <= siteCount - faultTolerance; phase1a++) {
        // Phase 1b can count on all but f sites at most, and must still find k splits of a chosen value.
        const phase2 = Math.max(siteCount + 1 - phase1a, dataSplits + faultTolerance);
        if (phase1a > dataSplits && phase2 > dataSplits + faultTolerance) continue;
        shapes.push({ dataSplits, siteCount, phase1a, phase1b: siteCount + dataSplits - phase2, phase2 });
        if (phase2 === dataSplits + faultTolerance) break;
      }
    }
  }
  return shapes;
}
