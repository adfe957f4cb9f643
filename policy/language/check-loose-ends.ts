import { listChoices, type Place, type PolicyError, quote, suggest } from '../policy-error.js';
import { conditionName } from './compile-block.js';
import type { Names } from './names.js';
import type { Atom, Statement, Term } from './syntax.js';

/** Finds what can never happen or never matter. In a language with no declared events, that is how a misspelling shows. */
export function checkLooseEnds(statements: readonly Statement[], names: Names, errors: PolicyError[]): void {
  const report = ({ line, column }: Place, message: string): void => void errors.push({ line, column, message });
  const textOf = (term: Term | undefined): string | undefined => names.knownValue(term)?.toString();
  const rules = statements.flatMap((statement) => ('head' in statement ? [statement] : []));
  const blocks = statements.filter((statement) => statement.kind === 'block');
  const events = rules.flatMap(({ body }) => body[0]?.literals[0] ?? []).filter((event) => event.kind === 'atom');
  const heads = rules.filter(({ kind }) => kind === 'rule').map(({ head }) => head);

  for (const name of names.ofKinds(['event', 'timer'])) {
    if (events.some((event) => event.name === name)) continue;
    const known = [...names.ofKinds(['action', 'table']), ...events.map((event) => event.name)];
    const fix = suggest(name, known, 'Begin the body of a rule with it, declare it as a table, or remove it.');
    report(names.meaningOf(name)?.place as Place, `No rule reacts to ${quote(name)}. ${fix}`);
  }
  for (const name of names.ofKinds(['table'])) {
    if (heads.some((head) => head.name === name)) continue;
    report(
      names.meaningOf(name)?.place as Place,
      `No rule fills the table ${quote(name)}. Add one, or make it a view.`,
    );
  }

  const raised = heads.filter(({ name }) => name === 'bAction');
  const clauses = blocks.flatMap(({ conditions }) => conditions);
  for (const wanted of clauses.flatMap(({ literals }) => literals)) {
    if (wanted.kind !== 'atom' || wanted.name !== 'bAction') continue;
    const name = textOf(wanted.terms[0]);
    const fits = ({ terms }: Atom): boolean =>
      terms.length === wanted.terms.length && (name === undefined || (textOf(terms[0]) ?? name) === name);
    if (raised.some(fits)) continue;
    report(wanted, 'No rule raises a bAction of this name and length. Add one, or correct this one.');
  }

  for (const { name, terms } of events) {
    if (name !== 'operationBlock') continue;
    const [point, condition] = [textOf(terms[2]), textOf(terms[3])];
    const known = blocks
      .filter((block) => block.point.name === (point ?? block.point.name))
      .flatMap(({ conditions }) => conditions.map(({ literals }) => conditionName(literals[0])));
    if (known.length === 0)
      report(terms[2] as Term, 'Nothing ever blocks there. Add a "block" statement for the point.');
    else if (condition !== undefined && !known.includes(condition)) {
      const choices = listChoices([...new Set(known)].slice(0, 10).map(quote));
      report(terms[3] as Term, `No condition there begins with ${quote(condition)}. Use ${choices}.`);
    }
  }
}
