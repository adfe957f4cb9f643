import type { Manifest } from '../../proto/generated/ramet/v1/paxos.js';
import { newBlobName } from '../fragments/blob-name.js';
import { Holds } from '../fragments/holds.js';
import type { Epochs } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { unavailable } from '../membership/store-errors.js';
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
export abstract class EpochsStore {
  readonly clock: Clock;
  readonly graceMs: number;
  protected readonly epochs: Epochs;
  /** A read may go on into an epoch that did not exist when it began. */
  readonly #holds = new Holds();

  constructor(epochs: Epochs) {
    this.clock = epochs.run.clock;
    this.graceMs = epochs.run.tuning.graceMs;
    this.epochs = epochs;
    epochs.onEach((member) => this.#holds.announce(member, () => member.topology.sitePods));
  }

  stamp(): number {
    return this.epochs.run.sharedClock.stamp();
  }

  timeOfDayMs(): number {
    return this.epochs.active.heartbeats.siteClocks.timeOfDayMs();
  }

  newName(): string {
    return newBlobName(this.epochs.run);
  }

  hold(uploadId: string): () => void {
    return this.#holds.begin(uploadId);
  }

  /** The epoch whose fragment servers hold the blob. @throws StoreError */
  protected holderOf({ epoch }: Manifest): Member {
    const member = this.epochs.member(epoch);
    if (!member) throw unavailable(this.epochs.active);
    return member;
  }
}
