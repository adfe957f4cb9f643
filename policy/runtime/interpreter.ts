import type { PolicyHost, Row, Value } from '../host.js';
import { LIMITS } from '../limits.js';
import type { Expression, Pattern, Policy, Query, Step, View } from '../program.js';
import { asNumber, asText, calculate, compare, Fault, folder, hash, rowId } from '../values.js';
import { aggregate } from './aggregate.js';
import { Relation } from './relation.js';
import type { Tables } from './tables.js';

/** Ends all that one event set off. */
export class Exhaustion extends Fault {
  constructor() {
    super(`One event took over ${LIMITS.stepsPerEvent} steps, and the rest of its work was dropped. Look for a loop.`);
  }
}

/** Answers queries. It changes nothing but its cache of views. */
export class Interpreter {
  readonly #policy: Policy;
  readonly #host: PolicyHost;
  readonly #tables: Tables;
  readonly #views = new Map<
    string,
    { readonly relation: Relation; readonly version: number; readonly moment: number }
  >();
  #moment: number = 0;
  /** Read once in a moment: a clock that moved between two matches would split their head, or their aggregate. */
  #nowMs: number | undefined;
  #stepsLeft: number = 0;

  constructor(policy: Policy, host: PolicyHost, tables: Tables) {
    this.#policy = policy;
    this.#host = host;
    this.#tables = tables;
  }

  /** Runs `work` with a budget of its own, and with a fresh look at the time and the replica's state. */
  bounded<Result>(work: () => Result): Result {
    const outerSteps = this.#stepsLeft;
    this.#stepsLeft = LIMITS.stepsPerEvent;
    this.#moment++;
    this.#nowMs = undefined;
    try {
      return work();
    } finally {
      this.#stepsLeft = outerSteps;
    }
  }

