import { encode } from '../../proto/encode.js';
import { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Invalidation_Needs } from '../../proto/generated/ramet/v1/edge.js';
import type { Fate } from '../../proto/generated/ramet/v1/updates.js';
import { StoreError } from '../store/key-value-store.js';
import type { Committer } from './committer.js';
import type { Progress } from './core/core-port.js';
import { evaluate, needsOf } from './core/evaluate.js';
import type { Draft, ListResult, ReadResult, ReplicaPort, Session, WriteResult } from './core/replica-port.js';
import { diskKey, OBJECTS, readKeys, textOf } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import { coversProgress, mergeProgress, progressBeyond } from './frontier.js';
import type { ReplicaStore } from './replica-store.js';
import type { RequestWaits } from './request-waits.js';
import { idOf } from './update-ids.js';
import { lacksBody, type View } from './views.js';

const NEEDS: Readonly<Record<ReturnType<typeof needsOf>, Invalidation_Needs>> = {
  nothing: 'NOTHING',
  description: 'DESCRIPTION',
  body: 'BODY',
};
const TENTATIVE: Fate = { state: 'TENTATIVE' };

/** What clients can ask of the replica. No answer leaves before the state that it rests on is durable. */
export class Replica implements ReplicaPort {
  isDraining = false;
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #waits: RequestWaits;
  readonly #committer: Committer;
  readonly #ready: () => Promise<void>;

  constructor(
    run: EdgeRun,
    store: ReplicaStore,
    waits: RequestWaits,
    committer: Committer,
    ready: () => Promise<void>,
  ) {
    this.#run = run;
    this.#store = store;
    this.#waits = waits;
    this.#committer = committer;
    this.#ready = ready;
  }

  session(): Session {
    const { updates, position, decided } = this.#store.knowledge.durablySeen;
    return { updates: progressBeyond(updates, decided), position: Math.max(0, position) };
  }

