import type { Times } from '../model.js';
import { Deadline, OutOfTime } from '../search/deadline.js';
import { type Point, type Terms, undominated } from './trade-off.js';

interface Code {
  readonly dataSplits: number;
  readonly siteCount: number;
}

export interface Placed<Shape> extends Point {
  readonly shape: Shape;
  readonly sites: readonly number[];
}

/** Any sites with which `shape` meets `limits`, and the times that they give. Undefined only where there are none. */
export type Place<Shape> = (
  shape: Shape,
  limits: Times,
  deadline: Deadline,
) => (Times & { readonly sites: readonly number[] }) | undefined;

/** A shape is settled for every read limit above `readLimit`. */
interface Task<Shape> {
  readonly shape: Shape;
  readonly overhead: number;
  readLimit: number;
}

/** Finds all of one protocol's plans that no other plan of its own beats. */
export class FrontierSearch<Shape extends Code> {
  readonly #place: Place<Shape>;
  readonly #writeLimit: number;
  #tasks: readonly Task<Shape>[];
  #found: readonly Placed<Shape>[] = [];

  constructor(shapes: readonly Shape[], limits: Terms['limits'], place: Place<Shape>) {
    this.#place = place;
    this.#writeLimit = limits.write;
    this.#tasks = shapes
      .map((shape) => ({ shape, overhead: shape.siteCount / shape.dataSplits, readLimit: limits.read }))
      .filter(({ overhead }) => overhead <= limits.overhead)
      .sort((a, b) => a.overhead - b.overhead || a.shape.siteCount - b.shape.siteCount);
  }

  get isComplete(): boolean {
    return this.#tasks.length === 0;
  }

  points(): Placed<Shape>[] {
    return undominated(this.#found);
  }

  /**
   * Gives each open shape up to `stepsMax` steps, so that a hard one cannot leave the rest of the frontier empty when
   * the time runs out. Counting steps, not time, keeps a complete result the same on every machine.
   */
  advance(stepsMax: number, deadline: Deadline): void {
    for (const task of this.#tasks) {
      let steps = 0;
      const step = (): number => {
        deadline.check();
        return steps++;
      };
      try {
        this.#settle(task, new Deadline(stepsMax, step));
        this.#tasks = this.#tasks.filter((other) => other !== task);
      } catch (error) {
        if (!(error instanceof OutOfTime)) throw error;
        deadline.check();
      }
    }
  }

  /** From slow reads to fast ones, asks for a faster write than any plan with no more overhead has. */
  #settle(task: Task<Shape>, deadline: Deadline): void {
    const { shape, overhead } = task;
    for (;;) {
      let toBeat: Point | undefined;
      for (const point of this.#found) {
        if (point.overhead > overhead || point.read > task.readLimit) continue;
        if (!toBeat || (point.write - toBeat.write || point.read - toBeat.read) < 0) toBeat = point;
      }
      const limits = { read: task.readLimit, write: toBeat ? toBeat.write - 1 : this.#writeLimit };
      const placed = this.#place(shape, limits, deadline);
      if (placed) {
        const { read, write, sites } = placed;
        const isKept = (point: Point): boolean => point.overhead < overhead || point.read < read || point.write < write;
        this.#found = [...this.#found.filter(isKept), { shape, sites, overhead, read, write }];
      } else if (toBeat) task.readLimit = toBeat.read - 1;
      else return;
    }
  }
}

/** Runs the searches in turns until all are complete or the deadline has come. */
export function runSearches(
  searches: readonly Pick<FrontierSearch<Code>, 'advance' | 'isComplete'>[],
  deadline: Deadline,
): void {
  try {
    for (let stepsMax = 64; searches.some(({ isComplete }) => !isComplete); stepsMax *= 8) {
      for (const search of searches) search.advance(stepsMax, deadline);
    }
  } catch (error) {
    if (!(error instanceof OutOfTime)) throw error;
  }
}
