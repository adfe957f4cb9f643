import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { CorePort } from './core/core-port.js';
import { asNoOp, isPlainDelete } from './core/early-updates.js';
import { type Progress, sequenceOf } from './core/progress.js';
import { type EdgeRun, ignoreStoreError } from './edge-run.js';
import type { ReplicaStore } from './replica-store.js';
import type { Logged } from './tentative-log.js';
import { idOf } from './update-ids.js';

const UPDATES_AT_ONCE: number = 512;
/** A delete holds little but its key. The bodies of larger updates are not read to find out. */
const DELETE_MAX_BYTES: number = 4096;

/** Finds the deletes that wait behind a put for which the core has no room, and has the core apply them early. */
export class EarlyDeletes {
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #core: CorePort;
  /** By origin: the last update that needs no further look. */
  readonly #passed = new Map<string, number>();
  /** The ids of what the core has taken early. It knows them too, so forgetting them costs only traffic. */
  readonly #taken = new Set<string>();

  constructor(run: EdgeRun, store: ReplicaStore, core: CorePort) {
    this.#run = run;
    this.#store = store;
    this.#core = core;
  }

  forget(): void {
    this.#passed.clear();
    this.#taken.clear();
  }

  /** Resolves to whether it got any further. */
  async offer(wanted: Progress): Promise<boolean> {
    const { tentative } = this.#store;
    const updates: Update[] = [];
    const looked: { readonly logged: Logged; readonly count: number }[] = [];
    for (const [origin, log] of tentative.byOrigin) {
      const [first, last] = [(this.#passed.get(origin) ?? 0) + 1, sequenceOf(wanted, origin)];
      for (const logged of log) {
        if (logged.sequence > last || Math.max(looked.length, updates.length) >= UPDATES_AT_ONCE) break;
        if (logged.sequence < first) continue;
        for (const update of this.#withSuperseded(logged)) updates.push(update);
        looked.push({ logged, count: updates.length });
      }
    }
    const offered = updates.slice(0, UPDATES_AT_ONCE);
    // An update that a crash could take back would have its number given to another.
    await this.#run.journal.synced();
    const takenCount = offered.length > 0 ? ((await this.#core.submitEarly(offered).catch(ignoreStoreError)) ?? 0) : 0;
    for (const id of this.#taken) if (!tentative.get(id)) this.#taken.delete(id);
    for (const update of offered.slice(0, takenCount)) this.#taken.add(idOf(update));
    const done = looked.filter(({ count }) => count <= takenCount);
    for (const { logged } of done) this.#passed.set(logged.origin, logged.sequence);
    return takenCount + done.length > 0;
  }

  /**
   * A delete, after the earlier updates of its key, which would otherwise bring the object back. Nothing for any other
   * update, nor where an earlier one has a condition or edits the object, since its fate depends on its turn.
   */
  #withSuperseded(logged: Logged): Update[] {
    const { tentative, views } = this.#store;
    const update = logged.needs === 'NOTHING' && logged.sizeBytes <= DELETE_MAX_BYTES && views.bodyOf(logged.id);
    if (!update || !isPlainDelete(update)) return [];
    const ofKey = tentative.of(logged.key);
    const earlier = ofKey.slice(0, ofKey.indexOf(logged)).filter(({ id }) => !this.#taken.has(id));
    return earlier.every(({ needs }) => needs === 'NOTHING') ? [...earlier.map(asNoOp), update] : [];
  }
}
