import { encode } from '../../proto/encode.js';
import { ObjectScrub } from '../../proto/generated/ramet/v1/control.js';
import { ObjectScrubProgress } from '../../proto/generated/ramet/v1/object.js';
import { listBucketEntries, ownerOf } from '../buckets/bucket-records.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import { Pacer } from '../concurrency/pacer.js';
import { isOnDuty } from '../housekeeping/duty.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { GatewayNode } from '../node/gateway-node.js';
import { listPages, wholeUpload } from '../objects/object-store.js';
import { ALL_LOSS_MARKS, ALL_OBJECTS, parseObjectKey, SCRUB_PROGRESS_KEY } from '../store/bucket-keys.js';
import { type Description, StoreError } from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';
import { isObjectLost } from './inspect-object.js';
import { isSameWrite, type LossMark, markedKey, markedObject, markLost } from './loss-marks.js';

const PAGE_KEYS: number = 256;
const REPORTED_BUCKETS_MAX: number = 50;
const OBJECTS_AT_ONCE: number = 16;
/** Charged against the class's repair bandwidth for each object, since every server is asked about it. */
const INSPECTION_BYTES: number = 64 * 1024;
/** A scrub that takes less than this stores no progress, since it costs little to do again. */
const SAVE_INTERVAL_MS: number = 30_000;
/** Counting the marks again takes no more than this share of the time. */
const RECOUNT_SHARE: number = 0.2;

/** What the server on duty knows. It is dropped with the duty, since another server may change the marks meanwhile. */
interface Term {
  progress: ObjectScrubProgress;
  isStored: boolean;
  savedAtMs: number;
  /** By bucket id. */
  counts: Map<string, number>;
  recountAtMs: number;
}

/**
 * Goes from every object to its blobs, and marks those that cannot be read. The fragment servers' own scrub cannot find
 * a blob that they have all lost. Only the leader does it, once in each period and whenever the operator asks.
 */
export class ObjectScrubber {
  readonly #node: GatewayNode;
  readonly #pacer: Pacer;
  #term: Term | undefined;
  /** The S3 names of the accounts' buckets that have marks, by id. */
  #names = new Map<string, string>();

