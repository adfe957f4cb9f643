import { encode } from '../../proto/encode.js';
import { BlobRecord } from '../../proto/generated/ramet/v1/fragments.js';
import type { Topology } from '../membership/topology.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { DigestTrees, type Fingerprint } from '../ring/digest-trees.js';
import { partitionOfBlob } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import { prefixEnd, readStampKey, stampKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { Tally } from '../storage/tally.js';
import { isWhole } from './stripes.js';

// The layout of a fragment server's database. Changing any of it needs a new volume format.
const TALLY_KEY: DiskKey = 'm/backlog';
/** By partition. */
const BLOBS: DiskKey = 'b';
/** The blobs that have a task, by its rank. */
const TASKS: DiskKey = 'q';
/** The live, sealed blobs that have not settled, by the stamp of their seal. */
const UNSETTLED: DiskKey = 'u';

/** Ranks below this are blobs known to lack redundancy, the least protected first. */
export const UNCHECKED_RANK: number = 254;
export const DEAD_RANK: number = 255;

const NOTHING: Uint8Array = new Uint8Array(0);

export interface TaskPage {
  readonly records: readonly BlobRecord[];
  readonly next: DiskKey | undefined;
}

export function rankKey(rank: number): DiskKey {
  return rank > DEAD_RANK ? prefixEnd(TASKS) : TASKS + String.fromCharCode(rank);
}

/** The rank of a blob that every server but this one holds. */
export function rankWithout(topology: Topology, server: NodeId): number {
  const others = topology.countFragments(topology.fragmentServerIds) - topology.fragmentsOf(server).length;
  return Math.min(UNCHECKED_RANK - 1, Math.max(0, others - topology.quorums.dataSplits));
}

function blobsIn(partition: number): DiskKey {
  return BLOBS + String.fromCharCode(partition);
}

function blobKey(blob: string): DiskKey {
  return blobsIn(partitionOfBlob(blob)) + blob;
}

function fingerprint(record: BlobRecord | undefined): Fingerprint | undefined {
  return record && !record.isDead && isWhole(record)
    ? { version: 'whole', sizeBytes: record.seal?.description?.sizeBytes ?? 0 }
    : undefined;
}

function indexKeys(record: BlobRecord | undefined): DiskKey[] {
  if (!record) return [];
  const { blob, task, seal, isSettled, isDead } = record;
  const isUnsettled = seal && !isSettled && !isDead;
  return [
    ...(task ? [rankKey(task.rank) + blob] : []),
    ...(isUnsettled ? [UNSETTLED + stampKey(seal.stamp) + blob] : []),
  ];
}

/** A fragment server's records, with the queues that change in step with them. */
export class BlobIndex {
  readonly trees: DigestTrees;
  readonly #journal: Journal;
  readonly #shares: Shares;
  #onChange: ((partition: number, blob: string) => void) | undefined;
  /** The blobs that are known to lack redundancy. */
  readonly tally: Tally;
  /** The lowest rank given to a task that was due at once, since a round of repair last reset it. */
  lowestNewRank: number = UNCHECKED_RANK;

  constructor(journal: Journal, shares: Shares) {
    this.trees = new DigestTrees(journal);
    this.#shares = shares;
    this.#journal = journal;
    this.tally = new Tally(journal, TALLY_KEY);
  }

  get(blob: string): BlobRecord | undefined {
    const stored = this.#journal.get(blobKey(blob));
    return stored && BlobRecord.decode(stored);
  }

  /** `change` gets the current record, or a blank one, and returns it as it is to leave it so. A step that ends after its partition has gone changes nothing. */
  update(blob: string, change: (record: BlobRecord) => BlobRecord): BlobRecord {
    const before = this.get(blob);
    const current = before ?? { ...BlobRecord.decode(NOTHING), blob };
    const partition = partitionOfBlob(blob);
    if (!this.#shares.serves(partition) && this.#shares.roleOf(partition) !== 'sending') return current;
    const after = change(current);
    if (after !== current) this.#replace(blob, before, after);
    return after;
  }

  /** Puts a record from another pod in place of any here. */
  restore(record: BlobRecord): void {
    this.#replace(record.blob, this.get(record.blob), record);
  }

  onChange(listener: (partition: number, blob: string) => void): void {
    this.#onChange = listener;
  }

  async namesIn(partition: number, from: string, limit: number): Promise<string[]> {
    const prefix = blobsIn(partition);
    return (await this.#journal.keys(prefix + from, prefixEnd(prefix), limit)).map((key) => key.slice(prefix.length));
  }

  delete(blob: string): void {
    this.#replace(blob, this.get(blob), undefined);
  }

  /** A cursor is a partition's byte and a name. */
  async records(from: string, limit: number): Promise<{ records: BlobRecord[]; next: string | undefined }> {
    const keys = await this.#journal.keys(BLOBS + from, prefixEnd(BLOBS), limit);
    const last = keys[limit - 1];
    const records = keys.flatMap((key) => this.get(key.slice(BLOBS.length + 1)) ?? []);
    return { records, next: last && `${last.slice(BLOBS.length)}\0` };
  }

  async tasks(from: DiskKey, below: DiskKey, limit: number): Promise<TaskPage> {
    const keys = await this.#journal.keys(from, below, limit);
    const records = keys.flatMap((key) => {
      const record = this.get(key.slice(TASKS.length + 1));
      return record && indexKeys(record).includes(key) ? [record] : [];
    });
    const last = keys[limit - 1];
    return { records, next: last && `${last}\0` };
  }

  /** Among the records that are durable. */
  async oldestUnsettledStamp(): Promise<number> {
    const [key] = await this.#journal.keys(UNSETTLED, prefixEnd(UNSETTLED), 1);
    return key ? readStampKey(key.slice(UNSETTLED.length)) : Number.POSITIVE_INFINITY;
  }

  #replace(blob: string, before: BlobRecord | undefined, after: BlobRecord | undefined): void {
    if (after) this.#journal.put(blobKey(blob), encode(BlobRecord, after));
    else this.#journal.delete(blobKey(blob));
    const partition = partitionOfBlob(blob);
    this.trees.replace(partition, blob, fingerprint(before), fingerprint(after));
    this.#onChange?.(partition, blob);
    const [oldKeys, newKeys] = [indexKeys(before), indexKeys(after)];
    for (const key of oldKeys) if (!newKeys.includes(key)) this.#journal.delete(key);
    for (const key of newKeys) if (!oldKeys.includes(key)) this.#journal.put(key, NOTHING);
    this.#count(before, -1);
    this.#count(after, 1);
    // One that has to wait must not start a round: with a site away, every write would have the whole queue read.
    const rank = after?.task?.dueStamp === 0 ? after.task.rank : DEAD_RANK;
    if (rank < (before?.task?.rank ?? DEAD_RANK)) this.lowestNewRank = Math.min(this.lowestNewRank, rank);
  }

  #count(record: BlobRecord | undefined, sign: number): void {
    if (!record?.task || record.task.rank >= UNCHECKED_RANK) return;
    this.tally.add(sign, record.seal?.description?.sizeBytes ?? 0, record.task.isLost);
  }
}
