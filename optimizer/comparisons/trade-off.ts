import type { Goals } from '../goals.js';
import { TICKS_PER_MS, type Times } from '../model.js';

/** What a class asks of any protocol. A budget is left to whoever prices the plans. */
export interface Terms extends Pick<Goals, 'faultTolerance' | 'maxSites'> {
  readonly limits: Point;
}

/** The latencies are those of the slowest front end, in ticks. */
export interface Point extends Times {
  readonly overhead: number;
}

export interface TradeOff {
  readonly readLatencyMs: number;
  readonly writeLatencyMs: number;
  readonly storageOverhead: number;
}

export function toTradeOff({ read, write, overhead }: Point): TradeOff {
  return { readLatencyMs: read / TICKS_PER_MS, writeLatencyMs: write / TICKS_PER_MS, storageOverhead: overhead };
}

/** The points that no other matches or beats in every figure, by overhead and then by read. Of equals, the first. */
export function undominated<Kept extends Point>(points: readonly Kept[]): Kept[] {
  const kept: Kept[] = [];
  // Enough of `kept` to judge by, since no later point has less overhead.
  let fastest: Kept[] = [];
  for (const point of points.toSorted((a, b) => a.overhead - b.overhead || a.read - b.read || a.write - b.write)) {
    if (fastest.some(({ read, write }) => read <= point.read && write <= point.write)) continue;
    fastest = [...fastest.filter(({ read, write }) => read < point.read || write < point.write), point];
    kept.push(point);
  }
  return kept;
}
