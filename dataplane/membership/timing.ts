export interface Timing {
  readonly heartbeatIntervalMs: number;
  /** A site is down once it has been silent for this long and its round trip. */
  readonly silenceLimitMs: number;
  /** After this a request fails. */
  readonly requestDeadlineMs: number;
  /** How long receipts and tombstones are kept. A write older than this can only be answered "unknown". */
  readonly retentionMs: number;
  readonly sweepIntervalMs: number;
}

export const DEFAULT_TIMING: Timing = {
  heartbeatIntervalMs: 500,
  silenceLimitMs: 1250,
  requestDeadlineMs: 10_000,
  retentionMs: 30_000,
  sweepIntervalMs: 10_000,
};
