import { encode } from '../../proto/encode.js';
import { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Invalidation_Needs } from '../../proto/generated/ramet/v1/edge.js';
import type { Fate } from '../../proto/generated/ramet/v1/updates.js';
import { StoreError } from '../store/key-value-store.js';
import type { Committer } from './committer.js';
import { isPlainDelete } from './core/early-updates.js';
import { copiesOf, evaluate, needsOf } from './core/evaluate.js';
import type { Progress } from './core/progress.js';
import { coversProgress, mergeProgress, progressBeyond } from './core/progress.js';
import type { Draft, ListResult, ReadResult, ReplicaPort, Session, WriteResult } from './core/replica-port.js';
import type { EdgeRun } from './edge-run.js';
import { ReplicaReads } from './replica-reads.js';
import type { ReplicaStore } from './replica-store.js';
import type { RequestWaits } from './request-waits.js';
import type { RewindWatch } from './rewind-watch.js';
import { idOf } from './update-ids.js';
import type { UpdateSearch } from './update-search.js';
import { lacksBody, type View } from './views.js';

const NEEDS: Readonly<Record<ReturnType<typeof needsOf>, Invalidation_Needs>> = {
  nothing: 'NOTHING',
  description: 'DESCRIPTION',
  body: 'BODY',
};
const TENTATIVE: Fate = { state: 'TENTATIVE' };
const UNCOMMITTABLE: string = 'the bodies of the updates that the session must follow, which another edge has';
/** The work of replaying one key, as bytes copied; and what a step costs beside its copy. */
const REPLAY_MAX_BYTES: number = 64 * 1024 * 1024;
const REPLAY_STEP_BYTES: number = 16 * 1024;

/** What clients can ask of the replica. No answer leaves before the state that it rests on is durable. */
export class Replica implements ReplicaPort {
  isDraining = false;
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #waits: RequestWaits;
  readonly #reads: ReplicaReads;
  readonly #search: UpdateSearch;
  readonly #committer: Committer;
  readonly #rewinds: RewindWatch;
  readonly #ready: () => Promise<void>;

  constructor(
    run: EdgeRun,
    store: ReplicaStore,
    waits: RequestWaits,
    search: UpdateSearch,
    committer: Committer,
    rewinds: RewindWatch,
    ready: () => Promise<void>,
  ) {
    this.#run = run;
    this.#store = store;
    this.#waits = waits;
    this.#reads = new ReplicaReads(run, store, waits);
    this.#search = search;
    this.#committer = committer;
    this.#rewinds = rewinds;
    this.#ready = ready;
  }

