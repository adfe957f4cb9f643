import { encode } from '../../proto/encode.js';
import { ClaimProgress } from '../../proto/generated/ramet/v1/bucket.js';
import { parseBucketClaim, readBucketEntry } from '../buckets/bucket-records.js';
import { HeldBlobs } from '../fragments/held-blobs.js';
import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { ClassStore } from '../objects/class-store.js';
import { NewerFormatError } from '../objects/stored-object.js';
import type { DiskKey } from '../ports/ports.js';
import { ignoreDiskError } from '../storage/disk-error.js';
import { ENDED_CLAIMS, fromDiskKey, prefixEnd, stampKey, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { parseUploadKey } from '../store/bucket-keys.js';
import { StoreError } from '../store/key-value-store.js';
import { collectUpload } from './collect-upload.js';
import { emptyBucket } from './empty-bucket.js';

/** Fewer than the scans that a site runs at once, so that clients' listings still find room. */
const RUNNING_MAX: number = 48;
const PAGE_ENTRIES: number = 256;
const SUBJECT_OFFSET: number = ENDED_CLAIMS.length + stampKey(0).length;
const NEW: ClaimProgress = { stage: 'NEW', stamp: 0, keptLayouts: [] };

/**
 * Deletes what the claims that have ended were keeping: the pieces of a multipart upload, or the remains of a bucket.
 * Every site that sees a claim end keeps it on its disk until that is done, so none depends on another's staying up.
 */
export class Reclaimer {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #store: ClassStore;
  readonly #held: HeldBlobs;
  readonly #running = new Set<DiskKey>();
  #isIdle = false;
  #onRunEnd: (() => void) | undefined;

  constructor(member: Member, journal: Journal, store: ClassStore) {
    this.#member = member;
    this.#journal = journal;
    this.#store = store;
    this.#held = new HeldBlobs(member);
    member.messenger.handle('inspect', ({ blob: uploadId }, from, call) => {
      const value = { seal: undefined, stripes: [], isHeld: this.#held.has(uploadId), fence: 0 };
      member.messenger.send(from, call, { $case: 'inspectReply', value });
    });
    member.messenger.handle('endedClaims', async ({ from: start }, from, call) => {
      await journal.synced();
      const entries = await journal.keys(ENDED_CLAIMS + toDiskKey(start), prefixEnd(ENDED_CLAIMS), PAGE_ENTRIES);
      const last = entries[PAGE_ENTRIES - 1];
      const subjects = entries
        .filter((entry) => journal.get(entry))
        .map((entry) => fromDiskKey(entry.slice(SUBJECT_OFFSET)));
      const value = {
        subjects,
        next: last === undefined ? undefined : fromDiskKey(`${last.slice(ENDED_CLAIMS.length)}\0`),
      };
      member.messenger.send(from, call, { $case: 'endedClaimsReply', value });
    });
    member.every(member.tuning.roundIntervalMs, () => this.#startDue());
  }

  /** As of the last round. */
  get isIdle(): boolean {
    return this.#isIdle;
  }

  /** Call in the same turn as the change that ends the claim, so that both become durable together. */
  add(subject: Uint8Array): void {
    const { topology, tuning } = this.#member;
    // The leader goes first, and the others mostly find nothing left.
    const rank = Math.max(0, topology.leaderOrder.indexOf(topology.region));
    this.#schedule(subject, NEW, tuning.requestDeadlineMs + rank * tuning.graceMs);
  }

  #schedule(subject: Uint8Array, progress: ClaimProgress, delayMs: number): void {
    this.#isIdle = false;
    const dueStamp = this.#store.stamp() + delayMs * STAMPS_PER_MS;
    this.#journal.put(ENDED_CLAIMS + stampKey(dueStamp) + toDiskKey(subject), encode(ClaimProgress, progress));
  }

  /** Starts all that is due, as places come free. It waits for none in particular, which may be a large bucket. */
  async #startDue(): Promise<void> {
    await this.#journal.synced();
    this.#isIdle = (await this.#journal.keys(ENDED_CLAIMS, prefixEnd(ENDED_CLAIMS), 1)).length === 0;
    if (this.#isIdle) return;
    const end = ENDED_CLAIMS + stampKey(this.#store.stamp());
    for (let from: DiskKey | undefined = ENDED_CLAIMS; from; ) {
      const due: DiskKey[] = await this.#journal.keys(from, end, PAGE_ENTRIES);
      for (const entry of due) {
        if (this.#running.size >= RUNNING_MAX) await this.#runEnd();
        // The next epoch takes over what one that has ended has left.
        const { isStopped, isSuperseded, heartbeats, topology } = this.#member;
        if (isStopped || isSuperseded || heartbeats.servingSites().length < topology.sitesToWrite) return;
        this.#start(entry);
      }
      from = due[PAGE_ENTRIES - 1]?.concat('\0');
    }
  }

  #runEnd(): Promise<void> {
    return new Promise((resolve) => {
      this.#onRunEnd = resolve;
    });
  }

  #start(entry: DiskKey): void {
    const stored = this.#journal.get(entry);
    if (!stored || this.#running.has(entry)) return;
    this.#running.add(entry);
    void this.#run(entry, ClaimProgress.decode(stored))
      .catch(ignoreDiskError)
      .finally(() => {
        this.#running.delete(entry);
        this.#onRunEnd?.();
      });
  }

  async #run(entry: DiskKey, before: ClaimProgress): Promise<void> {
    const { tuning, log } = this.#member;
    const subject = fromDiskKey(entry.slice(SUBJECT_OFFSET));
    const after = await this.#advance(subject, before).catch((error: unknown) => {
      if (!(error instanceof StoreError || error instanceof NewerFormatError)) throw error;
      log.info({ reason: error.message }, 'could not collect what was deleted; will try again');
      return before;
    });
    if (this.#member.isStopped) return;
    this.#journal.delete(entry);
    // A reader that began before the judgement has this long to say that it holds the upload.
    if (after) this.#schedule(subject, after, after.stage === 'JUDGED' ? tuning.graceMs : tuning.sweepIntervalMs);
  }

  async #advance(subject: Uint8Array, before: ClaimProgress): Promise<ClaimProgress | undefined> {
    const bucket = parseBucketClaim(subject);
    if (bucket)
      return (await this.#collectBucket(bucket.name, bucket.id, before)) ? undefined : { ...NEW, stage: 'JUDGED' };
    const address = parseUploadKey(subject);
    if (before.stage === 'JUDGED' && (await this.#mayBeHeld(address.uploadId))) return before;
    for (let progress = before; ; ) {
      const next = await collectUpload(this.#store, address, progress);
      if (!next || next === progress || next.stage === 'JUDGED') return next;
      progress = next;
    }
  }

  /** A reader may be cut off from this site and read on through others, so enough are asked to meet one of those. */
  async #mayBeHeld(uploadId: string): Promise<boolean> {
    const member = this.#member;
    const { sites, isEventual, quorums } = member.topology;
    const replies = await broadcast(member.crewOfBlob(uploadId), {
      servers: sites,
      replyKind: 'inspectReply',
      request: () => ({ $case: 'inspect', value: { blob: uploadId } }),
      deadlineMs: member.deadlineMs(),
    });
    const neededCount = isEventual ? sites.length : quorums.phase2;
    return replies.size < neededCount || [...replies.values()].some(({ isHeld }) => isHeld);
  }

  /** Resolves to whether it is done. A bucket's id is never used again, and its last writes have had their time. */
  async #collectBucket(name: string, id: string, { stage }: ClaimProgress): Promise<boolean> {
    if (stage === 'JUDGED') return emptyBucket(this.#store, id, () => !this.#member.isStopped);
    return (await readBucketEntry(this.#store, name))?.id === id;
  }
}
