import { CORE, type Value } from '../host.js';
import { quote, Refusal, suggest } from '../policy-error.js';
import type { Expression, Pattern, Step } from '../program.js';
import { calculate, Fault } from '../values.js';
import { type Names, RELATIONS } from './names.js';
import type { Atom, Clause, Literal, Term, Variable } from './syntax.js';

const CONDITION_FIX: string =
  'A condition is a table, a view, a test or a comparison. An event can only come first in a rule.';

export function isWildcard(term: Term): boolean {
  return term.kind === 'variable' && term.name === '_';
}

export function slotsOf(expression: Expression): number[] {
  if (expression.kind === 'slot') return [expression.slot];
  if (expression.kind === 'call') return expression.inputs.flatMap(slotsOf);
  return expression.kind === 'value' ? [] : [expression.left, expression.right].flatMap(slotsOf);
}

/** The variables of one statement. They get their values from left to right. */
export class Scope {
  /** Every table, view, test and function that the statement names. */
  readonly mentions = new Map<string, Atom>();
  readonly #names: Names;
  readonly #slots = new Map<string, number>();
  readonly #unused = new Map<string, Variable>();
  readonly #unboundFix: string;

  constructor(names: Names, given: readonly string[] = []) {
    this.#names = names;
    for (const name of given) this.#slots.set(name, this.#slots.size);
    this.#unboundFix =
      given.length > 0
        ? `Here there is only ${given.join(' and ')}: write "_" for any value, or move the condition into a view.`
        : 'Bind it first, in the event, in a table or with ":=".';
  }

  get slotCount(): number {
    return this.#slots.size;
  }

  slot(variable: Variable): number {
    const slot = this.#slots.get(variable.name);
    this.#unused.delete(variable.name);
    if (slot !== undefined) return slot;
    if (variable.name === '_') throw new Refusal(variable, '"_" matches anything, but has no value. Name a variable.');
    const fix = suggest(variable.name, this.#slots.keys(), this.#unboundFix);
    throw new Refusal(variable, `${variable.name} has no value here. ${fix}`);
  }

  /** A variable that stands once is most often a misspelling of another, and would match every row. */
  checkAllUsed(): void {
    for (const [name, variable] of this.#unused) {
      const fix = suggest(name, this.#slots.keys(), 'Write "_" if any value will do.');
      if (!name.startsWith('_')) throw new Refusal(variable, `${name} gets a value, but is never used. ${fix}`);
    }
  }

  expression(term: Term): Expression {
    if (term.kind === 'value') return { kind: 'value', value: term.value };
    if (term.kind === 'variable') return { kind: 'slot', slot: this.slot(term) };
    if (term.kind === 'aggregate') {
      throw new Refusal(term, 'An aggregate can only be a whole argument of a head, and one to a rule. Use a view.');
    }
    if (term.kind === 'atom') return this.#call(term);
    const [left, right] = [this.expression(term.left), this.expression(term.right)];
    if (left.kind !== 'value' || right.kind !== 'value') {
      return { kind: 'arithmetic', operator: term.operator, left, right };
    }
    try {
      return { kind: 'value', value: calculate(term.operator, left.value, right.value) };
    } catch (error) {
      throw error instanceof Fault ? new Refusal(term, `${error.message} Correct the arithmetic.`) : error;
    }
  }

  constant(term: Term): Value {
    const expression = this.expression(term);
    if (expression.kind === 'value') return expression.value;
    throw new Refusal(term, 'This must be known before the policy runs. Use values, constants and arithmetic.');
  }

  /** A constant number from `least` to `most`. One with no unit counts things, and so is whole. */
  bounded(term: Term, what: string, least: number, most: number, unit: string): number {
    const value = this.constant(term);
    if (unit === '' && typeof value === 'number' && !Number.isInteger(value)) {
      throw new Refusal(term, `${what} is ${value}. Give a whole number from ${least} to ${most}.`);
    }
    if (typeof value === 'number' && value >= least && value <= most) return value;
    throw new Refusal(term, `${what} is out of range. Give from ${least}${unit} to ${most}${unit}.`);
  }

  pattern(atom: Atom, mayBind: boolean): Pattern {
    const boundBefore = this.#slots.size;
    const given: Pattern['given'][number][] = [];
    const checks: Pattern['checks'][number][] = [];
    const binds: Pattern['binds'][number][] = [];
    for (const [column, term] of atom.terms.entries()) {
      if (isWildcard(term)) continue;
      if (mayBind && term.kind === 'variable' && !this.#slots.has(term.name)) {
        binds.push({ column, slot: this.#bind(term) });
        continue;
      }
      const expression = this.expression(term);
      (slotsOf(expression).every((slot) => slot < boundBefore) ? given : checks).push({ column, expression });
    }
    return { name: atom.name, given, binds, checks };
  }

  clause({ literals }: Clause): Step {
    if (literals.length === 1) return this.literal(literals[0], true);
    return { kind: 'or', steps: literals.map((literal) => this.literal(literal, false)) };
  }

  literal(literal: Literal, mayBind: boolean): Step {
    switch (literal.kind) {
      case 'atom':
        return this.#condition(literal, mayBind);
      case 'not':
        return { kind: 'not', step: this.#condition(literal.atom, false) };
      case 'compare': {
        const { comparator, left, right } = literal;
        return { kind: 'compare', comparator, left: this.expression(left), right: this.expression(right) };
      }
      case 'assign': {
        if (isWildcard(literal.variable))
          throw new Refusal(literal, '"_" matches anything, and cannot be set. Name a variable.');
        const expression = this.expression(literal.term);
        if (mayBind && !this.#slots.has(literal.variable.name)) {
          return { kind: 'assign', expression, slot: this.#bind(literal.variable) };
        }
        throw new Refusal(literal, `${literal.variable.name} cannot be set here. To compare it, write "==".`);
      }
      case 'await':
        throw new Refusal(literal, '"await" can only end a rule that has an event. Move it there, or remove it.');
      default:
        throw new Refusal(literal, `"${literal.kind}" makes an event of a change, which must come first in its rule.`);
    }
  }

  #condition(atom: Atom, mayBind: boolean): Step {
    if (atom.name === 'maxStaleness') {
      throw new Refusal(atom, 'maxStaleness is a condition of "block" only, and takes no "not". Move it there.');
    }
    const { kind } = this.#names.resolve(atom, [...RELATIONS, 'test'], CONDITION_FIX);
    this.mentions.set(atom.name, atom);
    if (kind !== 'test') return { kind: 'join', pattern: this.pattern(atom, mayBind) };
    return { kind: 'test', name: atom.name, inputs: atom.terms.map((term) => this.expression(term)) };
  }

  #call(atom: Atom): Expression {
    const fix = 'A value is a number, text in quotes, a variable (with a capital), a constant or a function.';
    if (this.#names.resolve(atom, ['function', 'constant'], fix).kind === 'constant') {
      const value = this.#names.constants.get(atom.name);
      if (value !== undefined) return { kind: 'value', value };
      throw new Refusal(atom, `${quote(atom.name)} has no value yet. Define a constant before those that use it.`);
    }
    if (atom.name === 'core') return { kind: 'value', value: CORE };
    this.mentions.set(atom.name, atom);
    return { kind: 'call', name: atom.name, inputs: atom.terms.map((term) => this.expression(term)) };
  }

  #bind(variable: Variable): number {
    this.#unused.set(variable.name, variable);
    this.#slots.set(variable.name, this.#slots.size);
    return this.#slots.size - 1;
  }
}