  async write(draft: Draft, session: Session): Promise<WriteResult> {
    const { knowledge, views } = this.#store;
    const { key } = draft;
    const needs = needsOf(draft);
    await this.#ready();
    await this.#waits.pass('writeBefore', { key });
    const deadlineMs = this.#deadlineMs();
    const baseOf = (): View | undefined => {
      const view = needs === 'nothing' ? { state: undefined } : views.get(key);
      return view && needs === 'body' && lacksBody(view) ? undefined : view;
    };
    for (;;) {
      if (!this.#waits.isCaughtUp(key, session)) await this.#waits.catchUp(key, session, deadlineMs);
      else if (!baseOf()) await this.#waits.gather(key, () => baseOf() !== undefined, deadlineMs);
      else break;
    }

    const { state: before } = baseOf() as View;
    const { branch, state } = evaluate(draft, before);
    if (branch === undefined) return this.#durably({ kind: 'refused', exists: before !== undefined });
    const sizeBytes = encode(Update, { ...draft, origin: knowledge.origin, sequence: 1 }).length;
    this.#requireRoom(sizeBytes);
    const after = progressBeyond(session.updates, knowledge.seen.decided);
    const { origin, sequence, stamp } = knowledge.takeName();
    const invalidation = { origin, sequence, key, stamp, after, sizeBytes, needs: NEEDS[needs] };
    this.#store.accept({ invalidation, update: { ...draft, origin, sequence } });
    await this.#run.journal.synced();

    const update = idOf(invalidation);
    this.#run.policy?.trigger(state ? 'write' : 'delete', key, update);
    await this.#waits.pass('writeEnd', { key, update }, 'OutcomeUnknown');
    const fate = this.#store.committed.fateOf(update) ?? { ...TENTATIVE, alternative: branch };
    return this.#durably({ kind: 'accepted', origin, sequence, fate });
  }

  async read(key: string, withBody: boolean, session: Session): Promise<ReadResult> {
    const { tentative, views } = this.#store;
    const isKnown = (): boolean => {
      if (tentative.of(key).length === 0) return true;
      const view = views.get(key);
      return view !== undefined && !(withBody && lacksBody(view));
    };
    const result = await this.#whenReadable(key, session, isKnown, (): ReadResult => {
      const isTentative = tentative.of(key).length > 0;
      const view = withBody || isTentative ? views.get(key) : this.#described(key);
      if (!view || (withBody && view.state && !view.state.body)) return { kind: 'inCore' };
      return {
        kind: 'found',
        description: view.state?.description,
        body: withBody ? view.state?.body : undefined,
        isTentative,
      };
    });
    await this.#waits.pass('readEnd', { key });
    return this.#durably(result);
  }

  async list(prefix: string, from: string, limit: number, session: Session): Promise<ListResult> {
    const { knowledge, tentative, views } = this.#store;
    const least = diskKey(OBJECTS, from);
    const tentativeKeys = (): string[] => tentative.keysUnder(prefix).map((key) => diskKey(OBJECTS, key));
    // Taken before the disk is read: a key that is committed meanwhile could otherwise be in neither.
    const before = await this.#whenReadable(prefix, session, () => true, tentativeKeys);
    const isComplete = knowledge.hasBase(prefix);
    const stored = isComplete ? await readKeys(this.#run.journal, diskKey(OBJECTS, prefix), least, limit + 1) : [];
    const keys = [...new Set([...before.filter((key) => key >= least), ...stored])].sort();
    const deadlineMs = this.#deadlineMs();
    const entries: ListResult['entries'][number][] = [];
    for (const key of keys.slice(0, limit).map(textOf)) {
      const viewOf = (): View | undefined => {
        if (knowledge.installing) return undefined;
        return tentative.of(key).length > 0 ? views.get(key) : this.#described(key);
      };
      const isKnown = (): boolean => viewOf() !== undefined;
      while (!isKnown()) await this.#waits.gather(key, isKnown, deadlineMs);
      entries.push({ key, description: viewOf()?.state?.description, isTentative: tentative.of(key).length > 0 });
    }
    await this.#waits.pass('readEnd', { key: prefix });
    return this.#durably({ isComplete, entries, isTruncated: keys.length > limit });
  }

  async flush(key: string, isPrefix: boolean): Promise<void> {
    const { tentative } = this.#store;
    await this.#ready();
    const updates = (isPrefix ? tentative.keysUnder(key) : [key]).flatMap((one) => tentative.of(one));
    const last = updates.reduce<Progress>(
      (all, { origin, sequence }) => mergeProgress(all, { [origin]: sequence }),
      {},
    );
    await this.#awaitDecided(key, last, "the core to decide the object's tentative updates");
  }

  async settle({ updates }: Session): Promise<void> {
    await this.#ready();
    await this.#awaitDecided('', updates, "the core to decide the session's tentative updates");
  }

  async awaitFate(origin: string, sequence: number, waitMs: number): Promise<Fate | 'decided'> {
    const { knowledge, committed } = this.#store;
    const name = { origin, sequence };
    await this.#ready();
    if (!(await this.#run.until(() => knowledge.isDecided(name), waitMs))) return TENTATIVE;
    return committed.fateOf(idOf(name)) ?? 'decided';
  }

  /** Calls `take` at a moment when the policy and the session allow the read, and `isKnown` holds. */
  async #whenReadable<Result>(
    key: string,
    session: Session,
    isKnown: () => boolean,
    take: () => Result,
  ): Promise<Result> {
    await this.#ready();
    let deadlineMs: number | undefined;
    // One object for all tries, which the policy's timeout then bounds together.
    const operation = { key };
    for (;;) {
      if (!this.#waits.isAllowed('readNow', operation)) {
        await this.#waits.pass('readNow', operation);
        continue;
      }
      deadlineMs ??= this.#deadlineMs();
      if (!this.#waits.isCaughtUp(key, session)) await this.#waits.catchUp(key, session, deadlineMs);
      else if (!isKnown()) await this.#waits.gather(key, isKnown, deadlineMs);
      else return take();
    }
  }

  #described(key: string): View | undefined {
    if (!this.#store.knowledge.hasBase(key)) return undefined;
    const description = this.#store.objects.describe(key);
    return { state: description && { description, body: undefined } };
  }

  async #awaitDecided(key: string, updates: Progress, what: string): Promise<void> {
    const { knowledge } = this.#store;
    const deadlineMs = this.#deadlineMs();
    if (coversProgress(knowledge.durablySeen.decided, updates)) return;
    const isDecided = (): boolean => {
      // Again at each change, since some may not have arrived yet.
      this.#committer.request(updates);
      return coversProgress(knowledge.seen.decided, updates);
    };
    await this.#waits.until(key, isDecided, deadlineMs, () => what);
    await this.#run.journal.synced();
  }

  #requireRoom(sizeBytes: number): void {
    const { region, journal, tuning } = this.#run;
    const { tentative } = this.#store;
    if (this.isDraining)
      throw new StoreError('Busy', `The edge in ${region} is being taken away, and takes no writes.`);
    if (journal.isBacklogged) throw new StoreError('Busy', `The disk of the edge in ${region} is behind. Slow down.`);
    if (this.#store.hasRoomFor(sizeBytes) && tentative.size < tuning.undecidedMax) return;
    const cause = this.#store.isDiskFull()
      ? 'its volume has no room left'
      : `${tentative.size} updates of ${tentative.heldBytes} bytes wait for the core`;
    throw new StoreError(
      'Busy',
      `The edge in ${region} is full: ${cause}. Try again once the core has committed them.`,
    );
  }

  #deadlineMs(): number {
    return this.#run.nowMs() + this.#run.tuning.waitMs;
  }

  async #durably<const Result>(result: Result): Promise<Result> {
    await this.#run.journal.synced();
    return result;
  }
}
