import type { Frontier } from '../../proto/generated/ramet/v1/edge.js';
import type { Committer } from './committer.js';
import type { CorePort } from './core/core-port.js';
import type { Progress } from './core/progress.js';
import { coversProgress } from './core/progress.js';
import { CoreSubscription } from './core-subscription.js';
import { NOWHERE } from './frontier.js';
import type { SubscriptionParts } from './peer-subscription.js';
import type { Subscriber } from './subscriber.js';

/** A decision that takes longer than this to come by the policy's routes is fetched from the core. */
const DECISION_OVERDUE_MS: number = 3000;

/** Does what the policy has left undone, so that no policy can keep an acknowledged update from its fate. */
export class SafetyNet {
  isDraining = false;
  readonly #parts: SubscriptionParts;
  readonly #core: CorePort;
  readonly #committer: Committer;
  readonly #subscriber: Subscriber;
  #awaited: { readonly updates: Progress; readonly sinceMs: number } = { updates: {}, sinceMs: 0 };
  #feeds: CoreSubscription[] = [];
  #feedsNeededAtMs = 0;
  #sweptAtMs = Number.NEGATIVE_INFINITY;
  #seenAtSweep: Frontier = NOWHERE;

  constructor(parts: SubscriptionParts, core: CorePort, committer: Committer, subscriber: Subscriber) {
    this.#parts = parts;
    this.#core = core;
    this.#committer = committer;
    this.#subscriber = subscriber;
  }

  beat(): void {
    const { run, store } = this.#parts;
    if (this.isDraining) this.#committer.request(store.knowledge.seen.updates);
    if (run.nowMs() >= this.#sweptAtMs + run.tuning.strandedMs && !store.knowledge.installing) this.#sweep();
    this.#tendFeeds();
  }

  /** Sees to what has been left for a whole period. */
  #sweep(): void {
    const { run, store } = this.#parts;
    const { knowledge, tentative, views } = store;
    const { updates, decided } = this.#seenAtSweep;
    this.#committer.request(updates);
    // Decided long ago, under a prefix whose notices no longer come: the core must answer for that from now on.
    const abandoned = [...tentative.byOrigin.values()]
      .flatMap((logged) => logged.filter((one) => knowledge.isDecided(one, decided)))
      .filter(({ key }) => !this.#subscriber.isFollowing(key) && this.#feeds.length === 0);
    for (const { key } of abandoned) knowledge.dropBase(key);
    if (abandoned.length > 0) views.forgetAll();
    store.dropDecided();
    this.#seenAtSweep = knowledge.seen;
    this.#sweptAtMs = run.nowMs();
  }

  /** Follows the core, under the prefixes that the replica holds, while decisions fail to come and for a period after. */
  #tendFeeds(): void {
    const { run, store } = this.#parts;
    const nowMs = run.nowMs();
    if (coversProgress(store.knowledge.seen.decided, this.#awaited.updates))
      this.#awaited = { updates: this.#committer.admitted, sinceMs: nowMs };
    const isOverdue = nowMs >= this.#awaited.sinceMs + DECISION_OVERDUE_MS;
    if (isOverdue || (this.isDraining && store.tentative.size > 0)) {
      this.#feedsNeededAtMs = nowMs;
      const prefixes = this.#feeds.length > 0 ? [] : store.knowledge.basePrefixes();
      for (const prefix of prefixes)
        this.#feeds.push(new CoreSubscription(this.#parts, this.#core, prefix, 'log').hide());
    } else if (nowMs >= this.#feedsNeededAtMs + run.tuning.strandedMs) {
      for (const feed of this.#feeds.splice(0)) feed.end('removed');
    }
    for (const feed of this.#feeds) feed.renew(this.#core.roundTripMs() !== undefined);
  }
}
