import { encode } from '../../proto/encode.js';
import { type PublishReply, Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { DiskKey } from '../ports/ports.js';
import { fromDiskKey, NAME_INDEX, prefixEnd, recordKey, stampKey, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { indexedKeys } from '../storage/key-index.js';
import {
  annotatedVersionKey,
  annotationsKey,
  discardedVersionKey,
  discardKey,
  versionKey,
  versionsOf,
} from './version-keys.js';

// With the newest version of each key as its record, the index of names, and the versions, this is a key-lookup server's database.
// Changing any of it needs a new volume format.
const HORIZON_KEY: DiskKey = 'm/settled';
/** The versions that the horizon has yet to pass, oldest first. Each holds the name of its version. */
const UNPRUNED: DiskKey = 'w';

const PRUNE_PAGE: number = 256;
const NOTHING: Uint8Array = new Uint8Array(0);

/**
 * The versions of each key. Those below one that has settled are dropped.
 *
 * Invariant: every version up to the horizon that is or could become durable has reached every key-lookup server. So
 * one that turns up below it is a late repeat, and refusing it is what keeps a delete from coming undone.
 */
export class VersionStore {
  readonly #journal: Journal;
  readonly #onDrop: (version: Seal) => void;
  #horizon: number;

  constructor(journal: Journal, onDrop: (version: Seal) => void) {
    this.#journal = journal;
    this.#onDrop = onDrop;
    this.#horizon = journal.getNumber(HORIZON_KEY);
  }

  newest(key: Uint8Array): Seal | undefined {
    return this.#read(recordKey(key));
  }

  /** The version as readers see it. */
  annotated(version: Seal): Seal {
    if (this.newest(discardKey(version))) return { ...version, description: undefined };
    const annotations = this.newest(annotationsKey(version))?.description?.annotations;
    return annotations && version.description
      ? { ...version, description: { ...version.description, annotations } }
      : version;
  }

  async below(version: Seal): Promise<Seal | undefined> {
    if (version.stamp <= this.#horizon) return undefined;
    const [name] = await this.#journal.keys(`${versionKey(version)}\0`, prefixEnd(versionsOf(version.key)), 1);
    return name === undefined ? undefined : this.#read(name);
  }

  keys(prefix: Uint8Array, from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, NAME_INDEX, prefix, from, limit);
  }

  publish(seal: Seal, isProbe: boolean): PublishReply {
    const name = versionKey(seal);
    const newest = this.newest(seal.key);
    const hasNewer = newest !== undefined && versionKey(newest) < name;
    if (this.#journal.get(name)) return { isListed: true, isSuperseded: false, hasNewer };
    const isSuperseded = seal.stamp <= this.#horizon;
    if (isSuperseded || isProbe) return { isListed: false, isSuperseded, hasNewer };

    const bytes = encode(Seal, seal);
    this.#journal.put(name, bytes);
    this.#markUnpruned(seal);
    if (!hasNewer) this.#journal.put(recordKey(seal.key), bytes);
    if (!newest) this.#journal.put(NAME_INDEX + toDiskKey(seal.key), NOTHING);
    return { isListed: true, isSuperseded: false, hasNewer };
  }

  /** Raises the horizon, and drops what each version that it passes has superseded. */
  async prune(settledUpTo: number): Promise<void> {
    const end = (horizon: number): DiskKey => UNPRUNED + stampKey(horizon + 1);
    if (settledUpTo > this.#horizon) {
      this.#horizon = settledUpTo;
      this.#journal.putNumber(HORIZON_KEY, settledUpTo);
    }
    for (let from: DiskKey | undefined = UNPRUNED; from; ) {
      await this.#journal.synced();
      const entries: DiskKey[] = await this.#journal.keys(from, end(this.#horizon), PRUNE_PAGE);
      for (const entry of entries) {
        const version = this.#read(toDiskKey(this.#journal.get(entry) ?? NOTHING));
        if (version) await this.#pruneBelow(version);
        this.#journal.delete(entry);
      }
      from = entries[PRUNE_PAGE - 1]?.concat('\0');
    }
  }

  async #pruneBelow(version: Seal, isDiscarded = false): Promise<void> {
    const { key } = version;
    const discardedName = discardedVersionKey(key);
    const discarded = discardedName && this.#read(discardedName);
    if (discarded) await this.#pruneBelow(discarded, true);
    for (let from: DiskKey | undefined = `${versionKey(version)}\0`; from; ) {
      const names: DiskKey[] = await this.#journal.keys(from, prefixEnd(versionsOf(key)), PRUNE_PAGE);
      for (const name of names) this.#drop(this.#read(name));
      from = names[PRUNE_PAGE - 1]?.concat('\0');
    }
    // Annotations are newer than their version, so behind the horizon one that is not listed has been dropped.
    const annotated = annotatedVersionKey(key);
    const isNeeded = version.description && (annotated === undefined || this.#journal.get(annotated));
    const isNewest = this.newest(key)?.blob === version.blob;
    if (!isDiscarded && (isNeeded || !isNewest)) return;
    this.#drop(version);
    if (!isNewest) return;
    this.#journal.delete(recordKey(key));
    this.#journal.delete(NAME_INDEX + toDiskKey(key));
  }

  #drop(version: Seal | undefined): void {
    if (!version) return;
    this.#journal.delete(versionKey(version));
    this.#onDrop(version);
    const annotations = this.newest(annotationsKey(version));
    if (annotations) this.#markUnpruned(annotations);
  }

  #markUnpruned(version: Seal): void {
    this.#journal.put(UNPRUNED + stampKey(version.stamp) + version.blob, fromDiskKey(versionKey(version)));
  }

  #read(name: DiskKey): Seal | undefined {
    const stored = this.#journal.get(name);
    return stored && Seal.decode(stored);
  }
}
