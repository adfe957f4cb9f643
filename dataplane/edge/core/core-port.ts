import type { FeedEntry, KeyState, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Description } from '../../store/key-value-store.js';
import type { Progress } from './progress.js';

/** The core as it was at one position of its feed. */
export interface CoreCheckpoint {
  readonly position: number;
  readonly decided: Progress;
}

/** What an edge replica can ask of the core. Each call ends within a deadline, or rejects with a `StoreError`. */
export interface CorePort {
  /** Nothing while too few sites are in reach to commit. */
  roundTripMs(): number | undefined;
  /**
   * Offers updates of any origins, in the order in which they are to commit. Those that the core has already are
   * skipped, and it stops at a gap in an origin's numbers or when a window or the core is full. Resolves to what the core now holds
   * durably, and will decide with no further help. Any replica may offer any update, at any time, any number of times.
   * `decided` is what the replica knows as decided, which a core that has lost data does not wait for.
   */
  submit(updates: readonly Update[], decided?: Progress): Promise<Progress>;
  /** The last `submit` stopped at an update for which the core has no room. */
  readonly isFull: boolean;
  /**
   * While `isFull`: offers deletes to be applied ahead of their turn, each after no-ops for the earlier updates of its
   * key. Resolves to how many, from the first on, the core has taken. They must still be submitted in their turn.
   */
  submitEarly(updates: readonly Update[]): Promise<number>;
  /** The next entries, in order. It waits a few seconds for one, and may then give none. */
  follow(afterPosition: number): Promise<readonly FeedEntry[] | 'truncated'>;
  /** A position by which the feed has every write that had ended before this call. */
  sync(): Promise<number>;
  /**
   * Gives `onStates` every object under the prefix, page by page, and then the keys that changed meanwhile; a later
   * state replaces an earlier. Only the whole is the core at the position that it resolves to. It takes as long as that.
   */
  checkpoint(prefix: string, onStates: (states: readonly KeyState[]) => Promise<void>): Promise<CoreCheckpoint>;
  /** The body of an object that `isEditable`. Nothing if the key has changed since, which the feed will show. */
  fetchBody(key: string, description: Description): Promise<Uint8Array | undefined>;
}
