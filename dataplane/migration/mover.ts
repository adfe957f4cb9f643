import type { Member } from '../membership/member.js';

export type Pace = (sizeBytes: number) => Promise<void>;

export interface MovedPage {
  /** What the page had in the older epoch, whether or not it had to be moved. */
  readonly objects: number;
  readonly bytes: number;
  readonly movedCount: number;
  readonly stuckCount: number;
  /** One of those. */
  readonly stuckKey: Uint8Array | undefined;
  readonly forgottenUpTo: number;
  /** Absent at the end of a pass. */
  readonly next: Uint8Array | undefined;
}

/** All that a migration needs to know of a class's consistency. */
export interface Mover {
  /** An empty cursor begins a pass. @throws StoreError */
  movePage(previous: Member, cursor: Uint8Array, pace: Pace): Promise<MovedPage>;
}
