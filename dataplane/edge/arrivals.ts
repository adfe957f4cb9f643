import type { Notice } from '../../proto/generated/ramet/v1/edge.js';
import { type BodyExchange, joinWants, type Wants } from './body-exchange.js';
import { isEditable } from './core/evaluate.js';
import type { EdgeRun } from './edge-run.js';
import { contentOf } from './loose-bodies.js';
import type { ReplicaStore, Step } from './replica-store.js';
import { idOf, idOfPosition } from './update-ids.js';

const NO_WANTS: Wants = { updates: [], objects: [] };
const RETRY_MS: number = 100;

/** An entry of a step that is held back. */
interface Arrival {
  readonly key: string;
  readonly update: string;
  readonly source: string;
  readonly wants: Wants;
  readonly isHere: () => boolean;
  /** Its source does not have the body, so there is no use in waiting for it. */
  isDenied: boolean;
}

/** The applyUpdate blocking point, which every step from another replica or the core passes. */
export class Arrivals {
  readonly #run: EdgeRun;
  readonly #store: ReplicaStore;
  readonly #exchange: BodyExchange;
  readonly #held = new Map<string, Set<Arrival>>();

  constructor(run: EdgeRun, store: ReplicaStore, exchange: BodyExchange) {
    this.#run = run;
    this.#store = store;
    this.#exchange = exchange;
  }

  /** Nothing if no such entry is held back. */
  isValid(key: string, update: string): boolean | undefined {
    const arrivals = [...(this.#held.get(key) ?? [])].filter((arrival) => arrival.update === update);
    return arrivals.length > 0 ? arrivals.some(({ isDenied, isHere }) => isDenied || isHere()) : undefined;
  }

  /** As `BodyExchange.fetch`, for the key and for its entries that are held back. Whether all of that is now here. */
  async fetch(source: string, key: string): Promise<boolean> {
    const missing = [...(this.#held.get(key) ?? [])].filter(({ isHere }) => !isHere());
    await this.#fetch(source, missing, this.#exchange.wantsOf(key));
    return missing.length > 0 ? missing.every(({ isHere }) => isHere()) : this.#store.isValid(key);
  }

  /** Applies the step once the policy lets all of its entries through, unless it has ceased to fit by then. */
  async apply(source: string, step: Step, followsBodies: (key: string) => boolean): Promise<void> {
    const { knowledge } = this.#store;
    if (this.#run.policy?.blocks('applyUpdate')) await this.#hold(source, step, followsBodies);
    while (knowledge.installing) await this.#run.sleep(RETRY_MS);
    if (this.#store.fits(step)) this.#store.apply(source, step);
  }

  async #hold(source: string, step: Step, followsBodies: (key: string) => boolean): Promise<void> {
    const { views } = this.#store;
    const { notices, invalidations } = this.#store.newsIn(step);
    const latest = new Map(notices.map((notice) => [notice.key, notice]));
    const arrivals: Arrival[] = [
      ...[...latest.values()].map((notice) => this.#ofNotice(source, notice)),
      ...invalidations.map((invalidation) => {
        const update = idOf(invalidation);
        const isHere = (): boolean => views.hasBodyOf(update) || this.#store.knowledge.isDecided(invalidation);
        return {
          key: invalidation.key,
          update,
          source,
          wants: { ...NO_WANTS, updates: [update] },
          isHere,
          isDenied: false,
        };
      }),
    ];
    for (const arrival of arrivals)
      this.#held.set(arrival.key, (this.#held.get(arrival.key) ?? new Set()).add(arrival));
    const { policy } = this.#run;
    const blocked = arrivals.filter((arrival) => !policy?.allows('applyUpdate', arrival));
    let isWaiting = true;
    this.#run.spawn(async () => {
      const fetchable = blocked.filter(({ key }) => followsBodies(key));
      for (let missing = fetchable; isWaiting; ) {
        missing = missing.filter(({ isDenied, isHere }) => !isDenied && !isHere());
        if (missing.length === 0) return;
        await this.#fetch(source, missing, NO_WANTS);
        if (missing.every(({ isDenied, isHere }) => !isDenied && !isHere())) await this.#run.sleep(RETRY_MS);
      }
    });
    await Promise.all(blocked.map(({ key, update }) => policy?.wait('applyUpdate', { key, update })));
    isWaiting = false;
    for (const arrival of arrivals) {
      const ofKey = this.#held.get(arrival.key);
      if (ofKey?.delete(arrival) && ofKey.size === 0) this.#held.delete(arrival.key);
    }
  }

  #ofNotice(source: string, notice: Notice): Arrival {
    const { objects, loose, views, knowledge } = this.#store;
    const { key, description, position } = notice;
    const arrival = { key, update: idOfPosition(position), source, isDenied: false };
    if (!description || !isEditable(description) || description.sizeBytes === 0)
      return { ...arrival, wants: NO_WANTS, isHere: () => true };
    let isDerivable: boolean | undefined;
    const isHere = (): boolean => {
      if (loose.object(key, description) || knowledge.frontierOf(key).position >= position) return true;
      isDerivable ??= contentOf(objects.describe(key)) === contentOf(description) || views.derive(notice) !== undefined;
      return isDerivable;
    };
    return { ...arrival, wants: { ...NO_WANTS, objects: [{ key, description }] }, isHere };
  }

  async #fetch(source: string, missing: readonly Arrival[], others: Wants): Promise<void> {
    const isWhole = await this.#exchange.fetch(source, joinWants([others, ...missing.map(({ wants }) => wants)]));
    for (const arrival of missing) arrival.isDenied ||= isWhole && arrival.source === source;
    this.#run.changed();
  }
}