  spend(steps: number = 1): void {
    this.#stepsLeft -= steps;
    if (this.#stepsLeft < 0) throw new Exhaustion();
  }

  /** For a view, the same object for as long as nothing under it has changed. */
  relation(name: string): Relation {
    const table = this.#tables.get(name);
    if (table) return table.relation;
    const view = this.#policy.views.get(name);
    const cached = this.#views.get(name);
    if (cached && this.#isCurrent(view, cached.version, cached.moment)) return cached.relation;
    const rows = view
      ? view.queries.flatMap((query) => this.rows(query, []))
      : this.#host.unsequenced().map(({ origin, update, ageMs }) => [origin, update, ageMs]);
    const relation = new Relation(rows);
    this.#views.set(name, { relation, version: this.#tables.version, moment: this.#moment });
    return relation;
  }

  matches(pattern: Pattern, row: Row, slots: Value[]): boolean {
    const isGiven = pattern.given.every(({ column, expression }) => row[column] === this.#value(expression, slots));
    return isGiven && this.#bind(pattern, row, slots);
  }

  /** The distinct rows that `query` makes from the bindings in `slots`. */
  rows({ steps, outputs, aggregate: over }: Query, slots: Value[]): Row[] {
    const groups = new Map<string, { readonly row: Row; readonly inputs: Row[] }>();
    const findGroup = (): Row[] => {
      const row = outputs.map((output) => this.#value(output, slots));
      const id = rowId(row);
      this.spend(1 + (id.length >> 8));
      if (id.length > LIMITS.rowCharacters) throw new Fault(`A row has over ${LIMITS.rowCharacters} characters.`);
      const group = groups.get(id) ?? { row, inputs: [] };
      groups.set(id, group);
      return group.inputs;
    };
    this.#solve(steps, 0, slots, (): boolean => {
      findGroup().push(over?.slots.map((slot) => this.#charged(slots[slot] as Value)) ?? []);
      return false;
    });
    if (over?.countsNothing && groups.size === 0) findGroup();
    return [...groups.values()].map(({ row, inputs }) => {
      const value = over && aggregate(over.name, inputs);
      if (`${value}`.length > LIMITS.rowCharacters)
        throw new Fault(`A list has over ${LIMITS.rowCharacters} characters.`);
      return over ? row.toSpliced(over.column, 0, value as Value) : row;
    });
  }

  holds(step: Step, slots: Value[]): boolean {
    this.spend();
    switch (step.kind) {
      case 'join':
        return this.#solve([step], 0, slots, () => true);
      case 'assign':
        slots[step.slot] = this.#value(step.expression, slots);
        return true;
      case 'compare':
        return compare(step.comparator, this.#value(step.left, slots), this.#value(step.right, slots));
      case 'test':
        return this.#test(step.name, ...step.inputs.map((input) => asText(this.#value(input, slots))));
      case 'not':
        return !this.holds(step.step, slots);
      case 'or':
        return step.steps.some((alternative) => this.holds(alternative, slots));
    }
  }

  #isCurrent(view: View | undefined, version: number, moment: number): boolean {
    if ((view?.isVolatile ?? true) && moment !== this.#moment) return false;
    for (const name of view?.tables ?? []) if ((this.#tables.get(name)?.version ?? 0) > version) return false;
    return true;
  }

  #bind({ binds, checks }: Pattern, row: Row, slots: Value[]): boolean {
    for (const { column, slot } of binds) slots[slot] = row[column] as Value;
    return checks.every(({ column, expression }) => row[column] === this.#value(expression, slots));
  }

  /** Calls `found` for each way to meet the steps from `index` on, until it returns true. */
  #solve(steps: readonly Step[], index: number, slots: Value[], found: () => boolean): boolean {
    const step = steps[index];
    if (!step) return found();
    if (step.kind !== 'join') return this.holds(step, slots) && this.#solve(steps, index + 1, slots, found);
    const { name, given } = step.pattern;
    const columns = given.map(({ column }) => column);
    const values = given.map(({ expression }) => this.#value(expression, slots));
    for (const row of this.relation(name).find(columns, values)) {
      this.spend();
      if (this.#bind(step.pattern, row, slots) && this.#solve(steps, index + 1, slots, found)) return true;
    }
    return false;
  }

  #value(expression: Expression, slots: readonly Value[]): Value {
    if (expression.kind === 'value') return this.#charged(expression.value);
    if (expression.kind === 'slot') return this.#charged(slots[expression.slot] as Value);
    this.spend();
    if (expression.kind === 'call')
      return this.#call(expression.name, ...expression.inputs.map((input) => this.#value(input, slots)));
    return calculate(expression.operator, this.#value(expression.left, slots), this.#value(expression.right, slots));
  }

  /** To look up, compare or sort a text takes time by its length, which the budget has to bound too. */
  #charged(value: Value): Value {
    if (typeof value === 'string') this.spend(value.length >> 8);
    return value;
  }

  #call(name: string, first?: Value, second?: Value): Value {
    // Also where it is the result of another call, which nothing has charged yet.
    if (first !== undefined) this.#charged(first);
    switch (name) {
      case 'self':
        return this.#host.self;
      case 'now':
        this.#nowMs ??= this.#host.nowMs();
        return this.#nowMs;
      case 'mark':
        this.spend(this.#host.replicas.length);
        return this.#host.mark();
      case 'random':
        return this.#host.random();
      case 'floor':
        return Math.floor(asNumber(first));
      case 'hash':
        return hash(`${first}`);
      default:
        return folder(asText(first), asNumber(second));
    }
  }

  #test(name: string, first: string = '', second?: string): boolean {
    this.spend(first.length >> 4);
    switch (name) {
      case 'isValid':
        return this.#host.isValid(first, second);
      case 'isComplete':
        return this.#host.isComplete(first);
      case 'isSequenced':
        return this.#host.isSequenced(first, second);
      case 'knows':
        return this.#host.knows(first);
      default:
        return first.startsWith(second as string);
    }
  }
}
