import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { CorePort } from './core/core-port.js';
import type { Progress } from './core/progress.js';
import { coversProgress, mergeProgress, progressBeyond, sequenceOf, type UpdateName } from './core/progress.js';
import { EarlyDeletes } from './early-deletes.js';
import { type EdgeRun, ignoreStoreError } from './edge-run.js';
import { MESSAGE_TARGET_BYTES } from './edge-tuning.js';
import type { ReplicaStore } from './replica-store.js';
import { compareTentative } from './tentative-log.js';
import { idOf } from './update-ids.js';
import type { UpdateSearch } from './update-search.js';

const UPDATES_PER_SUBMISSION: number = 1024;
const RETRY_MS: number = 250;
/** What the core has taken is offered again after this long, if no word of its fate has come. */
const RESUBMIT_MS: number = 5000;

/**
 * Offers updates to the core, whichever replica took them: each origin's in order, and none before those that its
 * session had seen. The core sees to it that each is decided once.
 */
export class Committer {
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #search: UpdateSearch;
  readonly #core: CorePort;
  readonly #earlyDeletes: EarlyDeletes;
  /** The core is full, and took nothing of the last submission. */
  #isStalled = false;
  #wanted: Progress = {};
  #admitted: Progress = {};
  #admittedAtMs = 0;
  #isWorking = false;

  constructor(run: EdgeRun, store: ReplicaStore, search: UpdateSearch, core: CorePort) {
    this.#run = run;
    this.#store = store;
    this.#search = search;
    this.#core = core;
    this.#earlyDeletes = new EarlyDeletes(run, store, core);
    run.onChange(() => this.beat());
  }

  /** What the core has lately said that it will decide. */
  get admitted(): Progress {
    return this.#admitted;
  }

  get isCoreFull(): boolean {
    return this.#core.isFull;
  }

  /** Until they are decided. Updates that this replica has not heard of are left out. */
  request(progress: Progress): void {
    this.#want(progress);
    this.beat();
  }

  beat(): void {
    if (this.#run.nowMs() > this.#admittedAtMs + RESUBMIT_MS) this.#admitted = {};
    if (this.#isWorking || coversProgress(this.#start(), this.#wanted)) return;
    this.#isWorking = true;
    this.#run.spawn(async () => {
      while (this.#core.roundTripMs() !== undefined) {
        const updates = this.#plan();
        if (updates.length === 0) break;
        await this.#submit(updates);
      }
      this.#earlyDeletes.forget();
      this.#isWorking = false;
    });
  }

  #want(progress: Progress): void {
    const { updates } = this.#store.knowledge.seen;
    for (const [origin, sequence] of Object.entries(progress)) {
      const known = Math.min(sequence, sequenceOf(updates, origin));
      if (known > 0) this.#wanted = mergeProgress(this.#wanted, { [origin]: known });
    }
  }

  #start(): Progress {
    return mergeProgress(this.#store.knowledge.seen.decided, this.#admitted);
  }

  async #submit(updates: readonly Update[]): Promise<void> {
    // An update that a crash could take back would have its number given to another.
    await this.#run.journal.synced();
    const before = this.#admitted;
    // One update is enough to find out whether there is room again.
    const offered = this.#isStalled ? updates.slice(0, 1) : updates;
    const { decided } = this.#store.knowledge.seen;
    // The latest answer counts even where it is lower, since the core gives up its open window after a loss of data.
    this.#admitted = (await this.#core.submit(offered, decided).catch(ignoreStoreError)) ?? before;
    this.#admittedAtMs = this.#run.nowMs();
    const hasAdvanced = !coversProgress(before, this.#admitted);
    this.#isStalled = this.#core.isFull && !hasAdvanced;
    if (!hasAdvanced && !(this.#isStalled && (await this.#earlyDeletes.offer(this.#wanted))))
      await this.#run.sleep(RETRY_MS);
  }

  /** What can be offered now. A search begins for each update that is wanted next and is not at hand. */
  #plan(): Update[] {
    const { tentative, views, knowledge } = this.#store;
    const reached: Record<string, number> = { ...this.#start() };
    const nextOf = (origin: string): UpdateName => ({ origin, sequence: sequenceOf(reached, origin) + 1 });
    const lastOf = (origin: string): number => sequenceOf(this.#wanted, origin);
    const isWanted = ({ origin, sequence }: UpdateName): boolean => sequence <= lastOf(origin);
    const origins = Object.keys(progressBeyond(knowledge.seen.updates, reached));
    // Earlier updates of other origins go along if they can, so that the core's order is the tentative one.
    const horizon = Math.max(
      0,
      ...origins.map((origin) => tentative.get(idOf({ origin, sequence: lastOf(origin) }))?.stamp ?? 0),
    );
    const heads = new Map(origins.map((origin) => [origin, this.#search.atHand(nextOf(origin))]));
    const updates: Update[] = [];
    for (let sizeBytes = 0; updates.length < UPDATES_PER_SUBMISSION && sizeBytes < MESSAGE_TARGET_BYTES; ) {
      const candidates = [...heads.values()].filter((head) => head !== undefined);
      for (const head of candidates) if (isWanted(head)) this.#want(head.after);
      const [next] = candidates
        .filter((head) => (isWanted(head) || head.stamp < horizon) && coversProgress(reached, head.after))
        .sort(compareTentative);
      if (!next) break;
      const { origin, sequence, key, bucketName } = next;
      // A lost update gets a stand-in, on which no branch holds.
      const acceptedMs = this.#run.nowMs();
      updates.push(
        views.bodyOf(idOf(next)) ?? { origin, sequence, key, bucketName, acceptedMs, expiresMs: 0, branches: [] },
      );
      reached[origin] = sequence;
      heads.set(origin, this.#search.atHand(nextOf(origin)));
      sizeBytes += next.sizeBytes;
    }
    for (const [origin, head] of heads) if (!head) this.#search.search(nextOf(origin), lastOf(origin));
    return updates;
  }
}