  constructor(node: GatewayNode) {
    this.#node = node;
    const { home } = node.epochs;
    this.#pacer = new Pacer(home, () => home.topology.repair.bytesPerSecond);
    home.every(home.tuning.heartbeatIntervalMs, () => this.#work());
  }

  get report(): ObjectScrub {
    if (!this.#term || !isOnDuty(this.#node.epochs)) return ObjectScrub.decode(NO_BYTES);
    const { counts, progress } = this.#term;
    const lostIn = [...counts]
      .sort(([, left], [, right]) => right - left)
      .slice(0, REPORTED_BUCKETS_MAX)
      .map(([id, objects]) => ({ bucket: this.#names.get(id) ?? id, objects }));
    const lostObjects = [...counts.values()].reduce((sum, count) => sum + count, 0);
    return { hasCounted: true, lostObjects, lostIn, finishedCount: progress.finishedCount };
  }

  async #work(): Promise<void> {
    const { epochs } = this.#node;
    try {
      do {
        if (!isOnDuty(epochs)) {
          this.#term = undefined;
          return;
        }
        this.#term ??= await this.#beginTerm();
        const { counts, recountAtMs } = this.#term;
        if (counts.size > 0 && epochs.run.clock.nowMs() >= recountAtMs)
          Object.assign(this.#term, await this.#recount());
      } while (await this.#scrubPage(this.#term));
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      epochs.run.log.warn({ reason: error.message }, 'could not check which objects are lost; will try again');
      await epochs.home.sleep(epochs.run.tuning.roundIntervalMs);
    }
  }

  async #beginTerm(): Promise<Term> {
    const { objects } = this.#node;
    const stored = await objects.head(SCRUB_PROGRESS_KEY);
    const progress = ObjectScrubProgress.decode(stored?.attributes ?? NO_BYTES);
    return { progress, isStored: stored !== undefined, savedAtMs: objects.clock.nowMs(), ...(await this.#recount()) };
  }

  /** Takes the marks off objects that have been replaced or can be read again, and counts the rest. */
  async #recount(): Promise<Pick<Term, 'counts' | 'recountAtMs'>> {
    const { objects, epochs } = this.#node;
    const { clock, tuning } = epochs.run;
    const startMs = clock.nowMs();
    const counts = new Map<string, number>();
    for await (const marks of listPages(objects, { prefix: ALL_LOSS_MARKS, from: ALL_LOSS_MARKS, limit: PAGE_KEYS })) {
      await forEachConcurrently(marks, OBJECTS_AT_ONCE, async (mark) => {
        if (await this.#isStillLost(mark)) count(counts, mark.key);
        else await objects.delete(mark.key, { kind: 'always' });
      });
    }
    const isOfAccount = (id: string): boolean => ownerOf(id) !== id;
    const entries = [...counts.keys()].some(isOfAccount) ? await listBucketEntries(objects) : [];
    this.#names = new Map(entries.filter(({ id }) => counts.has(id)).map(({ id, name }) => [id, name]));
    const restMs = Math.max(tuning.roundIntervalMs, (clock.nowMs() - startMs) / RECOUNT_SHARE);
    return { counts, recountAtMs: clock.nowMs() + restMs };
  }

  async #isStillLost(mark: LossMark): Promise<boolean> {
    const description = await markedObject(this.#node.objects, mark);
    if (!description) return false;
    // What was lost stays so until the servers show otherwise.
    return this.#isLost(markedKey(mark), description).catch((error: unknown) => {
      if (error instanceof StoreError) return true;
      throw error;
    });
  }

  async #isLost(key: Uint8Array, description: Description): Promise<boolean> {
    await this.#pacer.take(INSPECTION_BYTES);
    return isObjectLost(this.#node, key, description);
  }

  /** Resolves to whether the scrub has more to do. */
  async #scrubPage(term: Term): Promise<boolean> {
    const { objects, epochs } = this.#node;
    const { scrubCount = 0, scrubPeriodMs } = epochs.home.topology.repair;
    // A migration reads every object itself, and reports those that it cannot.
    if (epochs.previous) return false;
    if (term.progress.cursor === undefined) {
      const { finishedCount, startedStamp } = term.progress;
      if (finishedCount === scrubCount && objects.stamp() - startedStamp < scrubPeriodMs * STAMPS_PER_MS) return false;
      term.progress = { finishedCount, startedCount: scrubCount, startedStamp: objects.stamp(), cursor: ALL_OBJECTS };
      term.savedAtMs = objects.clock.nowMs();
    }
    const from = term.progress.cursor ?? ALL_OBJECTS;
    const { entries, next } = await objects.list({ prefix: ALL_OBJECTS, from, limit: PAGE_KEYS });
    await forEachConcurrently(entries, OBJECTS_AT_ONCE, async ({ key, description }) => {
      if (!(await this.#isLost(key, description))) return;
      const current = await objects.head(key);
      if (current && isSameWrite(current, description) && (await markLost(objects, key, current)))
        count(term.counts, key);
    });
    // Counted again first, so that the end of a scrub is never reported with marks that it has outdated.
    if (!next) Object.assign(term, await this.#recount());
    term.progress = { ...term.progress, cursor: next, ...(!next && { finishedCount: term.progress.startedCount }) };
    if (objects.clock.nowMs() - term.savedAtMs >= SAVE_INTERVAL_MS || (term.isStored && !next)) await this.#save(term);
    return next !== undefined;
  }

  async #save(term: Term): Promise<void> {
    const { objects } = this.#node;
    const upload = wholeUpload(NO_BYTES, { tag: '', attributes: encode(ObjectScrubProgress, term.progress) });
    term.savedAtMs = objects.clock.nowMs();
    term.isStored = true;
    await objects.put(SCRUB_PROGRESS_KEY, upload, { kind: 'always' });
  }
}

function count(counts: Map<string, number>, key: Uint8Array): void {
  const { bucketId } = parseObjectKey(key);
  counts.set(bucketId, (counts.get(bucketId) ?? 0) + 1);
}
