import { encode } from '../../proto/encode.js';
import type { Refill } from '../../proto/generated/ramet/v1/control.js';
import { VolumeHistory } from '../../proto/generated/ramet/v1/edge.js';
import type { CorePort } from './core/core-port.js';
import { coversProgress, type Progress } from './core/progress.js';
import { HISTORY_KEY } from './edge-disk.js';
import { type EdgeRun, ignoreStoreError } from './edge-run.js';
import type { ReplicaStore } from './replica-store.js';
import { volumeOf } from './update-ids.js';

/**
 * Notices that the volume is a copy from an earlier time, and follows the catching up that rebuilds it. No write waits
 * for this: each run numbers its updates under a new origin, so a rewind that nobody can witness yet does no harm.
 */
export class RewindWatch {
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #core: CorePort;
  /** What the volume remembered of its earlier runs when this one began. */
  readonly #remembered: Progress;
  #history: VolumeHistory;
  #hasNoticed = false;
  /** The rebuild ends at this position of the feed. */
  #target: number | undefined;
  #isSyncing = false;

  /** @throws DiskError */
  constructor(run: EdgeRun, store: ReplicaStore, core: CorePort) {
    const stored = run.journal.get(HISTORY_KEY);
    this.#run = run;
    this.#store = store;
    this.#core = core;
    this.#history = stored ? VolumeHistory.decode(stored) : {};
    this.#remembered = this.#ofEarlierRuns(store.knowledge.seen.updates);
    // The evidence and the finding become durable together, since the next run would take the evidence for its memory.
    run.journal.beforeSync(() => this.witness(store.knowledge.seen.updates));
  }

  get refill(): Refill | undefined {
    const { rewind } = this.#history;
    return rewind && { ...rewind, wasRewound: true };
  }

  /** Takes updates that are known to exist. No update leaves a replica before it is durable there. */
  witness(updates: Progress): void {
    if (!this.#hasNoticed && !coversProgress(this.#remembered, this.#ofEarlierRuns(updates))) this.#notice();
  }

  /** While a class has no edges, its feed leaves changes out. So the objects on a volume from before then are void. */
  enterTier(sinceRevision: number | undefined): void {
    const before = this.#history.tierSinceRevision;
    if (sinceRevision === undefined || sinceRevision <= (before ?? -1)) return;
    this.#save({ tierSinceRevision: sinceRevision });
    if (before === undefined) return;
    this.#store.knowledge.dropBase();
    this.#store.views.forgetAll();
    this.#notice();
  }

  beat(): void {
    const { rewind } = this.#history;
    if (!rewind || rewind.isComplete) return;
    const { position, updates, decided } = this.#store.knowledge.seen;
    if (this.#target === undefined) this.#run.spawn(() => this.#findTarget());
    else if (position >= this.#target && coversProgress(decided, this.#ofEarlierRuns(updates))) {
      this.#save({ rewind: { ...rewind, isComplete: true } });
      this.#run.log.info({ position }, 'the volume has caught up with the core');
    }
  }

  async #findTarget(): Promise<void> {
    if (this.#isSyncing || this.#core.roundTripMs() === undefined) return;
    this.#isSyncing = true;
    this.#target = await this.#core.sync().catch(ignoreStoreError);
    this.#isSyncing = false;
  }

  /** A rebuild that a restart has interrupted finds more evidence of the same rewind, and keeps its id. */
  #notice(): void {
    const { rewind } = this.#history;
    this.#hasNoticed = true;
    if (rewind?.isComplete === false) return;
    this.#save({ rewind: { id: this.#store.knowledge.origin, isComplete: false } });
    this.#run.log.warn({}, 'the volume has gone back in time; writes that it had not passed on since then are lost');
  }

  #ofEarlierRuns(updates: Progress): Progress {
    const { origin: own } = this.#store.knowledge;
    const volume = volumeOf(own);
    return Object.fromEntries(
      Object.entries(updates).filter(([origin]) => origin !== own && origin.startsWith(volume)),
    );
  }

  #save(change: VolumeHistory): void {
    this.#history = { ...this.#history, ...change };
    this.#run.journal.put(HISTORY_KEY, encode(VolumeHistory, this.#history));
  }
}
