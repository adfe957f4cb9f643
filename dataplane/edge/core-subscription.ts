import { type CatchUp, CORE } from '../../policy/host.js';
import type { Decision, FeedEntry } from '../../proto/generated/ramet/v1/commit.js';
import type { Frontier, Notice } from '../../proto/generated/ramet/v1/edge.js';
import type { CorePort } from './core/core-port.js';
import { ignoreStoreError } from './edge-run.js';
import { committedUpTo, NO_POSITION } from './frontier.js';
import type { SubscriptionParts } from './peer-subscription.js';
import type { Step } from './replica-store.js';
import { Subscription } from './subscription.js';

const RETRY_MS: number = 200;

function noticesOf({ position, decisions, states }: FeedEntry, prefix: string): Notice[] {
  const byKey = new Map<string, Decision[]>(states.map(({ key }) => [key, []]));
  for (const decision of decisions) byKey.get(decision.key)?.push(decision);
  return states
    .filter(({ key }) => key.startsWith(prefix))
    .map(({ key, description }) => ({ position, key, description, decisions: byKey.get(key) ?? [] }));
}

function stepOf(prefix: string, { position, decided }: Frontier, entries: readonly FeedEntry[]): Step {
  const reached = { ...decided };
  for (const { origin, sequence } of entries.flatMap(({ decisions }) => decisions)) reached[origin] = sequence;
  const to = committedUpTo(entries.at(-1)?.position ?? position, reached);
  const notices = entries.flatMap((entry) => noticesOf(entry, prefix));
  return { prefix, from: committedUpTo(position, {}), to, seen: to, notices, invalidations: [] };
}

/** Follows the core's feed. */
export class CoreSubscription extends Subscription {
  readonly #parts: SubscriptionParts;
  readonly #core: CorePort;
  #isFollowing = false;

  constructor(parts: SubscriptionParts, core: CorePort, prefix: string, catchUp: CatchUp) {
    super(parts.run, CORE, prefix, 'inval', catchUp);
    this.#parts = parts;
    this.#core = core;
  }

  override renew(isSourceUp: boolean): void {
    super.renew(isSourceUp);
    if (!isSourceUp || this.#isFollowing) return;
    this.#isFollowing = true;
    this.run.spawn(async () => {
      let target: number | undefined;
      while (this.phase === 'started' || this.phase === 'caughtUp') {
        if (this.phase === 'started') target ??= await this.#core.sync().catch(ignoreStoreError);
        if (!(await this.#advance(target))) await this.run.sleep(RETRY_MS);
        if (this.phase === 'caughtUp') target = undefined;
      }
      this.#isFollowing = false;
    });
  }

  /** Whether the core answered. Reaching `target` is catching up. */
  async #advance(target: number | undefined): Promise<boolean> {
    const { store, checkpoints, apply } = this.#parts;
    const frontier = store.knowledge.frontierOf(this.prefix);
    const needsCheckpoint = this.prefersCheckpoint || frontier.position === NO_POSITION;
    if (!needsCheckpoint && target !== undefined && frontier.position >= target) this.catchUp();
    if (this.isRemoved) return true;
    const entries = needsCheckpoint ? 'truncated' : await this.#core.follow(frontier.position).catch(ignoreStoreError);
    if (entries === 'truncated') {
      const isTaken = await checkpoints.take(this.prefix, this.#core);
      this.prefersCheckpoint &&= !isTaken;
      return isTaken;
    }
    if (entries && entries.length > 0 && !this.isRemoved) await apply(CORE, stepOf(this.prefix, frontier, entries));
    return entries !== undefined;
  }
}
