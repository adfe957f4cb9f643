import type { BlockingPoint } from '../host.js';
import { LIMITS } from '../limits.js';
import { listChoices, quote, Refusal, suggest } from '../policy-error.js';
import type { Condition, Gate, Staleness } from '../program.js';
import { type Names, RELATIONS } from './names.js';
import { Scope } from './scope.js';
import type { Atom, BlockStatement, Literal, Term } from './syntax.js';
import { BLOCKING_POINTS, POINTS_WITH_UPDATE } from './vocabulary.js';

function compileStaleness(atom: Atom, names: Names, scope: Scope): Staleness {
  names.resolve(atom, ['test'], '');
  const [nodes, count, bound] = atom.terms as [Term, Term, Term];
  const meaning = nodes.kind === 'atom' && nodes.terms.length === 0 ? names.meaningOf(nodes.name) : undefined;
  if (nodes.kind !== 'atom' || !meaning || !RELATIONS.includes(meaning.kind) || meaning.columns.length === 0) {
    throw new Refusal(nodes, 'This must be the bare name of a table or view whose first column names replicas.');
  }
  const isAll = count.kind === 'atom' && count.name === 'all';
  return {
    kind: 'maxStaleness',
    nodes: nodes.name,
    count: isAll ? 'all' : scope.bounded(count, 'The count, which may also be "all",', 1, 128, ''),
    boundMs: scope.bounded(bound, 'The staleness', 0, LIMITS.durationMs, 'ms'),
  };
}

/** A bare isValid, isComplete or isSequenced is about the operation. */
function withOperands(atom: Atom, variables: readonly string[]): Atom {
  const { line, column, name, terms } = atom;
  if (terms.length > 0 || !['isValid', 'isComplete', 'isSequenced'].includes(name)) return atom;
  const operands = name === 'isComplete' ? variables.slice(0, 1) : variables;
  return { ...atom, terms: operands.map((operand) => ({ kind: 'variable', line, column, name: operand })) };
}

export function conditionName(literal: Literal): string {
  if (literal.kind === 'atom') return literal.name;
  return 'atom' in literal ? literal.atom.name : 'comparison';
}

export function compileBlock(statement: BlockStatement, names: Names): [BlockingPoint, Gate] {
  const { name, line } = statement.point;
  const point = BLOCKING_POINTS.find((known) => known === name);
  if (!point) {
    const fix = suggest(name, BLOCKING_POINTS, `Use ${listChoices(BLOCKING_POINTS)}.`);
    throw new Refusal(statement.point, `There is no blocking point ${quote(name)}. ${fix}`);
  }
  const variables = POINTS_WITH_UPDATE.includes(point) ? ['Key', 'Id'] : ['Key'];
  const scope = new Scope(names, ['Key', 'Id']);
  const compile = (literal: Literal): Condition['alternatives'][number] => {
    if (literal.kind === 'not')
      return scope.literal({ ...literal, atom: withOperands(literal.atom, variables) }, false);
    if (literal.kind !== 'atom') return scope.literal(literal, false);
    if (literal.name === 'maxStaleness') return compileStaleness(literal, names, scope);
    if (literal.name !== 'bAction') return scope.literal(withOperands(literal, variables), false);
    names.resolve(literal, ['action'], '');
    return { kind: 'bAction', pattern: scope.pattern(literal, false), length: literal.terms.length };
  };
  const conditions = statement.conditions.map(
    ({ literals, text }): Condition => ({
      name: conditionName(literals[0]),
      text,
      alternatives: literals.map(compile),
    }),
  );
  const timeoutMs = scope.bounded(statement.timeout, 'The timeout', 0, LIMITS.timeoutMs, 'ms');
  return [point, { line, conditions, timeoutMs, proceeds: statement.proceeds }];
}
