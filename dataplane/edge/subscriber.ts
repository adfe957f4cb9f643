import { type CatchUp, CORE, type SubscriptionKind } from '../../policy/host.js';
import { LIMITS } from '../../policy/limits.js';
import type { Subscribe } from '../../proto/generated/ramet/v1/edge.js';
import type { BodySources } from './body-subscriptions.js';
import type { CorePort } from './core/core-port.js';
import { CoreSubscription } from './core-subscription.js';
import { PeerSubscription, type SubscriptionParts } from './peer-subscription.js';
import { Subscription } from './subscription.js';

function nameOf(kind: SubscriptionKind, source: string, prefix: string): string {
  return `${kind} ${source} ${prefix}`;
}

function requestOf({ prefix, kind }: Subscription): Subscribe {
  return { prefix, isForBodies: kind === 'body', pull: 0, frontier: undefined, origin: '', prefersCheckpoint: false };
}

/** The subscriptions that this replica is the destination of. */
export class Subscriber implements BodySources {
  readonly bodyPrefixes = new Set<string>();
  readonly #parts: SubscriptionParts;
  readonly #core: CorePort;
  readonly #subscriptions = new Map<string, Subscription>();
  #hasWarned = false;

  constructor(parts: SubscriptionParts, core: CorePort) {
    this.#parts = parts;
    this.#core = core;
    parts.peers.handle('batch', (batch, from) => {
      const subscription = this.#subscriptions.get(nameOf('inval', from, batch.prefix));
      if (subscription instanceof PeerSubscription) subscription.receive(batch);
    });
    parts.peers.onLiveness((region) => {
      for (const subscription of this.all) if (subscription.source === region) this.#renew(subscription);
    });
  }

  get all(): Subscription[] {
    return [...this.#subscriptions.values()];
  }

  isFollowing(key: string): boolean {
    return this.all.some(({ kind, prefix }) => kind === 'inval' && key.startsWith(prefix));
  }

  followsBodies(source: string, key: string): boolean {
    return this.all.some((one) => one.kind === 'body' && one.source === source && key.startsWith(one.prefix));
  }

  /** The core comes last: it has every committed body, and is far away. */
  bodySourcesOf(key: string): string[] {
    const covering = this.all.filter(({ kind, prefix }) => kind === 'body' && key.startsWith(prefix));
    const sources = covering.map(({ source }) => source).filter((source) => this.#isUp(source));
    return sources.sort((left, right) => Number(left === CORE) - Number(right === CORE));
  }

  add(kind: SubscriptionKind, source: string, prefix: string, catchUp: CatchUp = 'log'): void {
    const { run, peers } = this.#parts;
    const name = nameOf(kind, source, prefix);
    if (this.#subscriptions.has(name) || !(source === CORE || peers.has(source)) || !this.#admit(kind, prefix)) return;
    const subscription =
      kind === 'body'
        ? new Subscription(run, source, prefix, kind)
        : source === CORE
          ? new CoreSubscription(this.#parts, this.#core, prefix, catchUp)
          : new PeerSubscription(this.#parts, source, prefix, catchUp);
    this.#subscriptions.set(name, subscription);
    this.#renew(subscription);
  }

  remove(kind: SubscriptionKind, source: string, prefix: string): void {
    const name = nameOf(kind, source, prefix);
    const subscription = this.#subscriptions.get(name);
    if (!subscription) return;
    this.#subscriptions.delete(name);
    if (source !== CORE) this.#parts.peers.send(source, { $case: 'unsubscribe', value: requestOf(subscription) });
    subscription.end('removed');
  }

  removeAll(): void {
    for (const { kind, source, prefix } of this.all) this.remove(kind, source, prefix);
    this.bodyPrefixes.clear();
  }

  beat(): void {
    for (const subscription of this.all) this.#renew(subscription);
  }

  #admit(kind: SubscriptionKind, prefix: string): boolean {
    const isInUse = (other: string): boolean => this.all.some((one) => one.kind === 'inval' && one.prefix === other);
    const isAdmitted =
      this.#subscriptions.size < LIMITS.subscriptions &&
      (kind === 'body' || this.#parts.store.knowledge.admit(prefix, isInUse));
    if (isAdmitted && kind === 'body' && this.bodyPrefixes.size < LIMITS.subscriptions) this.bodyPrefixes.add(prefix);
    if (!isAdmitted && !this.#hasWarned) {
      const message = 'the policy asks for too many subscriptions, and some are ignored; use shorter prefixes';
      this.#parts.run.log.warn({ prefix, limit: LIMITS.subscriptions }, message);
      this.#hasWarned = true;
    }
    return isAdmitted;
  }

  #isUp(source: string): boolean {
    return source === CORE ? this.#core.roundTripMs() !== undefined : this.#parts.peers.isUp(source);
  }

  #renew(subscription: Subscription): void {
    const { kind, source } = subscription;
    if (subscription.isRemoved) return;
    if (kind === 'body' && source !== CORE)
      this.#parts.peers.send(source, { $case: 'subscribe', value: requestOf(subscription) });
    subscription.renew(this.#isUp(source));
  }
}
