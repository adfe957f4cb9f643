import type { Value } from '../host.js';
import { collect, listChoices, type Place, type PolicyError, quote, Refusal, suggest } from '../policy-error.js';
import { formatValue } from '../values.js';
import type { Atom, RuleStatement, Statement, Term } from './syntax.js';
import {
  ACTIONS,
  AGGREGATES,
  BUILT_IN_TABLES,
  CHOICES,
  FUNCTIONS,
  KEYWORDS,
  type Signature,
  TESTS,
  TRIGGERS,
} from './vocabulary.js';

export type NameKind =
  'trigger' | 'action' | 'built-in table' | 'test' | 'function' | 'constant' | 'table' | 'view' | 'timer' | 'event';

export interface Meaning extends Signature {
  readonly kind: NameKind;
  /** Where the policy first gives it. Built-in names have none. */
  readonly place?: Place;
}

export const RELATIONS: readonly NameKind[] = ['table', 'view', 'built-in table'];

function withArticle(kind: NameKind): string {
  return `${/^[ae]/.test(kind) ? 'an' : 'a'} ${kind}`;
}

function columnsOf({ terms }: Atom): string[] {
  return terms.map((term) => (term.kind === 'variable' ? term.name : '…'));
}

/** The event that a `writeEvent` stores, as if it were the head of its rule. */
export function storedEvent({ head }: RuleStatement): Atom | undefined {
  const [, name, ...terms] = head.terms;
  if (head.name !== 'writeEvent' || name === undefined) return undefined;
  if (name.kind === 'value' && /^[a-z]\w*$/.test(`${name.value}`)) {
    return { kind: 'atom', line: name.line, column: name.column, name: `${name.value}`, terms };
  }
  throw new Refusal(name, 'This must be the name of an event, in quotes. Write writeEvent(Object, "name", ...).');
}

/** What each name in a policy stands for. Events need no declaration: the first rule that raises one defines it. */
export class Names {
  readonly constants = new Map<string, Value>();
  readonly #meanings = new Map<string, Meaning>();

  constructor(statements: readonly Statement[], errors: PolicyError[]) {
    const builtIn: [NameKind, ReadonlyMap<string, Signature>][] = [
      ['trigger', TRIGGERS],
      ['action', ACTIONS],
      ['built-in table', BUILT_IN_TABLES],
      ['test', TESTS],
      ['function', FUNCTIONS],
    ];
    for (const [kind, signatures] of builtIn) {
      for (const [name, signature] of signatures) this.#meanings.set(name, { kind, ...signature });
    }
    for (const statement of statements) collect(errors, () => this.#declare(statement));
    for (const statement of statements) {
      if (statement.kind !== 'rule') continue;
      collect(errors, (): void => {
        const event = storedEvent(statement) ?? statement.head;
        if (!this.#meanings.has(event.name)) this.#define(event, 'event', columnsOf(event));
      });
    }
  }

  kindOf(name: string): NameKind | undefined {
    return this.#meanings.get(name)?.kind;
  }

  meaningOf(name: string): Meaning | undefined {
    return this.#meanings.get(name);
  }

  /** The value of a term that is written out, or that names a constant. */
  knownValue(term: Term | undefined): Value | undefined {
    if (term?.kind === 'atom') return this.constants.get(term.name);
    return term?.kind === 'value' ? term.value : undefined;
  }

  ofKinds(kinds: readonly NameKind[]): string[] {
    return [...this.#meanings].filter(([, { kind }]) => kinds.includes(kind)).map(([name]) => name);
  }

  /** Checks that `atom` is of one of `kinds` and has the right arguments. `fix` says what belongs in its place. */
  resolve(atom: Atom, kinds: readonly NameKind[], fix: string): Meaning {
    const { name, terms } = atom;
    const meaning = this.#meanings.get(name);
    if (!meaning)
      throw new Refusal(atom, `Nothing is named ${quote(name)}. ${suggest(name, this.ofKinds(kinds), fix)}`);
    const { kind, columns, lengthMax = columns.length, place } = meaning;
    if (!kinds.includes(kind)) {
      throw new Refusal(atom, `${quote(name)} is ${withArticle(kind)}, which cannot stand here. ${fix}`);
    }
    if (terms.length < columns.length || terms.length > lengthMax) {
      const form = columns.length === 0 ? name : `${name}(${columns.join(', ')})`;
      const count = lengthMax > columns.length ? `${columns.length} to ${lengthMax}` : columns.length;
      const cause = `${quote(name)} takes ${count} argument${count === 1 ? '' : 's'}, and has ${terms.length} here.`;
      throw new Refusal(atom, `${cause} Write ${form}${place ? `, as in line ${place.line}` : ''}.`);
    }
    for (const [index, term] of terms.entries()) {
      const choices = place ? undefined : CHOICES.get(columns[index] ?? '');
      const value = this.knownValue(term);
      if (!choices || value === undefined || choices.includes(`${value}`)) continue;
      const cause = `The ${columns[index]} of ${name} is never ${formatValue(value)}.`;
      throw new Refusal(term, `${cause} Use ${listChoices(choices.map(quote))}.`);
    }
    return meaning;
  }

  #declare(statement: Statement): void {
    if (statement.kind === 'const') this.#define(statement.name, 'constant', []);
    else if (statement.kind === 'timer') this.#define(statement.name, 'timer', []);
    else if (statement.kind === 'table') {
      const columns = statement.columns.map(({ name }) => name);
      this.#define(statement.name, 'table', columns);
    } else if (statement.kind === 'view' && this.kindOf(statement.head.name) !== 'view') {
      this.#define(statement.head, 'view', columnsOf(statement.head));
    }
  }

  #define(atom: Atom, kind: NameKind, columns: readonly string[]): void {
    const earlier = this.#meanings.get(atom.name);
    if (earlier || KEYWORDS.includes(atom.name) || AGGREGATES.has(atom.name)) {
      const what = earlier ? withArticle(earlier.kind) : 'a word of the language';
      const where = earlier?.place ? `, from line ${earlier.place.line}` : '';
      throw new Refusal(atom, `${quote(atom.name)} is already ${what}${where}. Choose another name.`);
    }
    this.#meanings.set(atom.name, { kind, columns, place: atom });
  }
}
