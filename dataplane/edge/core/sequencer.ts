import { LRUCache } from 'lru-cache';
import type { Ballot } from '../../../proto/generated/ramet/v1/paxos.js';
import { forEachConcurrently } from '../../concurrency/for-each.js';
import { isOnDuty } from '../../housekeeping/duty.js';
import type { Epochs } from '../../membership/epochs.js';
import { STAMPS_PER_MS } from '../../membership/shared-clock.js';
import type { LinearizableObjects } from '../../objects/linearizable-objects.js';
import { sameBallot } from '../../paxos/ballot.js';
import type { Found } from '../../paxos/reader.js';
import { ALL_OBJECTS } from '../../store/bucket-keys.js';
import { StoreError } from '../../store/key-value-store.js';
import { announcePublished, type Gathered, gatherChanges } from './changes.js';
import { fromCoreKey, toCoreKey } from './edge-keys.js';
import { type Request, SequencerDesk } from './sequencer-desk.js';
import {
  archiveEntry,
  isLatest,
  readRecord,
  replaceRecord,
  restartFeed,
  type SequencerRecord,
} from './sequencer-record.js';
import { KEYS_AT_ONCE, WindowApplier } from './window.js';
import { fillWindow } from './window-intake.js';

const REMEMBERED_KEYS: number = 4096;

/** What holds for as long as every write of the sequencer's key is this pod's. */
interface Term {
  record: SequencerRecord;
  /** Resolves to whether the record's entry is in the archive. */
  archiving: Promise<boolean>;
  /** The value of each key that the feed has last shown. A write that hangs undecided is noted round after round. */
  readonly shown: LRUCache<string, { readonly ballot: Ballot | undefined }>;
  /** Over the acceptors' notes, with the syncs that came before it began. */
  pass: { readonly from: Uint8Array; readonly syncs: readonly Request<'sync'>[] } | undefined;
}

/**
 * Commits the edges' updates, and writes the feed. Each round applies the open window and reads the keys that have
 * changed; one compare-and-swap then makes that the next entry, and opens the next window.
 *
 * Invariant: an entry's states are read after the entry before it was chosen, so the feed never goes back. And a window
 * is closed only under the stamp that all its keys have recorded, so once one of them is dropped it refuses the window.
 * Both hold however many pods run this at once.
 */
export class Sequencer {
  readonly #epochs: Epochs;
  readonly #objects: LinearizableObjects;
  readonly #desk: SequencerDesk;
  #applier: WindowApplier | undefined;

