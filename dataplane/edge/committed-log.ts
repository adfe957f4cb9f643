import { encode } from '../../proto/encode.js';
import { Notice } from '../../proto/generated/ramet/v1/edge.js';
import type { Fate } from '../../proto/generated/ramet/v1/updates.js';
import type { DiskKey } from '../ports/ports.js';
import { stampKey } from '../storage/disk-keys.js';
import { diskKey, keyPages, NOTICES } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import type { Knowledge } from './knowledge.js';
import { firstPast, insertSorted } from './sorted.js';
import { idOf } from './update-ids.js';

/** A log that is too long is cut to this share of its limits, so that it is not cut at every step. */
const KEPT_SHARE: number = 0.9;

export interface SizedNotice {
  readonly notice: Notice;
  readonly sizeBytes: number;
}

function keyOf({ position, key }: Notice): DiskKey {
  return diskKey(NOTICES + stampKey(position), key);
}

/** The latest part of the log that the core has decided. It serves only other replicas, and those who ask for a fate. */
export class CommittedLog {
  readonly #run: EdgeRun;
  readonly #knowledge: Knowledge;
  readonly #entries: SizedNotice[] = [];
  readonly #fates = new Map<string, Fate | undefined>();
  #sizeBytes = 0;

  constructor(run: EdgeRun, knowledge: Knowledge) {
    this.#run = run;
    this.#knowledge = knowledge;
  }

  async load(): Promise<void> {
    const { journal } = this.#run;
    for await (const page of keyPages(journal, NOTICES)) {
      for (const bytes of page.map((key) => journal.get(key) as Uint8Array))
        this.#index({ notice: Notice.decode(bytes), sizeBytes: bytes.length });
    }
  }

  get size(): number {
    return this.#entries.length;
  }

  fateOf(id: string): Fate | undefined {
    return this.#fates.get(id);
  }

  /** Those under the prefix, after one position and up to another, in the core's order. */
  *between(prefix: string, after: number, upTo: number): Generator<SizedNotice> {
    for (let index = this.#indexAfter(after), end = this.#indexAfter(upTo); index < end; index++) {
      const entry = this.#entries[index] as SizedNotice;
      if (entry.notice.key.startsWith(prefix)) yield entry;
    }
  }

  add(notice: Notice): void {
    const bytes = encode(Notice, notice);
    this.#run.journal.put(keyOf(notice), bytes);
    this.#index({ notice, sizeBytes: bytes.length });
    const { noticesMax, noticesMaxBytes } = this.#run.tuning;
    if (this.size > noticesMax || this.#sizeBytes > noticesMaxBytes)
      this.#truncate(noticesMax * KEPT_SHARE, noticesMaxBytes * KEPT_SHARE);
  }

  #truncate(count: number, sizeBytes: number): void {
    let dropped = 0;
    let position = 0;
    for (const entry of this.#entries) {
      if (this.size - dropped <= count && this.#sizeBytes <= sizeBytes) break;
      dropped++;
      position = entry.notice.position;
      this.#sizeBytes -= entry.sizeBytes;
      this.#run.journal.delete(keyOf(entry.notice));
      for (const decision of entry.notice.decisions) this.#fates.delete(idOf(decision));
    }
    this.#entries.splice(0, dropped);
    this.#knowledge.noteTruncation(position);
  }

  #indexAfter(position: number): number {
    return firstPast(this.#entries, ({ notice }) => notice.position > position);
  }

  #index(entry: SizedNotice): void {
    insertSorted(this.#entries, entry, (left, right) => left.notice.position - right.notice.position);
    this.#sizeBytes += entry.sizeBytes;
    for (const decision of entry.notice.decisions) this.#fates.set(idOf(decision), decision.fate);
  }
}
