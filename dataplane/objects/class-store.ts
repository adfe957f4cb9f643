import { newBlobName } from '../fragments/blob-name.js';
import { Holds } from '../fragments/holds.js';
import { Transfers } from '../fragments/transfers.js';
import type { Member } from '../membership/member.js';
import type { Clock } from '../ports/ports.js';
import type { Description } from '../store/key-value-store.js';
import type { ObjectStore } from './object-store.js';

/** With what it takes to delete safely while others write, in a class of either consistency. */
export interface ClassStore extends ObjectStore {
  /** Deletes the item that was seen with this description, and never a later one. */
  discard(key: Uint8Array, description: Description): Promise<void>;
  /** Whether no write that has been acknowledged, in any region, has replaced the item with this description. */
  isCurrent(key: Uint8Array, description: Description): Promise<boolean>;
  /** Whether every write that had ended by this stamp has reached all readers. */
  hasSettled(stamp: number): boolean;
  /** Makes the key refuse every claim up to `stamp`, and gives all that a reader of the key can still be shown. */
  fence(key: Uint8Array, stamp: number): Promise<readonly Description[]>;
}

/** What both kinds of store take from their pod. */
export abstract class MemberStore {
  readonly clock: Clock;
  readonly graceMs: number;
  protected readonly member: Member;
  protected readonly transfers: Transfers;
  readonly #holds: Holds;

  constructor(member: Member) {
    this.clock = member.clock;
    this.graceMs = member.tuning.graceMs;
    this.member = member;
    this.transfers = new Transfers(member);
    this.#holds = new Holds(member, () => member.topology.sites);
  }

  stamp(): number {
    return this.member.sharedClock.stamp();
  }

  newName(): string {
    return newBlobName(this.member);
  }

  hold(uploadId: string): () => void {
    return this.#holds.begin(uploadId);
  }
}
