import type { Row, Value } from '../host.js';
import type { Policy } from '../program.js';
import { type Effect, toEffect } from './effect.js';
import { Exhaustion, type Interpreter } from './interpreter.js';
import type { Recorder } from './recorder.js';
import { Relation } from './relation.js';

interface PendingEvent {
  readonly name: string;
  readonly row: Row;
  /** The view of which this is a change. Nothing would raise it again, so it outlives the budget. */
  readonly view?: string;
}

/** Fires the rules for one event after another, until none is left or the budget is spent. */
export class Cascade {
  readonly #policy: Policy;
  readonly #interpreter: Interpreter;
  readonly #recorder: Recorder;
  readonly #apply: (effect: Effect) => void;
  /** The views whose changes are events, as they were at the last look. */
  readonly #watched = new Map<string, Relation>();
  /** Views that were watched when a budget ran out, with their unfired changes. Only `catchUp` looks at them. */
  readonly #behind = new Map<string, PendingEvent[]>();
  #events: PendingEvent[] = [];
  #line: number | undefined;

  constructor(policy: Policy, interpreter: Interpreter, recorder: Recorder, apply: (effect: Effect) => void) {
    this.#policy = policy;
    this.#interpreter = interpreter;
    this.#recorder = recorder;
    this.#apply = apply;
    for (const name of [...policy.views.keys(), 'unsequenced']) {
      if (policy.rules.has(`+${name}`) || policy.rules.has(`-${name}`)) this.#watched.set(name, new Relation());
    }
  }

  raise(name: string, row: Row, view?: string): void {
    if (this.#policy.rules.has(name)) this.#events.push({ name, row, view });
  }

  /** `cause` raises the first events. `line` is that of its rule, if it has one. */
  run(cause: () => void, line?: number): void {
    const views = [...this.#watched.keys()].filter((name) => !this.#behind.has(name));
    this.#settle(views, cause, line);
  }

  /** Gives each view that is behind a budget of its own, so that a costly one starves no other. */
  catchUp(): void {
    for (const [view, changes] of [...this.#behind]) {
      this.#behind.delete(view);
      this.#settle([view], (): void => {
        // The first change has the whole budget. If that is too little, to keep it would block the rest for good.
        for (const [index, { name, row }] of changes.entries()) this.raise(name, row, index === 0 ? undefined : view);
      });
    }
  }

  #settle(views: readonly string[], cause: () => void, line?: number): void {
    let firedCount = 0;
    try {
      this.#interpreter.bounded((): void => {
        this.#attempt(line, cause);
        do {
          // The loop also meets the events that are raised on the way.
          for (const event of this.#events) {
            this.#fire(event);
            firedCount++;
          }
          [this.#events, firedCount] = [[], 0];
          for (const name of views) this.#watch(name);
        } while (this.#events.length > 0);
      });
    } catch (error) {
      for (const name of views) this.#behind.set(name, []);
      for (const event of this.#events.slice(firedCount)) if (event.view) this.#behind.get(event.view)?.push(event);
      this.#events = [];
      this.#recorder.fault(error, this.#line);
    }
  }

  /** Every rule sees the tables as they were when the event came. Then deletes take effect, and then the other heads. */
  #fire({ name, row }: PendingEvent): void {
    const effects: Effect[] = [];
    for (const rule of this.#policy.rules.get(name) ?? []) {
      this.#attempt(rule.line, (): void => {
        this.#interpreter.spend();
        const slots: Value[] = [];
        if (!this.#interpreter.matches(rule.event, row, slots)) return;
        for (const output of this.#interpreter.rows(rule, slots)) {
          const effect = toEffect(rule, output);
          this.#recorder.fired(rule, row, effect);
          effects.push(effect);
        }
      });
    }
    for (const effect of effects) if (effect.deletes) this.#attempt(effect.line, () => this.#apply(effect));
    for (const effect of effects) if (!effect.deletes) this.#attempt(effect.line, () => this.#apply(effect));
  }

  #watch(name: string): void {
    this.#attempt(this.#policy.views.get(name)?.queries[0]?.line, (): void => {
      const before = this.#watched.get(name) as Relation;
      const after = this.#interpreter.relation(name);
      if (after === before) return;
      this.#watched.set(name, after);
      for (const row of before.find()) if (!after.has(row)) this.raise(`-${name}`, row, name);
      for (const row of after.find()) if (!before.has(row)) this.raise(`+${name}`, row, name);
    });
  }

  /** A fault ends `work` alone, unless the budget is spent. */
  #attempt(line: number | undefined, work: () => void): void {
    this.#line = line;
    try {
      work();
    } catch (error) {
      if (error instanceof Exhaustion) throw error;
      this.#recorder.fault(error, line);
    }
  }
}
