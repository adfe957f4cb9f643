import type { Claim, Manifest } from '../../proto/generated/ramet/v1/paxos.js';

/** The largest body that travels inside a Paxos value. */
export const INLINE_BODY_MAX_BYTES: number = 256 * 1024;

/** What every site keeps whole, so that a condition or a listing needs no decoding. */
export interface Description {
  /** What conditions compare; the gateway puts the ETag here. */
  readonly tag: string;
  readonly sizeBytes: number;
  /** Opaque to the store. */
  readonly attributes: Uint8Array;
  /** Present where the body is on the fragment servers; the item's own is then empty. */
  readonly manifest?: Manifest | undefined;
  /** Opaque too, and can be replaced while the body stays. */
  readonly annotations?: Uint8Array | undefined;
  readonly claim?: Claim | undefined;
}

export interface Item {
  readonly description: Description;
  readonly body: Uint8Array;
}

export type Condition =
  | { readonly kind: 'always' }
  | { readonly kind: 'absent' }
  | { readonly kind: 'present' }
  | { readonly kind: 'tagIn'; readonly tags: readonly string[] }
  | { readonly kind: 'tagNotIn'; readonly tags: readonly string[] }
  | { readonly kind: 'unchanged'; readonly description: Description };

/** `missing`: the condition (`present`, `tagIn` or `unchanged`) needs an item, and there is none. */
export type WriteOutcome = 'applied' | 'conditionFailed' | 'missing';

export interface ListRequest {
  readonly prefix: Uint8Array;
  /** The least key to return. */
  readonly from: Uint8Array;
  readonly limit: number;
  /** Keys that agree up to the first one after the prefix form a group. The page may hold only the first of each. */
  readonly delimiter?: Uint8Array | undefined;
}

export interface ListPage {
  readonly entries: readonly { readonly key: Uint8Array; readonly description: Description }[];
  /** Where to go on from; absent at the end. A page may be short, even empty, and still not be the last. */
  readonly next: Uint8Array | undefined;
}

/** After `Busy` nothing has happened. After the others, a write may or may not take effect. */
export type StoreErrorCode = 'Busy' | 'Unavailable' | 'OutcomeUnknown';

export class StoreError extends Error {
  readonly code: StoreErrorCode;

  constructor(code: StoreErrorCode, message: string) {
    super(message);
    this.name = 'StoreError';
    this.code = code;
  }
}

/** Two writes of the same bytes differ in their attributes, which hold the time. */
export function isSameDescription(left: Description, right: Description): boolean {
  const isSame = (one: Uint8Array | undefined, other: Uint8Array | undefined): boolean =>
    one && other ? Buffer.compare(one, other) === 0 : one === other;
  return (
    left.tag === right.tag &&
    left.manifest?.blob === right.manifest?.blob &&
    isSame(left.attributes, right.attributes) &&
    isSame(left.annotations, right.annotations)
  );
}
