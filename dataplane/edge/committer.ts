import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Invalidation } from '../../proto/generated/ramet/v1/edge.js';
import type { BodyExchange } from './body-exchange.js';
import type { CorePort, Progress } from './core/core-port.js';
import { type EdgeRun, ignoreStoreError } from './edge-run.js';
import { MESSAGE_TARGET_BYTES } from './edge-tuning.js';
import { coversProgress, mergeProgress, sequenceOf } from './frontier.js';
import type { Peers } from './peers.js';
import type { ReplicaStore } from './replica-store.js';
import { compareTentative } from './tentative-log.js';
import { idOf, regionOf, type UpdateName } from './update-ids.js';

const UPDATES_PER_SUBMISSION: number = 1024;
const FETCHED_AHEAD: number = 256;
const RETRY_MS: number = 250;
/** What the core has taken is offered again after this long, if no word of its fate has come. */
const RESUBMIT_MS: number = 5000;

interface Plan {
  readonly updates: readonly Update[];
  /** The next updates of origins that are wanted, and whose bodies are not here. */
  readonly missing: readonly UpdateName[];
}

/**
 * Offers updates to the core, whichever replica took them: each origin's in order, and none before those that its
 * session had seen. The core sees to it that each is decided once.
 */
export class Committer {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #exchange: BodyExchange;
  readonly #core: CorePort;
  #wanted: Progress = {};
  #admitted: Progress = {};
  #admittedAtMs = 0;
  /** By origin: updates that every replica has denied having. They went with their origin's disk. */
  readonly #lost = new Map<string, ReadonlySet<number>>();
  readonly #searching = new Set<string>();
  #isWorking = false;

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore, exchange: BodyExchange, core: CorePort) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    this.#exchange = exchange;
    this.#core = core;
    run.onChange(() => this.beat());
  }

  /** Until they are decided. Updates that this replica has not heard of are left out. */
  request(progress: Progress): void {
    this.#want(progress);
    this.beat();
  }

  beat(): void {
    if (this.#run.nowMs() > this.#admittedAtMs + RESUBMIT_MS) this.#admitted = {};
    if (this.#isWorking || coversProgress(this.#start(), this.#wanted) || this.#core.roundTripMs() === undefined)
      return;
    this.#isWorking = true;
    this.#run.spawn(async () => {
      while (await this.#submit());
      this.#isWorking = false;
    });
  }

  #want(progress: Progress): void {
    const { updates } = this.#store.knowledge.seen;
    for (const [origin, sequence] of Object.entries(progress)) {
      const known = Math.min(sequence, sequenceOf(updates, origin));
      if (known > 0) this.#wanted = mergeProgress(this.#wanted, { [origin]: known });
    }
  }

  #start(): Progress {
    return mergeProgress(this.#store.knowledge.seen.decided, this.#admitted);
  }

  /** Whether there may be more to do at once. */
  async #submit(): Promise<boolean> {
    const { updates, missing } = this.#plan();
    for (const name of missing) this.#run.spawn(() => this.#search(name));
    if (updates.length === 0) return false;
    // An update that a crash could take back would have its number given to another.
    await this.#run.journal.synced();
    const before = this.#admitted;
    this.#admitted = mergeProgress(before, (await this.#core.submit(updates).catch(ignoreStoreError)) ?? {});
    this.#admittedAtMs = this.#run.nowMs();
    if (this.#admitted === before) await this.#run.sleep(RETRY_MS);
    return this.#core.roundTripMs() !== undefined;
  }

  #plan(): Plan {
    const { tentative, views, knowledge } = this.#store;
    const reached: Record<string, number> = { ...this.#start() };
    const nextOf = (origin: string): UpdateName => ({ origin, sequence: sequenceOf(reached, origin) + 1 });
    const isWanted = ({ origin, sequence }: UpdateName): boolean => sequence <= sequenceOf(this.#wanted, origin);
    const isAtHand = (name: UpdateName): boolean => views.hasBodyOf(idOf(name)) || this.#isLost(name);
    const origins = Object.keys(knowledge.seen.updates).filter(
      (origin) => sequenceOf(knowledge.seen.updates, origin) > sequenceOf(reached, origin),
    );
    // Earlier updates of other origins go along if they can, so that the core's order is the tentative one.
    const stamps = origins.map(
      (origin) => tentative.get(idOf({ origin, sequence: sequenceOf(this.#wanted, origin) }))?.stamp,
    );
    const horizon = Math.max(0, ...stamps.map((stamp) => stamp ?? 0));
    const updates: Update[] = [];
    for (let sizeBytes = 0; updates.length < UPDATES_PER_SUBMISSION && sizeBytes < MESSAGE_TARGET_BYTES; ) {
      const heads = origins
        .map(nextOf)
        .filter(isAtHand)
        .map((name) => this.#describe(name));
      for (const head of heads) if (isWanted(head)) this.#want(head.after);
      const [next] = heads
        .filter((head) => (isWanted(head) || head.stamp < horizon) && coversProgress(reached, head.after))
        .sort(compareTentative);
      if (!next) break;
      const { origin, sequence, key } = next;
      const standIn = {
        origin,
        sequence,
        key,
        bucketName: '',
        acceptedMs: this.#run.nowMs(),
        expiresMs: 0,
        branches: [],
      };
      updates.push(views.bodyOf(idOf(next)) ?? standIn);
      reached[origin] = sequence;
      sizeBytes += next.sizeBytes;
    }
    return { updates, missing: origins.map(nextOf).filter((name) => isWanted(name) && !isAtHand(name)) };
  }

  #isLost({ origin, sequence }: UpdateName): boolean {
    return this.#lost.get(origin)?.has(sequence) === true;
  }

  #describe(name: UpdateName): Invalidation {
    const { tentative, loose } = this.#store;
    const known = tentative.get(idOf(name)) ?? loose.update(idOf(name))?.invalidation;
    return known ?? { ...name, key: '', stamp: 0, after: {}, sizeBytes: 0, needs: 'NOTHING' };
  }

  /** Asks the replicas in turn, the origin's first. A live origin has each of its updates until that is decided. */
  async #search({ origin, sequence: first }: UpdateName): Promise<void> {
    if (this.#searching.has(origin)) return;
    this.#searching.add(origin);
    const { views } = this.#store;
    const count = Math.min(FETCHED_AHEAD, sequenceOf(this.#wanted, origin) - first + 1);
    const isMissing = (sequence: number): boolean => !views.hasBodyOf(idOf({ origin, sequence }));
    let missing = Array.from({ length: count }, (_, index) => first + index).filter(isMissing);
    let isDeniedByAll = true;
    const isOrigin = (region: string): number => Number(region === regionOf(origin));
    for (const region of this.#peers.all.sort((left, right) => isOrigin(right) - isOrigin(left))) {
      if (missing[0] !== first) break;
      const updates = missing.map((sequence) => idOf({ origin, sequence }));
      const isWhole = this.#peers.isUp(region) && (await this.#exchange.fetch(region, { updates, objects: [] }));
      isDeniedByAll &&= isWhole;
      missing = missing.filter(isMissing);
    }
    if (missing[0] === first) {
      if (isDeniedByAll) this.#lost.set(origin, new Set(missing));
      else await this.#run.sleep(RETRY_MS);
    }
    this.#searching.delete(origin);
    this.#run.after(0, () => this.beat());
  }
}
