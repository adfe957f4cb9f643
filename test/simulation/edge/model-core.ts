import type { CorePort } from '../../../dataplane/edge/core/core-port.js';
import { evaluate, type ObjectState } from '../../../dataplane/edge/core/evaluate.js';
import type { Progress } from '../../../dataplane/edge/core/progress.js';
import { isSameDescription, StoreError } from '../../../dataplane/store/key-value-store.js';
import type { Decision, FeedEntry, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Scheduler } from '../world/scheduler.js';
import { always, remove, replace } from './updates.js';

const FOLLOW_WAIT_MS = 3000;
const CALL_DEADLINE_MS = 2000;

/** How one edge reaches the model. */
export interface CoreRoute {
  /** Nothing while it is cut off. */
  roundTripMs(): number | undefined;
  /** A timer of the edge's process, which a crash cancels. */
  sleep(delayMs: number): Promise<void>;
  count(call: string): void;
}

/** What the core promises the edges, with no Paxos behind it: one copy, which commits `commitMs` after it is asked. */
export class ModelCore {
  readonly objects = new Map<string, ObjectState>();
  /** Entry i has position i + 1. */
  readonly feed: FeedEntry[] = [];
  /** Every update that has been decided, in the core's order. */
  readonly order: (Decision & { readonly update: Update; readonly atMs: number })[] = [];
  /** How many of the latest entries it serves. */
  feedLength = 10_000;
  decided: Progress = {};
  readonly #scheduler: Scheduler;
  readonly #commitMs: number;
  readonly #admitted: Record<string, number> = {};
  #followers: (() => void)[] = [];

  constructor(scheduler: Scheduler, commitMs: number) {
    this.#scheduler = scheduler;
    this.#commitMs = commitMs;
  }

  text(key: string): string | undefined {
    const body = this.objects.get(key)?.body;
    return body && Buffer.from(body).toString();
  }

  /** A write made straight to the core; with no text, a delete. */
  put(key: string, text: string | Uint8Array | undefined): void {
    const branches = always(text === undefined ? remove() : replace(text, Math.floor(this.#scheduler.nowMs)));
    this.set(key, evaluate({ branches, acceptedMs: 0 }, undefined).state);
  }

  set(key: string, state: ObjectState | undefined): void {
    this.#store(key, state);
    this.#publish([], [key]);
  }

  portFor(route: CoreRoute): CorePort {
    const travel = async () => {
      const roundTripMs = route.roundTripMs();
      await route.sleep(roundTripMs === undefined ? CALL_DEADLINE_MS : roundTripMs / 2);
      if (roundTripMs === undefined || route.roundTripMs() === undefined)
        throw new StoreError('Unavailable', 'The core is out of reach.');
    };
    const call = async <Result>(name: string, action: () => Result | Promise<Result>) => {
      route.count(name);
      await travel();
      const result = await action();
      await travel();
      return result;
    };
    return {
      roundTripMs: route.roundTripMs,
      submit: (updates) => call('submit', () => this.#admit(updates)),
      follow: (position) => call('follow', () => this.#follow(position)),
      sync: () => call('sync', () => this.feed.length),
      fetchBody: (key, description) =>
        call('fetchBody', () => {
          const state = this.objects.get(key);
          return state && isSameDescription(state.description, description) ? state.body : undefined;
        }),
      checkpoint: async (prefix, onStates) => {
        const { states, ...checkpoint } = await call('checkpoint', () => ({
          states: [...this.objects].flatMap(([key, { description }]) =>
            key.startsWith(prefix) ? [{ key, description }] : [],
          ),
          position: this.feed.length,
          decided: this.decided,
        }));
        await onStates(states);
        return checkpoint;
      },
    };
  }

  async #follow(position: number): Promise<FeedEntry[] | 'truncated'> {
    if (position >= this.feed.length) {
      await new Promise<void>((resolve) => {
        this.#followers.push(resolve);
        this.#scheduler.after(FOLLOW_WAIT_MS, resolve);
      });
    }
    return position < this.feed.length - this.feedLength ? 'truncated' : this.feed.slice(position, position + 256);
  }

  #admit(updates: readonly Update[]): Progress {
    const window: Update[] = [];
    for (const update of updates) {
      const next = (this.#admitted[update.origin] ?? 0) + 1;
      if (update.sequence > next) break;
      if (update.sequence < next) continue;
      this.#admitted[update.origin] = next;
      window.push(update);
    }
    if (window.length > 0) this.#scheduler.after(this.#commitMs, () => this.#decide(window));
    return { ...this.#admitted };
  }

  #decide(window: readonly Update[]): void {
    const decisions = window.map((update): Decision => {
      const { origin, sequence, key } = update;
      const { branch, state } = evaluate(update, this.objects.get(key));
      const fate =
        branch === undefined ? { state: 'LOST' as const } : { state: 'COMMITTED' as const, alternative: branch };
      this.#store(key, state);
      this.decided = { ...this.decided, [origin]: sequence };
      this.order.push({ origin, sequence, key, fate, update, atMs: this.#scheduler.nowMs });
      return { origin, sequence, key, fate };
    });
    this.#publish(decisions, [...new Set(window.map(({ key }) => key))].filter(Boolean));
  }

  #store(key: string, state: ObjectState | undefined): void {
    if (state) this.objects.set(key, state);
    else this.objects.delete(key);
  }

  #publish(decisions: Decision[], keys: readonly string[]): void {
    const states = keys.map((key) => ({ key, description: this.objects.get(key)?.description }));
    this.feed.push({ position: this.feed.length + 1, decisions, states });
    for (const wake of this.#followers.splice(0)) wake();
  }
}
