import { encode } from '../../proto/encode.js';
import { type BlobRecord, ScrubProgress } from '../../proto/generated/ramet/v1/fragments.js';
import { Pacer } from '../concurrency/pacer.js';
import type { FragmentServerParts } from '../fragments/fragment-server.js';
import { allStripes, stripeSizeBytes } from '../fragments/stripes.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { DiskKey } from '../ports/ports.js';

const PROGRESS_KEY: DiskKey = 'm/scrub';
const PAGE_BLOBS: number = 64;
/** Charged for each blob, since opening a small file costs the disk about as much as reading this. */
const SEEK_BYTES: number = 64 * 1024;

/** Reads every fragment once in each period, which records any damage for repair. A restart loses no progress. */
export class Scrubber {
  readonly #parts: FragmentServerParts;
  readonly #pacer: Pacer;
  #progress: ScrubProgress;

  constructor(parts: FragmentServerParts) {
    this.#parts = parts;
    const { member, journal } = parts;
    const stored = journal.get(PROGRESS_KEY);
    this.#progress = stored ? ScrubProgress.decode(stored) : { startedStamp: 0 };
    this.#pacer = new Pacer(member, () => member.topology.repair.bytesPerSecond / member.topology.fragmentServers.size);
    member.every(member.tuning.roundIntervalMs, () => this.#scrub());
  }

  async #scrub(): Promise<void> {
    const { member, store } = this.#parts;
    if (this.#progress.cursor === undefined) {
      const stamp = member.sharedClock.stamp();
      if (stamp - this.#progress.startedStamp < member.topology.repair.scrubPeriodMs * STAMPS_PER_MS) return;
      this.#progress = { startedStamp: stamp, cursor: '' };
    }
    while (this.#progress.cursor !== undefined && !member.isStopped) {
      const { records, next } = await store.index.records(this.#progress.cursor, PAGE_BLOBS);
      for (const record of records) await this.#check(record);
      this.#progress = { ...this.#progress, cursor: next };
      this.#parts.journal.put(PROGRESS_KEY, encode(ScrubProgress, this.#progress));
    }
  }

  async #check(record: BlobRecord): Promise<void> {
    const { member, store } = this.#parts;
    const { topology, messenger } = member;
    if (!record.seal || record.isDead) return;
    const share = topology.fragmentsOf(messenger.self).length / topology.quorums.dataSplits;
    for (const stripe of allStripes(record.seal)) {
      await this.#pacer.take(Math.max(SEEK_BYTES, share * stripeSizeBytes(record.seal, stripe)));
      // Read afresh, so that a stripe which has been repaired or freed meanwhile is seen as it is.
      const current = store.index.get(record.blob);
      if (!current || current.isDead || member.isStopped) return;
      await store.read(current, stripe);
    }
  }
}
