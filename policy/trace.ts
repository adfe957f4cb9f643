import type { BlockingPoint } from './host.js';

export interface Firing {
  readonly agoMs: number;
  readonly line: number;
  readonly event: string;
  readonly result: string;
}

export interface WaitingOperation {
  readonly point: BlockingPoint;
  readonly key: string;
  readonly update?: string;
  readonly waitedMs: number;
  /** Of its `block` statement. */
  readonly line: number;
  /** The conditions that do not hold, as the policy words them. */
  readonly unmet: readonly string[];
}

export interface FaultReport {
  /** Absent if no one rule is to blame. */
  readonly line?: number;
  readonly message: string;
  readonly count: number;
  readonly agoMs: number;
}

/** What a running policy is doing, and what it did last. Plain data, and every list in it is bounded. */
export interface Trace {
  readonly replica: string;
  readonly waitingCount: number;
  /** Those that have waited longest. */
  readonly waiting: readonly WaitingOperation[];
  /** The last that gave up. */
  readonly timedOut: readonly (WaitingOperation & { readonly agoMs: number })[];
  readonly faults: readonly FaultReport[];
  /** Tables and views, each with its first rows. */
  readonly tables: readonly { readonly name: string; readonly size: number; readonly rows: readonly string[] }[];
  readonly firingCounts: readonly { readonly line: number; readonly count: number }[];
  /** The last few of each rule, oldest first. */
  readonly firings: readonly Firing[];
}
