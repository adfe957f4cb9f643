import { LRUCache } from 'lru-cache';
import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Notice } from '../../proto/generated/ramet/v1/edge.js';
import { isSameDescription } from '../store/key-value-store.js';
import type { CommittedObjects } from './committed-objects.js';
import { commutes } from './commutes.js';
import { evaluate, isEditable, needsOf, type ObjectState } from './core/evaluate.js';
import type { Knowledge } from './knowledge.js';
import { contentOf, type LooseBodies } from './loose-bodies.js';
import type { Logged, TentativeLog } from './tentative-log.js';
import { idOf } from './update-ids.js';

const CACHE_MAX_BYTES: number = 24 * 1024 * 1024;
const VIEW_OVERHEAD_BYTES: number = 1024;
/** Beyond this many comparisons, replaying is the cheaper. */
const COMPARISONS_MAX: number = 256;

/** An object as readers see it. Its body is absent if it is large, or is the committed one and not held. */
export interface View {
  readonly state: ObjectState | undefined;
}

export function lacksBody({ state }: View): boolean {
  return state !== undefined && state.body === undefined && isEditable(state.description);
}

/** The committed objects with the tentative log replayed on them. Results are kept until the order changes. */
export class Views {
  /** How often a change of order has undone a result, and how often one was spared because the updates commute. */
  readonly counts = { rollbacks: 0, commuted: 0 };
  readonly #knowledge: Knowledge;
  readonly #log: TentativeLog;
  readonly #objects: CommittedObjects;
  readonly #loose: LooseBodies;
  readonly #cache = new LRUCache<string, View>({
    maxSize: CACHE_MAX_BYTES,
    sizeCalculation: ({ state }) => (state?.body?.length ?? 0) + VIEW_OVERHEAD_BYTES,
  });

  constructor(knowledge: Knowledge, log: TentativeLog, objects: CommittedObjects, loose: LooseBodies) {
    this.#knowledge = knowledge;
    this.#log = log;
    this.#objects = objects;
    this.#loose = loose;
  }

  bodyOf(id: string): Update | undefined {
    const logged = this.#log.get(id);
    return (logged && this.#log.bodyOf(logged)) ?? this.#loose.update(id)?.update;
  }

  hasBodyOf(id: string): boolean {
    return this.#log.get(id)?.isHeld === true || this.#loose.update(id) !== undefined;
  }

  /** The tentative updates that bear on the key: the last one that replaces the object outright, and those after it. */
  bearingOn(key: string): readonly Logged[] {
    const updates = this.#log.of(key);
    const last = updates.findLastIndex(({ needs }) => needs === 'NOTHING');
    return last > 0 ? updates.slice(last) : updates;
  }

  /** Nothing while it cannot be worked out, for want of a body or of the committed state. */
  get(key: string): View | undefined {
    const cached = this.#cache.get(key);
    if (cached) return cached;
    const ids = this.bearingOn(key).map(({ id }) => id);
    const view = ids.every((id) => this.hasBodyOf(id)) ? this.#replay(key, ids) : undefined;
    if (view && ids.length > 0) this.#keep(key, view);
    return view;
  }

  /** To be called once the update is in the log. */
  onLogged(logged: Logged): void {
    const { key, id } = logged;
    const view = this.#cache.get(key);
    if (!view) return;
    const updates = this.#log.of(key);
    const passed = updates.slice(updates.lastIndexOf(logged) + 1);
    const update = this.bodyOf(id);
    const staysInOrder = this.#mayPass(passed.map((other) => [id, other.id]));
    if (update && staysInOrder) this.#keep(key, { state: evaluate(update, view.state).state });
    else this.#cache.delete(key);
  }

  /** The object that the notice describes, if its updates yield that from what is here. The core's word is the test. */
  derive({ key, description, decisions }: Notice): View | undefined {
    const applied = decisions.filter(({ fate }) => fate?.state === 'COMMITTED').map(idOf);
    if (applied.length === 0) return undefined;
    const view = this.#replay(key, applied);
    return view && contentOf(view.state?.description) === contentOf(description) ? view : undefined;
  }

  /** To be called before the notice changes the log or the object. */
  onNotice(notice: Notice): void {
    const { key, description, decisions } = notice;
    if (!this.#cache.has(key)) return;
    const decided = decisions.map(idOf);
    const waiting = this.#log.of(key).map(({ id }) => id);
    const passes: [string, string][] = [];
    let isForeseen = true;
    for (const id of decided) {
      const index = waiting.indexOf(id);
      isForeseen &&= index >= 0 && passes.length <= COMPARISONS_MAX;
      if (!isForeseen) break;
      for (const other of waiting.slice(0, index)) passes.push([id, other]);
      waiting.splice(index, 1);
    }
    const replayed = isForeseen ? this.#replay(key, decided) : undefined;
    const found = replayed?.state?.description;
    const isAsReplayed =
      replayed && (found && description ? isSameDescription(found, description) : found === description);
    if (!isAsReplayed) this.counts.rollbacks++;
    if (!isAsReplayed || !this.#mayPass(passes) || waiting.length === 0) this.#cache.delete(key);
  }

  forget(key: string): void {
    this.#cache.delete(key);
  }

  forgetAll(): void {
    this.#cache.clear();
  }

  /** Whether each of these pairs of updates can change places with no effect. */
  #mayPass(pairs: readonly (readonly [string, string])[]): boolean {
    if (pairs.length === 0) return true;
    const isHarmless = (pair: readonly [string, string]): boolean => {
      const [one, other] = pair.map((id) => this.bodyOf(id));
      return one !== undefined && other !== undefined && commutes(one, other);
    };
    const mayPass = pairs.length <= COMPARISONS_MAX && pairs.every(isHarmless);
    this.counts[mayPass ? 'commuted' : 'rollbacks']++;
    return mayPass;
  }

  #replay(key: string, ids: readonly string[]): View | undefined {
    const committed = (): View | undefined =>
      this.#knowledge.hasBase(key) ? { state: this.#objects.state(key) } : undefined;
    if (ids.length === 0) return committed();
    let view: View | undefined;
    for (const [index, id] of ids.entries()) {
      const update = this.bodyOf(id);
      const needs = update && needsOf(update);
      const before = needs === 'nothing' ? { state: undefined } : index === 0 ? committed() : view;
      const canApply = update && before && !(needs === 'body' && lacksBody(before));
      view = canApply ? { state: evaluate(update, before.state).state } : undefined;
    }
    return view;
  }

  #keep(key: string, view: View): void {
    if (!lacksBody(view)) this.#cache.set(key, view);
  }
}
