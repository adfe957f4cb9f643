import { encode } from '../../proto/encode.js';
import { type Ballot, KeyRecord, type Value } from '../../proto/generated/ramet/v1/paxos.js';
import { sameBallot } from '../paxos/ballot.js';
import type { DiskKey } from '../ports/ports.js';
import { DigestTrees, type Fingerprint } from '../ring/digest-trees.js';
import { partitionOf } from '../ring/partitions.js';
import type { ChangeIndex } from './change-index.js';
import { DiskError } from './disk-error.js';
import { NAME_INDEX, PROMISED_KEY, recordKey, recordsOf, splitKey, toDiskKey, VACANT_INDEX } from './disk-keys.js';
import type { Journal } from './journal.js';
import { indexedKeys } from './key-index.js';
import type { LagIndex } from './lag-index.js';

const NOTHING: Uint8Array = new Uint8Array(0);
/** The stored bound on promises is this far ahead, which is a second of the clock, so that it seldom changes. */
const PROMISED_SLACK: number = 1_000_000;

function isVacant(record: KeyRecord | undefined): boolean {
  return record !== undefined && !record.committed?.value?.description;
}

/** A value counts once it is chosen and its split is here. */
function fingerprint(record: KeyRecord | undefined): Fingerprint | undefined {
  const { id, description } = record?.committed?.value ?? {};
  if (!id || !description || !record?.heldSplits.some((held) => sameBallot(held, id))) return undefined;
  return { version: `${id.stamp} ${id.origin} ${id.step}`, sizeBytes: description.sizeBytes };
}

/** An acceptor's records, with the splits and indexes that must change in step with them. */
export class RecordStore {
  readonly lag: LagIndex;
  readonly changes: ChangeIndex;
  readonly trees: DigestTrees;
  readonly #journal: Journal;
  readonly #onCommit: (value: Value) => void;
  #onChange: ((partition: number, name: DiskKey) => void) | undefined;
  #promisedVersion: number;
  #storedPromisedVersion: number;

  constructor(journal: Journal, lag: LagIndex, changes: ChangeIndex, onCommit: (value: Value) => void) {
    this.lag = lag;
    this.changes = changes;
    this.#onCommit = onCommit;
    this.#journal = journal;
    this.trees = new DigestTrees(journal);
    this.#promisedVersion = journal.getNumber(PROMISED_KEY);
    this.#storedPromisedVersion = this.#promisedVersion;
  }

  /** No key has promised a higher version. */
  get promisedVersion(): number {
    return this.#promisedVersion;
  }

  onChange(listener: (partition: number, name: DiskKey) => void): void {
    this.#onChange = listener;
  }

  get(key: Uint8Array): KeyRecord | undefined {
    const stored = this.#journal.get(recordKey(key));
    return stored && KeyRecord.decode(stored);
  }

  splits(key: Uint8Array, record: KeyRecord | undefined): Uint8Array[] {
    return (record?.heldSplits ?? []).map((valueId) => {
      const split = this.#journal.get(splitKey(key, valueId));
      if (!split) throw this.#journal.fail(new DiskError('VolumeDamaged', 'A split that was stored is missing'));
      return split;
    });
  }

  /** `splitAt` gives the split of each value that `after` holds and `before` did not, by its place in `heldSplits`. */
  replace(
    key: Uint8Array,
    before: KeyRecord | undefined,
    after: KeyRecord | undefined,
    splitAt: (position: number) => Uint8Array | undefined = (): undefined => undefined,
  ): void {
    if (before === after) return;
    this.#write(key, before, after, splitAt);
    const value = after?.committed?.value;
    if (value && !sameBallot(before?.committed?.value?.id, value.id)) this.#onCommit(value);
  }

  /** Puts a record from elsewhere in place of any here. `splits` are those of its `heldSplits`. */
  restore(key: Uint8Array, record: KeyRecord | undefined, splits: readonly Uint8Array[]): void {
    this.#write(key, this.get(key), record, (position) => splits[position]);
    if (!record) this.lag.noteLagging(key, 0, []);
  }

  afterSync(action: () => void): void {
    this.#journal.afterSync(action);
  }

  /** Every key whose record is durable, in byte order. */
  keys(prefix: Uint8Array, from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, NAME_INDEX, prefix, from, limit);
  }

  keysOfPartition(partition: number, from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, recordsOf(partition), NOTHING, from, limit);
  }

  /** The keys that were deleted or never written, and still have a record. */
  vacantKeys(from: Uint8Array, limit: number): Promise<Uint8Array[]> {
    return indexedKeys(this.#journal, VACANT_INDEX, NOTHING, from, limit);
  }

  #write(
    key: Uint8Array,
    before: KeyRecord | undefined,
    after: KeyRecord | undefined,
    splitAt: (position: number) => Uint8Array | undefined,
  ): void {
    const holds = (record: KeyRecord | undefined, valueId: Ballot): boolean =>
      record?.heldSplits.some((held) => sameBallot(held, valueId)) ?? false;
    for (const valueId of before?.heldSplits ?? []) {
      if (!holds(after, valueId)) this.#journal.delete(splitKey(key, valueId));
    }
    after?.heldSplits.forEach((valueId, position) => {
      if (!holds(before, valueId)) this.#journal.put(splitKey(key, valueId), splitAt(position) ?? NOTHING);
    });
    if (after) this.#journal.put(recordKey(key), encode(KeyRecord, after));
    else this.#journal.delete(recordKey(key));
    this.#notePromise(after?.promised?.version ?? 0);
    this.#index(NAME_INDEX, key, before !== undefined, after !== undefined);
    this.#index(VACANT_INDEX, key, isVacant(before), isVacant(after));
    if (before?.committed !== after?.committed || before?.pending !== after?.pending) this.lag.noteChange(key);
    this.changes.note(key, before, after);
    const [partition, name] = [partitionOf(key), toDiskKey(key)];
    this.trees.replace(partition, name, fingerprint(before), fingerprint(after));
    this.#onChange?.(partition, name);
  }

  #notePromise(version: number): void {
    this.#promisedVersion = Math.max(this.#promisedVersion, version);
    if (version <= this.#storedPromisedVersion) return;
    this.#storedPromisedVersion = version + PROMISED_SLACK;
    this.#journal.putNumber(PROMISED_KEY, this.#storedPromisedVersion);
  }

  #index(index: DiskKey, key: Uint8Array, wasListed: boolean, isListed: boolean): void {
    if (isListed && !wasListed) this.#journal.put(index + toDiskKey(key), NOTHING);
    if (wasListed && !isListed) this.#journal.delete(index + toDiskKey(key));
  }
}
