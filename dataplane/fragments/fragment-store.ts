import { crc32 } from 'node:zlib';
import type { BlobRecord, Store_Stripe } from '../../proto/generated/ramet/v1/fragments.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { Files } from '../ports/ports.js';
import type { Shares } from '../ring/shares.js';
import type { Journal } from '../storage/journal.js';
import { damaged, killed, newTask } from './blob-changes.js';
import { BlobIndex, rankWithout, UNCHECKED_RANK } from './blob-index.js';
import { hasStripe, withStripe } from './stripes.js';

// A blob's file has one slot of a fixed size for each stripe: a checksum, the size of one fragment, and then this
// server's fragments. Changing any of it needs a new volume format.
const HEADER_BYTES: number = 8;

/** Covers where the fragments belong, so that a slot which has gone to the wrong place fails too. */
function checksum(blob: string, stripe: number, fragments: readonly Uint8Array[]): number {
  return fragments.reduce((sum, fragment) => crc32(fragment, sum), crc32(`${blob} ${stripe}`));
}

/**
 * One server's fragments: a file for each blob, and its record in the index.
 *
 * Invariant: a record is durable before its file is made, and lists a stripe only once that is durable. So a crash
 * leaves no file that is not accounted for, and no claim that the disk does not back.
 */
export class FragmentStore {
  readonly index: BlobIndex;
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #files: Files;
  readonly #writes = new Map<string, Set<Promise<void>>>();
  #damagedStripes = 0;

  constructor(member: Member, journal: Journal, shares: Shares, files: Files) {
    this.index = new BlobIndex(journal, shares);
    this.#member = member;
    this.#journal = journal;
    this.#files = files;
  }

  get damagedStripes(): number {
    return this.#damagedStripes;
  }

  stampIn(delayMs: number): number {
    return this.#member.sharedClock.stamp() + Math.round(delayMs * STAMPS_PER_MS);
  }

  /** The stripe is durable at the journal's next sync. A dead blob takes none. @throws DiskError */
  async write(blob: string, stripe: Store_Stripe): Promise<void> {
    const writes = this.#writes.get(blob) ?? new Set();
    const writing = this.#write(blob, stripe);
    this.#writes.set(blob, writes.add(writing));
    try {
      await writing;
    } finally {
      writes.delete(writing);
      if (writes.size === 0) this.#writes.delete(blob);
    }
  }

  isWriting(blob: string): boolean {
    return this.#writes.has(blob);
  }

  /** Waits for the blob's writes that have begun. */
  async written(blob: string): Promise<void> {
    await Promise.allSettled(this.#writes.get(blob) ?? []);
  }

  async allWritten(): Promise<void> {
    await Promise.all([...this.#writes.keys()].map((blob) => this.written(blob)));
  }

  /** For a blob whose record is here. The caller lists the stripe. @throws DiskError */
  async writeFile(blob: string, { index, stripeBytes, fragments }: Store_Stripe): Promise<void> {
    await this.#journal.synced();
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt32BE(checksum(blob, index, fragments), 0);
    header.writeUInt32BE(fragments[0]?.length ?? 0, 4);
    try {
      await this.#files.write(blob, index * this.#slotBytes(stripeBytes), [header, ...fragments]);
    } catch (error) {
      throw this.#journal.fail(error);
    }
  }

  /** Gives nothing where the stripe is absent or damaged. Damage is recorded, and so repaired. */
  async read(record: BlobRecord, stripe: number): Promise<Uint8Array[] | undefined> {
    if (!hasStripe(record.stripes, stripe)) return undefined;
    const { blob, stripeBytes } = record;
    const slotBytes = this.#slotBytes(stripeBytes);
    const slot = await this.#files.read(blob, stripe * slotBytes, slotBytes).catch((error: unknown) => {
      // Only a failure of the medium says anything about the data. Any other is no reason to give it up.
      if ((error as NodeJS.ErrnoException).code === 'EIO') return new Uint8Array(0);
      throw this.#journal.fail(error);
    });
    const header = slot.length >= HEADER_BYTES ? new DataView(slot.buffer, slot.byteOffset, HEADER_BYTES) : undefined;
    const sizeBytes = header?.getUint32(4) ?? 0;
    const fragments = this.#ownFragments().map((_, position) =>
      slot.subarray(HEADER_BYTES + position * sizeBytes, HEADER_BYTES + (position + 1) * sizeBytes),
    );
    const isFull = sizeBytes > 0 && fragments.every((fragment) => fragment.length === sizeBytes);
    if (isFull && header?.getUint32(0) === checksum(blob, stripe, fragments)) return fragments;
    this.#noteDamage(blob, stripe);
    return undefined;
  }

  /** Also makes a record where there is none, so that fragments which are still on their way are not taken in. */
  kill(blob: string): void {
    this.index.update(blob, (record) => killed(record, this.stampIn(this.#member.tuning.graceMs)));
  }

  /** The blob must be dead, or its partition gone, so that no new write can begin. */
  async remove(blob: string): Promise<void> {
    await Promise.all([this.written(blob), this.#journal.synced()]);
    await this.#files.remove(blob).catch((error: unknown) => Promise.reject(this.#journal.fail(error)));
    this.index.delete(blob);
  }

  async #write(blob: string, { index, stripeBytes, fragments }: Store_Stripe): Promise<void> {
    const task = newTask(UNCHECKED_RANK, this.stampIn(this.#member.tuning.graceMs));
    const record = this.index.update(blob, (old) =>
      old.stripeBytes ? old : { ...old, stripeBytes, task: old.task ?? task },
    );
    if (record.isDead || hasStripe(record.stripes, index)) return;
    await this.writeFile(blob, { index, stripeBytes: record.stripeBytes, fragments });
    this.index.update(blob, (old) => ({ ...old, stripes: withStripe(old.stripes, index, true) }));
  }

  #noteDamage(blob: string, stripe: number): void {
    const { topology, messenger, log } = this.#member;
    const rank = rankWithout(topology, messenger.self);
    this.index.update(blob, (record) => {
      const after = damaged(record, stripe, rank);
      if (after === record) return record;
      this.#damagedStripes++;
      if (!record.task) log.warn({ blob, stripe }, 'a fragment is damaged or missing, and will be repaired');
      return after;
    });
  }

  #ownFragments(): readonly number[] {
    return this.#member.topology.fragmentsOf(this.#member.messenger.self);
  }

  #slotBytes(stripeBytes: number): number {
    return (
      HEADER_BYTES + this.#ownFragments().length * Math.ceil(stripeBytes / this.#member.topology.quorums.dataSplits)
    );
  }
}
