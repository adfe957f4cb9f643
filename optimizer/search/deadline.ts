export class OutOfTime extends Error {}

export class Deadline {
  readonly #now: () => number;
  readonly #endMs: number;

  constructor(timeLimitMs: number, now: () => number) {
    this.#now = now;
    this.#endMs = now() + timeLimitMs;
  }

  get isOver(): boolean {
    return this.#now() >= this.#endMs;
  }

  /** Every loop of the search that has no small bound calls this. */
  check(): void {
    if (this.isOver) throw new OutOfTime();
  }

  /** The deadline for the first of `parts` searches that share the time that is left. */
  share(parts: number): Deadline {
    return new Deadline((this.#endMs - this.#now()) / parts, this.#now);
  }

  /** A deadline that also comes after so many checks. Unlike the clock, that ends a search alike on every machine. */
  afterSteps(stepsMax: number): Deadline {
    let steps = 0;
    return new Deadline(stepsMax, (): number => {
      steps += this.isOver ? stepsMax : 1;
      return steps;
    });
  }
}

/** Runs `work`, and says whether it ended before its deadline. */
export function endsInTime(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof OutOfTime) return false;
    throw error;
  }
}
