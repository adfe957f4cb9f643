const MIB: number = 1024 * 1024;

/** Fixed in production. The simulation changes these, to reach in seconds what would take hours. */
export interface EdgeTuning {
  /** Between two pings to each replica, and between two renewals of each subscription. */
  readonly heartbeatMs: number;
  /** The longest that a request waits for anything but the policy, which has timeouts of its own. */
  readonly waitMs: number;
  /** What a replica has known of for this long, or up to twice that, it submits whatever the policy says. */
  readonly strandedMs: number;
  /** With this many undecided updates a replica takes no more writes. Each is indexed in memory. */
  readonly undecidedMax: number;
  /** The committed part of the log is cut to these. */
  readonly noticesMax: number;
  readonly noticesMaxBytes: number;
  /** Of one batch of the log, or one page of a checkpoint. */
  readonly pageEntries: number;
}

export const DEFAULT_EDGE_TUNING: EdgeTuning = {
  heartbeatMs: 500,
  waitMs: 8000,
  strandedMs: 30_000,
  undecidedMax: 100_000,
  noticesMax: 50_000,
  noticesMaxBytes: 32 * MIB,
  pageEntries: 1024,
};

/** A message is filled up to this, and passes it by one entry at most. */
export const MESSAGE_TARGET_BYTES: number = 2 * MIB;
