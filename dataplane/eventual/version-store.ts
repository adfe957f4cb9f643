import { encode } from '../../proto/encode.js';
import { type PublishReply, Seal } from '../../proto/generated/ramet/v1/fragments.js';
import { SettledStamps } from '../../proto/generated/ramet/v1/volume.js';
import type { DiskKey } from '../ports/ports.js';
import { DigestTrees, type Fingerprint } from '../ring/digest-trees.js';
import { PARTITIONS, partitionOf } from '../ring/partitions.js';
import { fromDiskKey, NAME_INDEX, prefixEnd, recordKey, stampKey, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { indexedKeys } from '../storage/key-index.js';
import { NO_BYTES } from '../store/no-bytes.js';
import {
  annotatedVersionKey,
  annotationsKey,
  discardedVersionKey,
  discardKey,
  versionKey,
  versionsIn,
  versionsOf,
} from './version-keys.js';

// With the versions, the newest of each key as its record, and the index of names, this is a key-lookup server's
// database. Changing any of it needs a new volume format.
const HORIZONS_KEY: DiskKey = 'm/settled';
/** The versions that their horizon has yet to pass, oldest first. Each holds the name of its version. */
const UNPRUNED: DiskKey = 'w';

const PRUNE_PAGE: number = 256;

/** Tombstones are left out, since servers drop them at different times. */
function fingerprint(newest: Seal | undefined): Fingerprint | undefined {
  return newest?.description && { version: newest.blob, sizeBytes: newest.description.sizeBytes };
}

function unprunedKey({ stamp, blob }: Seal): DiskKey {
  return UNPRUNED + stampKey(stamp) + blob;
}

/**
 * The versions of each key. Those below one that has settled are dropped.
 *
 * Invariant: every version up to a partition's horizon that is or could become durable has reached this server. So one
 * that turns up below it is a late repeat, and refusing it is what keeps a delete from coming undone.
 */
export class VersionStore {
  readonly trees: DigestTrees;
  readonly #journal: Journal;
  readonly #onDrop: (version: Seal) => void;
  readonly #horizons: number[];

  constructor(journal: Journal, onDrop: (version: Seal) => void) {
    this.trees = new DigestTrees(journal);
    this.#journal = journal;
    this.#onDrop = onDrop;
    const { stamps } = SettledStamps.decode(journal.get(HORIZONS_KEY) ?? NO_BYTES);
    this.#horizons = PARTITIONS.map((partition) => stamps[partition] ?? 0);
  }

  horizonOf(partition: number): number {
    return this.#horizons[partition] ?? 0;
  }

  /** Each only rises, except to 0 in a partition that has been emptied. */
  setHorizons(partitions: readonly number[], stamp: number): void {
    const changed = partitions.filter((partition) =>
      stamp === 0 ? this.horizonOf(partition) > 0 : stamp > this.horizonOf(partition),
    );
    for (const partition of changed) this.#horizons[partition] = stamp;
    if (changed.length > 0) this.#journal.put(HORIZONS_KEY, encode(SettledStamps, { stamps: this.#horizons }));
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
    return version.stamp <= this.horizonOf(partitionOf(version.key)) ? undefined : this.#next(version);
  }

  keys(prefix: Uint8Array, from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, NAME_INDEX, prefix, from, limit);
  }

  /** The durable versions of a partition, each key's together and newest first. `from` is a `versionKey`, or empty. */
  async page(
    partition: number,
    from: DiskKey,
    limit: number,
  ): Promise<{ readonly versions: Seal[]; readonly next: DiskKey | undefined }> {
    const prefix = versionsIn(partition);
    const names = await this.#journal.keys(from > prefix ? from : prefix, prefixEnd(prefix), limit);
    return { versions: names.flatMap((name) => this.#read(name) ?? []), next: names[limit - 1]?.concat('\0') };
  }

  publish(seal: Seal, isProbe: boolean): PublishReply {
    const name = versionKey(seal);
    const newest = this.newest(seal.key);
    const hasNewer = newest !== undefined && versionKey(newest) < name;
    if (this.#journal.get(name)) return { isListed: true, isSuperseded: false, hasNewer };
    const isSuperseded = seal.stamp <= this.horizonOf(partitionOf(seal.key));
    if (isSuperseded || isProbe) return { isListed: false, isSuperseded, hasNewer };

    this.#journal.put(name, encode(Seal, seal));
    this.#markUnpruned(seal);
    if (!hasNewer) this.#setNewest(seal.key, newest, seal);
    return { isListed: true, isSuperseded: false, hasNewer };
  }

  /** Takes a version off this server alone, with all that it hides. Whichever server found it superseded has freed it. */
  async forget(version: Seal): Promise<void> {
    const discardedName = discardedVersionKey(version.key);
    const discarded = discardedName && this.#read(discardedName);
    if (discarded) await this.forget(discarded);
    await this.#journal.synced();
    await this.#dropBelow(version, false);
    this.#remove(version);
  }

  /** Drops what each version behind its horizon has superseded. */
  async prune(): Promise<void> {
    const end = UNPRUNED + stampKey(Math.max(...this.#horizons) + 1);
    for (let from: DiskKey | undefined = UNPRUNED; from; ) {
      await this.#journal.synced();
      const entries: DiskKey[] = await this.#journal.keys(from, end, PRUNE_PAGE);
      for (const entry of entries) {
        const version = this.#read(toDiskKey(this.#journal.get(entry) ?? NO_BYTES));
        if (version && version.stamp > this.horizonOf(partitionOf(version.key))) continue;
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
    await this.#dropBelow(version, true);
    // Annotations are newer than their version, so behind the horizon one that is not listed has been dropped.
    const annotated = annotatedVersionKey(key);
    const isNeeded = version.description && (annotated === undefined || this.#journal.get(annotated));
    if (isDiscarded || (!isNeeded && this.newest(key)?.blob === version.blob)) this.#drop(version);
  }

  async #dropBelow(version: Seal, frees: boolean): Promise<void> {
    for (let from: DiskKey | undefined = `${versionKey(version)}\0`; from; ) {
      const names: DiskKey[] = await this.#journal.keys(from, prefixEnd(versionsOf(version.key)), PRUNE_PAGE);
      for (const older of names.flatMap((name) => this.#read(name) ?? [])) {
        if (frees) this.#drop(older);
        else this.#remove(older);
      }
      from = names[PRUNE_PAGE - 1]?.concat('\0');
    }
  }

  #drop(version: Seal): void {
    this.#remove(version);
    this.#onDrop(version);
    const annotations = this.newest(annotationsKey(version));
    if (annotations) this.#markUnpruned(annotations);
  }

  /** The newest goes only when none below it is left. */
  #remove(version: Seal): void {
    this.#journal.delete(versionKey(version));
    const newest = this.newest(version.key);
    if (newest?.blob === version.blob) this.#setNewest(version.key, newest, undefined);
  }

  #setNewest(key: Uint8Array, before: Seal | undefined, after: Seal | undefined): void {
    const name = toDiskKey(key);
    if (after) this.#journal.put(recordKey(key), encode(Seal, after));
    else this.#journal.delete(recordKey(key));
    if (!before) this.#journal.put(NAME_INDEX + name, NO_BYTES);
    if (!after) this.#journal.delete(NAME_INDEX + name);
    this.trees.replace(partitionOf(key), name, fingerprint(before), fingerprint(after));
  }

  #markUnpruned(version: Seal): void {
    this.#journal.put(unprunedKey(version), fromDiskKey(versionKey(version)));
  }

  async #next(version: Seal): Promise<Seal | undefined> {
    const [name] = await this.#journal.keys(`${versionKey(version)}\0`, prefixEnd(versionsOf(version.key)), 1);
    return name === undefined ? undefined : this.#read(name);
  }

  #read(name: DiskKey): Seal | undefined {
    const stored = this.#journal.get(name);
    return stored && Seal.decode(stored);
  }
}