  position(): number {
    return Math.max(0, this.#store.knowledge.seen.position);
  }

  decided(): Session {
    return { updates: this.#store.knowledge.seen.decided, position: this.position() };
  }

  witness(updates: Progress): void {
    this.#rewinds.witness(updates);
  }

  async write(draft: Draft, session: Session): Promise<WriteResult> {
    const store = this.#store;
    const { knowledge, views } = store;
    const waits = this.#waits;
    const { key, bucketName } = draft;
    const needs = needsOf(draft);
    await this.#ready();
    await waits.pass('writeBefore', { key });
    const baseOf = (): View | undefined => {
      const view = needs === 'nothing' ? { state: undefined } : views.get(key);
      return view && needs === 'body' && lacksBody(view) ? undefined : view;
    };
    // An update that looks at the object is a read too, and that is what makes a policy fetch or follow it.
    if (!baseOf() || !waits.isCaughtUp(key, session)) await waits.pass('readNow', { key });
    // One update that could not be committed from here would hold up all of this origin's later ones.
    const isCommittable = (): boolean => !this.#search.obstacleTo(session.updates);
    for (const deadlineMs = waits.deadlineMs(); ; ) {
      if (!waits.isCaughtUp(key, session)) await waits.catchUp(key, session, deadlineMs);
      else if (!isCommittable()) await waits.until(key, isCommittable, deadlineMs, () => UNCOMMITTABLE);
      else if (!baseOf()) await waits.gather(key, () => baseOf() !== undefined, deadlineMs);
      else break;
    }

    const { state: before } = baseOf() as View;
    const basis = needs === 'nothing' ? { updates: {}, position: 0 } : store.basisOf(key);
    const { branch, state } = evaluate(draft, before);
    if (branch === undefined) return this.#durably({ kind: 'refused', exists: before !== undefined, shown: basis });
    const sizeBytes = encode(Update, { ...draft, origin: knowledge.origin, sequence: 1 }).length;
    this.#requireRoom(draft, sizeBytes);
    if (needs !== 'nothing') this.#requireShortReplay(draft, state?.body?.length ?? 0);
    const after = progressBeyond(mergeProgress(session.updates, this.#search.predecessors()), knowledge.seen.decided);
    const { origin, sequence, stamp } = knowledge.takeName();
    const invalidation = { origin, sequence, key, bucketName, stamp, after, sizeBytes, needs: NEEDS[needs] };
    store.accept({ invalidation, update: { ...draft, origin, sequence } });
    await this.#run.journal.synced();

    const update = idOf(invalidation);
    this.#run.policy?.trigger(state ? 'write' : 'delete', key, update);
    await waits.pass('writeEnd', { key, update }, 'OutcomeUnknown');
    const fate = store.committed.fateOf(update) ?? { ...TENTATIVE, alternative: branch };
    const shown = { ...basis, updates: { ...basis.updates, [origin]: sequence } };
    return { kind: 'accepted', origin, sequence, fate, shown };
  }

  async read(key: string, withBody: boolean, session: Session): Promise<ReadResult> {
    await this.#ready();
    return this.#durably(await this.#reads.read(key, withBody, session));
  }

  async list(prefix: string, from: string, limit: number, session: Session): Promise<ListResult> {
    await this.#ready();
    return this.#durably(await this.#reads.list(prefix, from, limit, session));
  }

  async flush(key: string, isPrefix: boolean): Promise<void> {
    const { tentative } = this.#store;
    await this.#ready();
    // What only an edge that is down could commit must not keep clients from the core.
    const updates = (isPrefix ? tentative.keysUnder(key) : [key])
      .flatMap((one) => tentative.of(one))
      .map(({ origin, sequence }) => ({ [origin]: sequence }))
      .filter((progress) => !this.#search.obstacleTo(progress))
      .reduce<Progress>(mergeProgress, {});
    await this.#awaitDecided(key, updates, "the core to decide the object's tentative updates");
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

  async #awaitDecided(key: string, updates: Progress, what: string): Promise<void> {
    const isDecided = (): boolean => {
      // Again at each change, since some may not have arrived yet.
      this.#committer.request(updates);
      return coversProgress(this.#store.knowledge.seen.decided, updates);
    };
    await this.#waits.until(key, isDecided, this.#waits.deadlineMs(), () => what);
  }

  /** A rollback replays the key's updates in one turn, and each byte edit copies the object. */
  #requireShortReplay(draft: Draft, objectBytes: number): void {
    const count = this.#store.views.bearingOn(draft.key).length;
    const updateBytes = Math.max(REPLAY_STEP_BYTES, copiesOf(draft) * (objectBytes + REPLAY_STEP_BYTES));
    if (count * updateBytes < REPLAY_MAX_BYTES) return;
    const cause = `${count} updates of this object wait for the core`;
    throw new StoreError('Busy', `The edge in ${this.#run.region} takes no more edits: ${cause}. Try again later.`);
  }

  #requireRoom(draft: Draft, sizeBytes: number): void {
    const { region, journal, tuning } = this.#run;
    const { tentative } = this.#store;
    if (this.isDraining)
      throw new StoreError('Busy', `The edge in ${region} is being taken away, and takes no writes.`);
    if (journal.isBacklogged) throw new StoreError('Busy', `The disk of the edge in ${region} is behind. Slow down.`);
    if (this.#store.hasRoomFor(sizeBytes) && tentative.size < tuning.undecidedMax) return;
    // Only deletes make a full core take the backlog, so there is room for one more of them for each update that waits.
    const makesRoom = this.#committer.isCoreFull && isPlainDelete(draft);
    if (makesRoom && tentative.size < 2 * tuning.undecidedMax && !journal.isCriticallyFull) return;
    const cause = this.#store.isDiskFull()
      ? 'its volume has no room left'
      : `${tentative.size} updates of ${tentative.heldBytes} bytes wait for the core`;
    throw new StoreError(
      'Busy',
      `The edge in ${region} is full: ${cause}. Try again once the core has committed them.`,
    );
  }

  async #durably<const Result>(result: Result): Promise<Result> {
    await this.#run.journal.synced();
    return result;
  }
}
