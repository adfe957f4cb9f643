import type { Invalidation } from '../../proto/generated/ramet/v1/edge.js';
import type { BodyExchange } from './body-exchange.js';
import type { Progress } from './core/progress.js';
import { mergeProgress, progressBeyond, sequenceOf, type UpdateName } from './core/progress.js';
import type { EdgeRun } from './edge-run.js';
import type { Peers } from './peers.js';
import type { ReplicaStore } from './replica-store.js';
import { idOf, regionOf, volumeOf } from './update-ids.js';

const FETCHED_AHEAD: number = 256;
const RETRY_MS: number = 250;

/** Finds the updates that a commit from this replica needs, or finds that they are lost. */
export class UpdateSearch {
  readonly #run: EdgeRun;
  readonly #peers: Peers;
  readonly #store: ReplicaStore;
  readonly #exchange: BodyExchange;
  /** By origin: updates that every replica has denied having. They went with their origin's disk. */
  readonly #lost = new Map<string, ReadonlySet<number>>();
  readonly #searching = new Set<string>();
  /** These are decided, or were taken here, or were found at hand with all that they must follow. */
  #committable: Progress = {};

  constructor(run: EdgeRun, peers: Peers, store: ReplicaStore, exchange: BodyExchange) {
    this.#run = run;
    this.#peers = peers;
    this.#store = store;
    this.#exchange = exchange;
  }

  /** Once the log is read: what the volume took in earlier runs comes before this run's updates, whatever it waits for. */
  inherit(): void {
    const { knowledge, tentative } = this.#store;
    for (const origin of tentative.byOrigin.keys()) {
      if (volumeOf(origin) !== volumeOf(knowledge.origin)) continue;
      let sequence = sequenceOf(knowledge.seen.decided, origin);
      while (tentative.get(idOf({ origin, sequence: sequence + 1 }))?.isHeld) sequence++;
      this.#committable = mergeProgress(this.#committable, { [origin]: sequence });
    }
  }

  /**
   * The undecided updates of this region's earlier origins, which a new update must follow to keep the edge's order. Of
   * those that went with a volume, only the ones that have been found again count, so that no edge is waited for.
   */
  predecessors(): Progress {
    const { knowledge, tentative } = this.#store;
    const earlier: Record<string, number> = {};
    for (const [origin, updates] of tentative.byOrigin) {
      if (origin === knowledge.origin || regionOf(origin) !== this.#run.region) continue;
      this.obstacleTo({ [origin]: updates.at(-1)?.sequence ?? 0 });
      earlier[origin] = sequenceOf(this.#committable, origin);
    }
    return earlier;
  }

  /** Nothing unless its body is here or is lost. Of a lost update even the key may be unknown. */
  atHand(name: UpdateName): Invalidation | undefined {
    const { tentative, loose, views } = this.#store;
    const id = idOf(name);
    if (!views.hasBodyOf(id) && !this.#lost.get(name.origin)?.has(name.sequence)) return undefined;
    const known = tentative.get(id) ?? loose.update(id)?.invalidation;
    return known ?? { ...name, key: '', bucketName: '', stamp: 0, after: {}, sizeBytes: 0, needs: 'NOTHING' };
  }

  /** The first update that keeps this replica from committing all of these by itself. It is searched for. */
  obstacleTo(progress: Progress): UpdateName | undefined {
    const { knowledge } = this.#store;
    const own = { [knowledge.origin]: sequenceOf(knowledge.seen.updates, knowledge.origin) };
    const reached = { ...mergeProgress(mergeProgress(this.#committable, knowledge.seen.decided), own) };
    this.#committable = reached;
    const goals = Object.entries(progress);
    for (let goal = goals.at(-1); goal; goal = goals.at(-1)) {
      const [origin, last] = goal;
      const next = { origin, sequence: sequenceOf(reached, origin) + 1 };
      if (next.sequence > last) {
        goals.pop();
        continue;
      }
      const invalidation = this.atHand(next);
      if (!invalidation) {
        this.search(next, last);
        return next;
      }
      const earlier = Object.entries(progressBeyond(invalidation.after, reached));
      if (earlier.length > 0) goals.push(...earlier);
      else reached[origin] = next.sequence;
    }
    return undefined;
  }

  /** For this update and some of those after it, up to `last`. The run's watchers hear when it has ended. */
  search({ origin, sequence }: UpdateName, last: number): void {
    const known = Math.min(last, sequenceOf(this.#store.knowledge.seen.updates, origin));
    if (this.#searching.has(origin) || sequence > known) return;
    this.#searching.add(origin);
    this.#run.spawn(async () => {
      const isSettled = await this.#ask(origin, sequence, Math.min(FETCHED_AHEAD, known - sequence + 1));
      await this.#run.sleep(isSettled ? 0 : RETRY_MS);
      this.#searching.delete(origin);
      this.#run.changed();
    });
  }

  /** Asks the replicas in turn, the origin's first. A live origin has each of its updates until that is decided. */
  async #ask(origin: string, first: number, count: number): Promise<boolean> {
    const isMissing = (sequence: number): boolean => !this.#store.views.hasBodyOf(idOf({ origin, sequence }));
    let missing = Array.from({ length: count }, (_, index) => first + index).filter(isMissing);
    let isDeniedByAll = true;
    const isOrigin = (region: string): number => Number(region === regionOf(origin));
    for (const region of this.#peers.all.sort((left, right) => isOrigin(right) - isOrigin(left))) {
      if (missing[0] !== first) break;
      const updates = missing.map((sequence) => idOf({ origin, sequence }));
      const isDenial = this.#peers.isUp(region) && (await this.#exchange.fetch(region, { updates, objects: [] }));
      isDeniedByAll &&= isDenial;
      missing = missing.filter(isMissing);
    }
    if (missing[0] === first && isDeniedByAll) this.#lost.set(origin, new Set(missing));
    return missing[0] !== first || isDeniedByAll;
  }
}
