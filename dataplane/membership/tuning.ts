import { INLINE_BODY_MAX_BYTES } from '../store/key-value-store.js';

/** Fixed in production. The simulation shrinks these, to reach in seconds what would take large objects and minutes. */
export interface Tuning {
  readonly heartbeatIntervalMs: number;
  /** A site is down once it has been silent for this long and its round trip. */
  readonly silenceLimitMs: number;
  /** After this a request fails. */
  readonly requestDeadlineMs: number;
  /** How long receipts and tombstones are kept. A write older than this can only be answered "unknown". */
  readonly retentionMs: number;
  readonly sweepIntervalMs: number;
  /** The mean time between two rounds of convergence. Each is up to half of it earlier or later. */
  readonly roundIntervalMs: number;
  /** A new write is left alone for this long, so that its own gateway can finish it. */
  readonly minimumAgeMs: number;
  /** How long a blob is kept after the last sign of a read or an upload. Longer than `requestDeadlineMs`. */
  readonly graceMs: number;
  /** Between two comparisons of replicas that were found equal. */
  readonly antiEntropyPeriodMs: number;
  /** How much of a body goes into one stripe. Stored with each blob, so it can change. */
  readonly stripeBytes: number;
  /** In a linearizable class, a larger body goes to the fragment servers. */
  readonly inlineBodyMaxBytes: number;
  /** An edge that is further behind than this starts again from a checkpoint. */
  readonly feedEntriesKept: number;
}

export const DEFAULT_TUNING: Tuning = {
  heartbeatIntervalMs: 500,
  silenceLimitMs: 1250,
  requestDeadlineMs: 10_000,
  retentionMs: 30_000,
  sweepIntervalMs: 10_000,
  roundIntervalMs: 2000,
  minimumAgeMs: 2000,
  graceMs: 30_000,
  antiEntropyPeriodMs: 600_000,
  stripeBytes: 1024 * 1024,
  inlineBodyMaxBytes: INLINE_BODY_MAX_BYTES,
  feedEntriesKept: 4096,
};
