import { CORE } from '../../policy/host.js';
import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Frontier, Invalidation, Notice } from '../../proto/generated/ramet/v1/edge.js';
import type { Description } from '../store/key-value-store.js';
import { CommittedLog } from './committed-log.js';
import { CommittedObjects } from './committed-objects.js';
import { evaluate } from './core/evaluate.js';
import { sequenceOf } from './core/progress.js';
import type { Session } from './core/replica-port.js';
import type { EdgeRun } from './edge-run.js';
import { covers } from './frontier.js';
import { Knowledge } from './knowledge.js';
import { LooseBodies, type UpdateBody } from './loose-bodies.js';
import { type Logged, TentativeLog } from './tentative-log.js';
import { idOf, idOfPosition, regionOf } from './update-ids.js';
import { lacksBody, Views } from './views.js';

/** All that happened under a prefix between two frontiers. */
export interface Step {
  readonly prefix: string;
  readonly from: Frontier;
  readonly to: Frontier;
  readonly seen: Frontier;
  readonly notices: readonly Notice[];
  readonly invalidations: readonly Invalidation[];
}

/** `source` is where the body or its invalidation came from, and so need not be sent back to. */
export interface BodyListener {
  onUpdateBody(body: UpdateBody, source: string): void;
  onObjectBody(key: string, description: Description, body: Uint8Array, source: string): void;
  onKeyChange(key: string): void;
  onCheckpoint(): void;
}

/** What one replica holds. Each method changes it in one turn, so that a crash keeps all of the change or none. */
export class ReplicaStore {
  readonly knowledge: Knowledge;
  readonly loose = new LooseBodies();
  readonly tentative: TentativeLog;
  readonly committed: CommittedLog;
  readonly objects: CommittedObjects;
  readonly views: Views;
  readonly isDiskFull: () => boolean;
  capacityBytes: number;
  listener: BodyListener | undefined;
  readonly #run: EdgeRun;

