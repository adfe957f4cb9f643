import type { Predicted } from '../../crds/deployment-plan.js';
import { type Goals, MEASURES, type Measure, measuresOf } from '../goals.js';
import { TICKS_PER_MS } from '../model.js';
import type { Axis } from './frontier.js';

/** About what disks and processing add to a request. With it, going from 2 ms to 1 ms does not count as halving. */
const PROCESSING_TICKS: number = 5 * TICKS_PER_MS;

function felt(measure: Measure, value: number): number {
  if (measure === 'read' || measure === 'write') return value + PROCESSING_TICKS;
  return measure === 'cost' ? value + 1 : value;
}

/** Ranks plans by what one class asks for. */
export class Yardstick {
  readonly goals: Goals;
  readonly axis: Axis;

  constructor(goals: Goals, axis: Axis) {
    this.goals = goals;
    this.axis = axis;
  }

  /** The latencies that the class says nothing about, and that are therefore weighed against the axis. */
  get openLatencies(): ('read' | 'write')[] {
    const { limits } = this.goals;
    return (['read', 'write'] as const).filter((measure) => !Number.isFinite(limits[measure]));
  }

  /** The same for a class with no goals. */
  withoutGoals(): Yardstick {
    const none = Number.POSITIVE_INFINITY;
    const limits = { read: none, write: none, overhead: none, cost: none };
    return new Yardstick({ ...this.goals, minimize: this.axis, limits }, this.axis);
  }

  missedGoals(predicted: Predicted): Measure[] {
    const reached = measuresOf(predicted);
    return MEASURES.filter((measure) => reached[measure] > this.goals.limits[measure]);
  }

  /** Less is better. A goal says what is enough, so only a latency with none is worth paying for. */
  score(predicted: Predicted): number {
    const reached = measuresOf(predicted);
    const { minimize } = this.goals;
    if (minimize === 'read' || minimize === 'write') return felt(minimize, reached[minimize]);
    return this.openLatencies.reduce(
      (score, measure) => score * Math.sqrt(felt(measure, reached[measure])),
      felt(this.axis, reached[this.axis]),
    );
  }

  /** Whether `a` is no worse than `b` in anything, give or take the fraction `slack`. */
  covers(a: Predicted, b: Predicted, slack: number = 0): boolean {
    const [ours, theirs] = [measuresOf(a), measuresOf(b)];
    return (['read', 'write', this.axis] as const).every(
      (measure) => felt(measure, ours[measure]) <= felt(measure, theirs[measure]) * (1 + slack),
    );
  }

  /** Of those that meet the goals the best by score, or else the one that misses them by least. */
  pick<Item>(items: readonly Item[], predictedOf: (item: Item) => Predicted): Item | undefined {
    const keysOf = (predicted: Predicted): number[] => {
      const reached = measuresOf(predicted);
      const miss = this.missedGoals(predicted).reduce(
        (product, measure) => (product * felt(measure, reached[measure])) / felt(measure, this.goals.limits[measure]),
        1,
      );
      return [miss, this.score(predicted), reached[this.axis], reached.read, reached.write];
    };
    const ranked = items.map((item) => ({ item, keys: keysOf(predictedOf(item)) }));
    return ranked.sort((a, b) => a.keys.reduce((order, key, index) => order || key - (b.keys[index] as number), 0))[0]
      ?.item;
  }
}
