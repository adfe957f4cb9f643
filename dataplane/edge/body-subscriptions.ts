import { CORE } from '../../policy/host.js';
import type { Bodies } from '../../proto/generated/ramet/v1/edge.js';
import type { Description } from '../store/key-value-store.js';
import { type BodyExchange, joinWants, type Wants } from './body-exchange.js';
import { keyPages, OBJECTS, textOf } from './edge-disk.js';
import type { EdgeRun } from './edge-run.js';
import type { UpdateBody } from './loose-bodies.js';
import type { Peers } from './peers.js';
import type { Publisher } from './publisher.js';
import type { BodyListener, ReplicaStore } from './replica-store.js';
import { regionOf } from './update-ids.js';

/** A pushed body may be just behind its invalidation. */
const PUSH_GRACE_MS: number = 30;
const RETRY_FIRST_MS: number = 250;
const RETRY_MAX_MS: number = 8000;
const INVALID_KEYS_MAX: number = 16_384;
const KEYS_PER_REQUEST: number = 128;

export interface BodySources {
  /** Every prefix whose bodies the policy has ever subscribed to. */
  readonly bodyPrefixes: ReadonlySet<string>;
  /** The live sources of the subscriptions that now cover the key's bodies. */
  bodySourcesOf(key: string): string[];
}

/** Both ends of body subscriptions: the source pushes each body that it gets, and the destination asks for the rest. */
export class BodySubscriptions implements BodyListener {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #exchange: BodyExchange;
  readonly #publisher: Publisher;
  readonly #sources: BodySources;
  readonly #invalid = new Map<string, { readonly dueMs: number; readonly tries: number }>();
  /** Some invalid keys may be missing from that map. */
  #needsSurvey = false;
  #surveyedPrefixCount = 0;
  #isSurveying = false;
  #isRepairing = false;

  constructor(
    run: EdgeRun,
    peers: Peers,
    store: ReplicaStore,
    exchange: BodyExchange,
    publisher: Publisher,
    sources: BodySources,
  ) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    this.#exchange = exchange;
    this.#publisher = publisher;
    this.#sources = sources;
    store.listener = this;
  }

  onUpdateBody(body: UpdateBody, source: string): void {
    const { key, origin } = body.invalidation;
    this.#push(key, { updates: [body], objects: [] }, [source, regionOf(origin)]);
  }

  onObjectBody(key: string, description: Description, body: Uint8Array, source: string): void {
    this.#push(key, { updates: [], objects: [{ key, description, body }] }, [source]);
  }

  onKeyChange(key: string): void {
    if (!this.#isWanted(key)) return;
    if (this.#invalid.size >= INVALID_KEYS_MAX) this.#needsSurvey = true;
    else this.#invalid.set(key, { dueMs: 0, tries: 0 });
    this.#repairSoon();
  }

  onCheckpoint(): void {
    this.#needsSurvey = true;
    this.beat();
  }

  beat(): void {
    this.#needsSurvey ||= this.#sources.bodyPrefixes.size > this.#surveyedPrefixCount;
    if (this.#needsSurvey && !this.#isSurveying && this.#sources.bodyPrefixes.size > 0)
      this.#run.spawn(() => this.#survey());
    this.#repairSoon();
  }

  #push(key: string, bodies: Pick<Bodies, 'updates' | 'objects'>, holders: readonly string[]): void {
    const value = { ...bodies, isWhole: false, replicas: [] };
    for (const destination of this.#publisher.bodySubscribersOf(key))
      if (!holders.includes(destination)) this.#peers.send(destination, { $case: 'push', value });
  }

  /** Updates that a later one hides are wanted too, so that this replica can commit them if their origin dies. */
  #wantsOf(key: string): Wants {
    const { tentative, views, objects } = this.#store;
    const ids = tentative.of(key).flatMap(({ id }) => (views.hasBodyOf(id) ? [] : [id]));
    return {
      updates: this.#store.hasRoomFor(tentative.get(ids[0] ?? '')?.sizeBytes ?? 0) ? ids : [],
      objects: objects.isRoomy ? this.#exchange.wantsOf(key).objects : [],
    };
  }

  #isWanted(key: string): boolean {
    if (![...this.#sources.bodyPrefixes].some((prefix) => key.startsWith(prefix))) return false;
    const { updates, objects } = this.#wantsOf(key);
    return updates.length + objects.length > 0;
  }

  async #survey(): Promise<void> {
    const { tentative, objects } = this.#store;
    this.#isSurveying = true;
    this.#needsSurvey = false;
    this.#surveyedPrefixCount = this.#sources.bodyPrefixes.size;
    for (const key of tentative.keysUnder('')) this.onKeyChange(key);
    for await (const page of keyPages(this.#run.journal, OBJECTS)) {
      while (this.#invalid.size + page.length > INVALID_KEYS_MAX) await this.#run.sleep(RETRY_FIRST_MS);
      if (!objects.isRoomy) break;
      for (const key of page.map(textOf)) this.onKeyChange(key);
    }
    this.#isSurveying = false;
  }

  #repairSoon(): void {
    if (this.#isRepairing || this.#invalid.size === 0) return;
    this.#isRepairing = true;
    this.#run.after(PUSH_GRACE_MS, async () => {
      while (await this.#repair());
      this.#isRepairing = false;
    });
  }

  /** Whether there was anything to ask for. */
  async #repair(): Promise<boolean> {
    const nowMs = this.#run.nowMs();
    const bySource = new Map<string, Wants[]>();
    let count = 0;
    for (const [key, { dueMs, tries }] of this.#invalid) {
      const sources = dueMs > nowMs ? [] : this.#sources.bodySourcesOf(key);
      if (sources.length === 0) continue;
      const wants = this.#wantsOf(key);
      this.#invalid.delete(key);
      if (wants.updates.length + wants.objects.length === 0) continue;
      const retryMs = Math.min(RETRY_MAX_MS, RETRY_FIRST_MS * 2 ** tries);
      this.#invalid.set(key, { dueMs: nowMs + retryMs, tries: tries + 1 });
      const able = sources.filter((name) => name !== CORE || wants.objects.length > 0);
      const source = able[tries % able.length];
      if (source !== undefined) bySource.set(source, [...(bySource.get(source) ?? []), wants]);
      if (++count === KEYS_PER_REQUEST) break;
    }
    await Promise.all([...bySource].map(([source, all]) => this.#exchange.fetch(source, joinWants(all))));
    return bySource.size > 0;
  }
}