  /** @throws DiskError */
  constructor(run: EdgeRun, capacityBytes: number, isDiskFull: () => boolean) {
    this.#run = run;
    this.isDiskFull = isDiskFull;
    this.capacityBytes = capacityBytes;
    this.knowledge = new Knowledge(run);
    this.tentative = new TentativeLog(run);
    this.committed = new CommittedLog(run, this.knowledge);
    this.objects = new CommittedObjects(run, this.loose, () => this.#roomBytes());
    this.views = new Views(this.knowledge, this.tentative, this.objects, this.loose);
  }

  async load(): Promise<void> {
    await this.tentative.load();
    await this.committed.load();
  }

  /** Committed bodies give way to it, but those of other undecided updates never do. */
  hasRoomFor(sizeBytes: number): boolean {
    return this.tentative.heldBytes + sizeBytes <= this.capacityBytes && !this.isDiskFull();
  }

  /** Whether a read of the key needs no body that is elsewhere. */
  isValid(key: string): boolean {
    if (this.knowledge.installing) return false;
    if (this.tentative.of(key).length === 0) return !this.knowledge.hasBase(key) || !this.objects.lacking(key);
    const view = this.views.get(key);
    return view !== undefined && !lacksBody(view);
  }

  /** What a reader of the key has now seen: its committed state, and the tentative updates that bear on it. */
  basisOf(key: string): Session {
    const updates: Record<string, number> = {};
    for (const { origin, sequence } of this.views.bearingOn(key)) updates[origin] = sequence;
    return { updates, position: Math.max(0, this.knowledge.reachOf(key).position) };
  }

  /** Logs an update of this replica's own. */
  accept(body: UpdateBody): void {
    const logged = this.tentative.add(body.invalidation);
    this.#hold(logged, body.update, this.#run.region);
    this.views.onLogged(logged);
  }

  fits({ prefix, from }: Pick<Step, 'prefix' | 'from'>): boolean {
    return covers(this.knowledge.frontierOf(prefix), from);
  }

  /** The entries of the step that have not been applied here. */
  newsIn({ notices, invalidations }: Step): Pick<Step, 'notices' | 'invalidations'> {
    const { knowledge } = this;
    return {
      notices: notices.filter(({ key, position }) => position > knowledge.frontierOf(key).position),
      invalidations: invalidations.filter(
        (invalidation) =>
          invalidation.sequence > sequenceOf(knowledge.frontierOf(invalidation.key).updates, invalidation.origin) &&
          !this.tentative.get(idOf(invalidation)),
      ),
    };
  }

  /** The step must fit, and no checkpoint may be half installed. */
  apply(source: string, step: Step): void {
    const { notices, invalidations } = this.newsIn(step);
    for (const notice of notices) this.#commit(notice, source);
    for (const invalidation of invalidations) this.#log(invalidation, source);
    this.knowledge.advance(step.prefix, step.to, step.seen);
    this.dropDecided();
    for (const key of new Set([...notices, ...invalidations].map((entry) => entry.key)))
      this.listener?.onKeyChange(key);

    const { policy } = this.#run;
    for (const { key, position, decisions } of notices) {
      if (decisions.length === 0)
        policy?.trigger('invalArrives', source, key, CORE, idOfPosition(position), 'sequenced');
      for (const decision of decisions)
        policy?.trigger('invalArrives', source, key, regionOf(decision.origin), idOf(decision), 'sequenced');
    }
    for (const entry of invalidations)
      policy?.trigger('invalArrives', source, entry.key, regionOf(entry.origin), idOf(entry), 'tentative');
  }

  /** Drops the updates that were decided with no notice here: in a checkpoint, or under a prefix with no base. */
  dropDecided(): void {
    const { knowledge } = this;
    const decided: Logged[] = [];
    for (const updates of this.tentative.byOrigin.values()) {
      for (const logged of updates) {
        if (!knowledge.isDecided(logged)) break;
        if (knowledge.isDecided(logged, knowledge.reachOf(logged.key).decided)) decided.push(logged);
      }
    }
    if (decided.some(({ key }) => !knowledge.hasBase(key))) knowledge.refuseOlderCheckpoints();
    for (const { key } of decided) this.views.forget(key);
    this.#remove(decided);
  }

  offerUpdate(body: UpdateBody, source: string): void {
    const { invalidation, update } = body;
    const logged = this.tentative.get(idOf(invalidation));
    if (logged?.isHeld) return;
    if (logged && this.hasRoomFor(logged.sizeBytes)) this.#hold(logged, update, source);
    else this.loose.keepUpdate(body);
    // Its notice has overtaken it.
    if (!logged && invalidation.needs === 'NOTHING' && this.knowledge.isDecided(invalidation)) {
      const { state } = evaluate(update, undefined);
      if (state?.body) this.offerObject(invalidation.key, state.description, state.body, source);
    }
    this.#run.changed();
  }

  offerObject(key: string, description: Description, body: Uint8Array, source: string): void {
    if (this.objects.offer(key, description, body)) this.listener?.onObjectBody(key, description, body, source);
    this.#run.changed();
  }

  /** A volume that fills up before the limit is reached gives up its committed bodies. */
  #roomBytes(): number {
    return this.isDiskFull() ? 0 : this.capacityBytes - this.tentative.heldBytes;
  }

  #commit(notice: Notice, source: string): void {
    const { key, description, decisions } = notice;
    const derived = this.views.derive(notice)?.state?.body;
    const received = description && !derived && this.loose.object(key, description);
    this.views.onNotice(notice);
    this.#remove(decisions.flatMap((decision) => this.tentative.get(idOf(decision)) ?? []));
    this.objects.set(key, description, derived);
    this.committed.add(notice);
    if (received) this.listener?.onObjectBody(key, description, received, source);
  }

  #log(invalidation: Invalidation, source: string): void {
    this.knowledge.observeStamp(invalidation.stamp);
    const logged = this.tentative.add(invalidation);
    const early = this.loose.update(logged.id);
    if (early && this.hasRoomFor(logged.sizeBytes)) this.#hold(logged, early.update, source);
    this.views.onLogged(logged);
  }

  #hold(invalidation: Logged, update: Update, source: string): void {
    this.tentative.hold(invalidation, update);
    this.objects.makeRoom();
    this.listener?.onUpdateBody({ invalidation, update }, source);
  }

  #remove(decided: readonly Logged[]): void {
    for (const invalidation of decided) {
      const update = this.tentative.bodyOf(invalidation);
      if (update) this.loose.keepUpdate({ invalidation, update });
      this.tentative.remove(invalidation);
    }
  }
}