  constructor(epochs: Epochs, objects: LinearizableObjects) {
    this.#epochs = epochs;
    this.#objects = objects;
    this.#desk = new SequencerDesk(epochs);
    epochs.home.every(epochs.run.tuning.heartbeatIntervalMs, () => (this.#isWanted ? this.#serve() : undefined));
  }

  get #isWanted(): boolean {
    const epochs = this.#epochs;
    const { home } = epochs;
    if (!epochs.hasEdge || epochs.active !== home || home.isStopped || home.isSuperseded) return false;
    return this.#desk.hasRequests || isOnDuty(epochs);
  }

  async #serve(): Promise<void> {
    try {
      const { feedStart } = this.#epochs;
      if (feedStart > 0) await restartFeed(this.#objects, feedStart);
      const record = await readRecord(this.#objects);
      const shown: Term['shown'] = new LRUCache({ max: REMEMBERED_KEYS });
      const term = { record, archiving: this.#archive(record), shown, pass: undefined };
      this.#desk.show(record.entry);
      while (this.#isWanted && term.record.position >= this.#epochs.feedStart && (await this.#round(term)));
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      this.#epochs.run.log.warn({ reason: error.message }, "could not commit the edges' updates; will try again");
    }
  }

  #archive({ entry }: SequencerRecord): Promise<boolean> {
    if (!entry) return Promise.resolve(true);
    return archiveEntry(this.#objects, entry, this.#epochs.run.tuning.feedEntriesKept).then(
      () => true,
      (error) => (error instanceof StoreError ? false : Promise.reject(error)),
    );
  }

  /** Resolves to false at the end of the term. */
  async #round(term: Term): Promise<boolean> {
    const desk = this.#desk;
    const objects = this.#objects;
    const { record } = term;
    const pass = term.pass ?? { from: ALL_OBJECTS, syncs: desk.waiting('sync') };
    this.#applier ??= new WindowApplier(objects);
    const [applied, { gathered, changed }] = await Promise.all([
      this.#applier.apply(record),
      this.#readChanges(record, pass.from, term.pass ? [] : pass.syncs.flatMap(({ kind }) => kind.value.keys)),
    ]);
    if (!(await term.archiving)) return false;
    if (!applied) return this.#write(term, { ...record, windowStamp: objects.stamp() });

    const found = new Map([...changed, ...applied.found]);
    const isNews = ([key, { ballot }]: readonly [string, Found]): boolean => {
      const shown = term.shown.get(key);
      return applied.found.has(key) || !shown || !sameBallot(shown.ballot, ballot);
    };
    const states = [...found].filter(isNews).map(([key, { description }]) => ({ key, description }));
    const { home } = this.#epochs;
    const next = await fillWindow(this.#epochs, objects, record, desk.waiting('submit'));
    const isOpening = next.state.window.length + next.state.early.length > 0;

    const hasNews = states.length + applied.decisions.length > 0;
    const isIdle = !hasNews && !isOpening;
    const position = record.position + Number(hasNews);
    const entry = hasNews ? { position, decisions: applied.decisions, states } : record.entry;
    const stamp = objects.stamp();
    const state = {
      position,
      entry,
      ...next.state,
      windowStamp: isOpening ? stamp : 0,
      openedMs: stamp / STAMPS_PER_MS,
    };
    if (!(await (isIdle ? isLatest(objects, record) : this.#write(term, state)))) return false;

    const count = applied.decisions.filter(({ fate }) => fate?.state !== 'COMMITTED').length;
    if (count > 0) home.log.warn({ count, position }, 'kept edge updates that were not applied; see ramet conflicts');
    this.#announce(term, found, gathered);
    next.answer();
    term.pass = gathered.next && { ...pass, from: gathered.next };
    if (!gathered.next) for (const { answer } of pass.syncs) answer();
    const hasWork = gathered.next || desk.waiting('sync').length + desk.waiting('submit').length > 0;
    if (isIdle && !hasWork) await desk.idle(this.#epochs.run.tuning.heartbeatIntervalMs);
    return true;
  }

  /** But for the window's own keys, which are read as it is applied. */
  async #readChanges(
    { window, early }: SequencerRecord,
    from: Uint8Array,
    handed: readonly Uint8Array[],
  ): Promise<{ readonly gathered: Gathered; readonly changed: ReadonlyMap<string, Found> }> {
    const { values } = this.#objects;
    const gathered = await gatherChanges(values, from);
    const inWindow = new Set([...window, ...early].map(({ key }) => key));
    const changed = new Map<string, Found>();
    const keys = new Set([...gathered.keys, ...handed].map(fromCoreKey));
    await forEachConcurrently([...keys], KEYS_AT_ONCE, async (key) => {
      if (!inWindow.has(key)) changed.set(key, await values.look(toCoreKey(key), false));
    });
    return { gathered, changed };
  }

  async #write(term: Term, state: Omit<SequencerRecord, 'tag'>): Promise<boolean> {
    const record = await replaceRecord(this.#objects, term.record, state);
    if (!record) return false;
    if (record.position > term.record.position) term.archiving = this.#archive(record);
    term.record = record;
    this.#desk.show(record.entry);
    return true;
  }

  #announce(term: Term, found: ReadonlyMap<string, Found>, { sealedNotes }: Gathered): void {
    const { home, previous } = this.#epochs;
    for (const [key, { ballot }] of found) term.shown.set(key, { ballot });
    announcePublished(
      home,
      [...found].map(([key, { ballot }]) => ({ key: toCoreKey(key), ballot })),
    );
    if (previous && previous !== home) announcePublished(previous, sealedNotes);
  }
}
