import type { Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Fate } from '../../../proto/generated/ramet/v1/updates.js';
import type { Description } from '../../store/key-value-store.js';
import type { Progress } from './progress.js';

/** What a client has written or seen. Any replica can tell whether it has caught up with that. */
export interface Session {
  readonly updates: Progress;
  /** In the core's feed. */
  readonly position: number;
}

export type Draft = Omit<Update, 'origin' | 'sequence'>;

/** What an answer rests on, and so must be added to the client's session. */
interface Shown {
  readonly shown: Session;
}

export type WriteResult =
  | (Shown & { readonly kind: 'accepted'; readonly origin: string; readonly sequence: number; readonly fate: Fate })
  /** No branch holds here, so nothing was recorded. */
  | (Shown & { readonly kind: 'refused'; readonly exists: boolean });

export interface Seen {
  /** Absent where there is no such object. */
  readonly description: Description | undefined;
  /** It rests on an update that the core has yet to decide. */
  readonly isTentative: boolean;
}

export type ReadResult =
  /** With the body, if that was asked for and there is an object. */
  | (Seen & Shown & { readonly kind: 'found'; readonly body: Uint8Array | undefined })
  /** No tentative update bears on the key, and the replica cannot serve it: it is large, or not held. */
  | { readonly kind: 'inCore' };

export interface ListResult extends Shown {
  /** The replica knows every committed object of the range. If not, the entries are only the tentative ones. */
  readonly isComplete: boolean;
  /** In the order of their UTF-8 bytes. Those with no description are tentative deletes. */
  readonly entries: readonly (Seen & { readonly key: string })[];
  readonly isTruncated: boolean;
}

/**
 * What clients can ask of an edge replica. A call that takes a session first waits until the replica has caught up
 * with it. Each wait has a bound, and ends in a `StoreError`: `Busy` where the replica is full.
 */
export interface ReplicaPort {
  /** How far in the core's feed the replica has come. */
  position(): number;
  /** That position, and the updates that the feed had decided by then. */
  decided(): Session;
  /** Tells it of updates that it has acknowledged. If it does not remember them, its volume has gone back in time. */
  witness(updates: Progress): void;
  write(draft: Draft, session: Session): Promise<WriteResult>;
  read(key: string, withBody: boolean, session: Session): Promise<ReadResult>;
  /** `from` is the least key to give. */
  list(prefix: string, from: string, limit: number, session: Session): Promise<ListResult>;
  /** Waits until the core has decided the updates, known here now, of this key or of all keys that begin with it. */
  flush(key: string, isPrefix: boolean): Promise<void>;
  /** Waits until the core has decided all updates of the session. */
  settle(session: Session): Promise<void>;
  /** `TENTATIVE` after the wait. `decided` where the core has decided it and the replica no longer knows how. */
  awaitFate(origin: string, sequence: number, waitMs: number): Promise<Fate | 'decided'>;
}
