import type { Condition, Description, ListPage, ListRequest, WriteOutcome } from '../store/key-value-store.js';

export interface Upload {
  /** If this throws, the upload ends with that error and the key stays as it was. Chunks must not be reused. */
  readonly chunks: AsyncIterable<Uint8Array>;
  /** Where known beforehand; it only sizes buffers. */
  readonly expectedBytes: number | undefined;
  /** Called once, after the last chunk. It may throw, to the same effect. */
  describe(): Pick<Description, 'tag' | 'attributes'>;
}

/** From `start` up to, but without, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Download {
  readonly description: Description;
  /** The bytes of the chosen span. The first are already here; later ones can fail with a `StoreError`. */
  readonly chunks: AsyncIterable<Uint8Array>;
  /** Must be called, whether or not the chunks were read. Until then the object's fragments are not collected. */
  close(): void;
}

/**
 * Objects of any size, in bounded memory. Each wait for the sites has a deadline, and ends in a `StoreError`; waits
 * for the caller's own chunks, and for it to take ours, are the caller's to bound.
 */
export interface ObjectStore {
  /** Where false, every condition must be `always`. */
  readonly isLinearizable: boolean;
  head(key: Uint8Array): Promise<Description | undefined>;
  /** `select` may throw, and may be called again for an older version. The last call is the one that counts. */
  open(key: Uint8Array, select: (description: Description) => Span): Promise<Download | undefined>;
  put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome>;
  delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome>;
  list(request: ListRequest): Promise<ListPage>;
}
