import { mergeProgress } from './core/progress.js';
import type { ListResult, ReadResult, Session } from './core/replica-port.js';
import { diskKey, OBJECTS, readKeys, textOf } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import type { ReplicaStore } from './replica-store.js';
import type { RequestWaits } from './request-waits.js';
import { lacksBody, type View } from './views.js';

/** Reads and listings, between the two blocking points that they pass. */
export class ReplicaReads {
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #waits: RequestWaits;

  constructor(run: EdgeRun, store: ReplicaStore, waits: RequestWaits) {
    this.#run = run;
    this.#store = store;
    this.#waits = waits;
  }

  async read(key: string, withBody: boolean, session: Session): Promise<ReadResult> {
    const { tentative, views } = this.#store;
    const take = (): ReadResult | undefined => {
      const isTentative = tentative.of(key).length > 0;
      const view = withBody ? views.get(key) : this.#describe(key);
      if (isTentative && (!view || (withBody && lacksBody(view)))) return undefined;
      if (!view || (withBody && view.state && !view.state.body)) return { kind: 'inCore' };
      const { description, body } = view.state ?? {};
      return {
        kind: 'found',
        description,
        body: withBody ? body : undefined,
        isTentative,
        shown: this.#store.basisOf(key),
      };
    };
    const result = await this.#whenReadable(key, session, take);
    await this.#waits.pass('readEnd', { key });
    return result;
  }

  async list(prefix: string, from: string, limit: number, session: Session): Promise<ListResult> {
    const { knowledge, tentative } = this.#store;
    const least = diskKey(OBJECTS, from);
    // Taken before the disk is read: a key that is committed meanwhile could otherwise be in neither.
    const before = await this.#whenReadable(prefix, session, () => tentative.keysUnder(prefix));
    const isComplete = knowledge.hasBase(prefix);
    const stored = isComplete ? await readKeys(this.#run.journal, diskKey(OBJECTS, prefix), least, limit + 1) : [];
    const undecided = before.map((key) => diskKey(OBJECTS, key)).filter((key) => key >= least);
    const keys = [...new Set([...undecided, ...stored])].sort();
    const deadlineMs = this.#waits.deadlineMs();
    const entries: ListResult['entries'][number][] = [];
    let updates: Session['updates'] = {};
    for (const key of keys.slice(0, limit).map(textOf)) {
      const isInCore = (): boolean => !knowledge.hasBase(key) && tentative.of(key).length === 0;
      const viewOf = (): View | undefined => (knowledge.installing ? undefined : this.#describe(key));
      let view = viewOf();
      for (; !view && !isInCore(); view = viewOf())
        await this.#waits.gather(key, () => !!viewOf() || isInCore(), deadlineMs);
      // Decided since the keys were taken, under a prefix that is not followed.
      if (!view) return this.list(prefix, from, limit, session);
      entries.push({ key, description: view.state?.description, isTentative: tentative.of(key).length > 0 });
      updates = mergeProgress(updates, this.#store.basisOf(key).updates);
    }
    const shown = { updates, position: Math.max(0, knowledge.foremostUnder(prefix).position) };
    await this.#waits.pass('readEnd', { key: prefix });
    return { isComplete, entries, isTruncated: keys.length > limit, shown };
  }

  /** Calls `take`, which gives nothing while a body is missing, at a moment when policy and session allow the read. */
  async #whenReadable<Result>(key: string, session: Session, take: () => Result | undefined): Promise<Result> {
    const waits = this.#waits;
    let result: Result | undefined;
    let isOverdue = false;
    let deadlineMs: number | undefined;
    const tryTake = (): void => {
      result = waits.isCaughtUp(key, session) ? take() : undefined;
    };
    for (;;) {
      isOverdue ||= !(await waits.pass('readNow', { key, onMet: tryTake }));
      if (isOverdue) tryTake();
      if (result !== undefined) return result;
      deadlineMs ??= waits.deadlineMs();
      if (!waits.isCaughtUp(key, session)) await waits.catchUp(key, session, deadlineMs);
      else await waits.gather(key, () => !waits.isCaughtUp(key, session) || take() !== undefined, deadlineMs);
    }
  }

  /** Spares reading a committed body. */
  #describe(key: string): View | undefined {
    const { knowledge, tentative, objects, views } = this.#store;
    if (tentative.of(key).length > 0) return views.get(key);
    if (!knowledge.hasBase(key)) return undefined;
    const description = objects.describe(key);
    return { state: description && { description, body: undefined } };
  }
}
