import type { Goals } from '../goals.js';
import { TICKS_PER_MS, type Times } from '../model.js';
import type { Deadline } from '../search/deadline.js';
import type { Placement } from '../search/placement.js';
import type { SearchSpace } from '../search/search-space.js';

/** What is paid for less latency. */
export type Axis = 'overhead' | 'cost';

const NONE: number = Number.POSITIVE_INFINITY;
/** A box gets this part of the time that is left, so that a hard one cannot starve the rest. */
const BOX_SHARE_PARTS: number = 4;

function fits(times: Times, box: Times): boolean {
  return times.read <= box.read && times.write <= box.write;
}

/** The longest time that is faster than `ticks` by `step`, and, unless that is 0, by a millisecond. */
function faster(ticks: number, step: number): number {
  return step === 0 ? ticks - 1 : Math.min(Math.floor(ticks * (1 - step)), ticks - TICKS_PER_MS);
}

/**
 * The plans that nothing beats on all of read latency, write latency and the axis. It finds the cheapest plan in a box
 * of two latency limits, and then looks in the two boxes that lie below that plan's latencies.
 */
export class Frontier {
  readonly #space: SearchSpace;
  readonly #goals: Goals;
  readonly #onFound: (count: number) => void;
  readonly #proved: { readonly box: Times; readonly best: Placement | undefined }[] = [];
  readonly #found: Placement[] = [];

  /** The limits of `goals` are not kept to. */
  constructor(space: SearchSpace, goals: Goals, axis: Axis, onFound: (count: number) => void = (): void => {}) {
    this.#space = space;
    this.#goals = { ...goals, minimize: axis };
    this.#onFound = onFound;
  }

  /** Where a search was cut short, one of these may be beaten by another. */
  get placements(): readonly Placement[] {
    return this.#found;
  }

  /**
   * True where it ends in time. Then for any plan it has one that is no dearer, and whose latencies that plan does not
   * beat by the fraction `step`. With a step of 0, that is the whole frontier.
   */
  trace(step: number, deadline: Deadline): boolean {
    let open: Times[] = [{ read: NONE, write: NONE }];
    let complete = true;
    for (let box = open.shift(); box; box = open.shift()) {
      const { best, isProved } = this.#findCheapest(box, deadline.share(BOX_SHARE_PARTS));
      complete &&= isProved;
      if (!best) continue;
      for (const next of [
        { ...box, read: faster(best.read, step) },
        { ...box, write: faster(best.write, step) },
      ]) {
        if (!open.some((other) => fits(next, other))) open = [...open.filter((other) => !fits(other, next)), next];
      }
    }
    return complete;
  }

  #findCheapest(box: Times, deadline: Deadline): { best: Placement | undefined; isProved: boolean } {
    const known = this.#proved.find((wider) => fits(box, wider.box) && (!wider.best || fits(wider.best, box)));
    if (known) return { best: known.best, isProved: true };
    const goals = { ...this.#goals, limits: { ...box, overhead: NONE, cost: NONE } };
    const { best, complete } = this.#space.findBest(goals, deadline, { ignoresSiteCount: true });
    if (complete) this.#proved.push({ box, best });
    if (best) this.#onFound(this.#found.push(best));
    return { best, isProved: complete };
  }
}
