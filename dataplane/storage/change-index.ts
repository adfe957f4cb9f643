import type { Ballot, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import { compareBallots } from '../paxos/ballot.js';
import { isObjectKey } from '../store/bucket-keys.js';
import { CHANGE_INDEX, toDiskKey } from './disk-keys.js';
import type { Journal } from './journal.js';
import { indexedKeys } from './key-index.js';

const NOTHING: Uint8Array = new Uint8Array(0);

export function newestBallot(record: KeyRecord | undefined): Ballot | undefined {
  return (record?.pending ?? record?.committed)?.ballot;
}

/**
 * The objects that have changed here, until the edge tier's feed is known to have them. A note is durable with the vote
 * that it is about, so every Phase 1a quorum knows of every chosen value that the feed lacks, whoever has died.
 */
export class ChangeIndex {
  readonly #journal: Journal;
  readonly #isKept: () => boolean;

  constructor(journal: Journal, isKept: () => boolean) {
    this.#journal = journal;
    this.#isKept = isKept;
  }

  get isKept(): boolean {
    return this.#isKept();
  }

  has(key: Uint8Array): boolean {
    return this.isKept && this.#journal.get(CHANGE_INDEX + toDiskKey(key)) !== undefined;
  }

  /** Undefined in place of false, which then takes no room in a message. */
  isPublished(key: Uint8Array): true | undefined {
    return (this.isKept && !this.has(key)) || undefined;
  }

  keys(prefix: Uint8Array, from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, CHANGE_INDEX, prefix, from, limit);
  }

  note(key: Uint8Array, before: KeyRecord | undefined, after: KeyRecord | undefined): void {
    if (!this.isKept || !isObjectKey(key)) return;
    if (!after) this.clear(key);
    else if (compareBallots(newestBallot(after), newestBallot(before)) > 0)
      this.#journal.put(CHANGE_INDEX + toDiskKey(key), NOTHING);
  }

  clear(key: Uint8Array): void {
    if (this.has(key)) this.#journal.delete(CHANGE_INDEX + toDiskKey(key));
  }
}
