/**
 * How long a stopping gateway lets requests finish. They may be waiting for an edge that the same upgrade restarts.
 * With the lingering before it, this fits a pod's grace period.
 */
export const DRAIN_MAX_MS: number = 25_000;

export interface Limits {
  /** The largest body of one PUT, part or copy. */
  readonly objectBytes: number;
  /** The least size of every part but the last. */
  readonly partMinBytes: number;
  /** Copies of large objects that run at once. Each needs room to read and to write, and half of that is of no use. */
  readonly copies: number;
  /** After this, and as often, a long copy tells its client that it goes on. Longer than the store's deadline. */
  readonly keepAliveMs: number;
  /** Requests in flight. Over a WAN of 200 ms, 512 allow 2,500 a second. */
  readonly slots: number;
  /** What the requests in flight may hold in memory together. More would only queue at the sites, until it timed out. */
  readonly bufferBytes: number;
  /** Requests that wait for a slot. Node has read up to 80 KiB of each. */
  readonly waiters: number;
  readonly waitMs: number;
  readonly connections: number;
  /** For a request's line and headers to arrive. */
  readonly headersMs: number;
  /** How far behind the least rate a client may fall while it sends or receives a body. */
  readonly stallMs: number;
  /** How far, before it counts as late: while others wait, late clients keep at most half of the capacity. */
  readonly lateMs: number;
  /** Requests that move a large object, or wait for the store to have room for it. They hold no slot. */
  readonly transfers: number;
  /** `stallMs` for those. The kernel reports a reader's progress only every megabyte or so, a minute at the least rate. */
  readonly transferStallMs: number;
}

export const DEFAULT_LIMITS: Limits = {
  objectBytes: 5 * 1024 ** 3,
  partMinBytes: 5 * 1024 ** 2,
  copies: 6,
  keepAliveMs: 15_000,
  slots: 512,
  bufferBytes: 32 * 1024 * 1024,
  waiters: 512,
  waitMs: 1000,
  connections: 4096,
  headersMs: 10_000,
  stallMs: 20_000,
  lateMs: 500,
  transfers: 256,
  transferStallMs: 120_000,
};
