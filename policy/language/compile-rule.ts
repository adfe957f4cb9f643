import { CORE } from '../host.js';
import { Refusal } from '../policy-error.js';
import type { Aggregate, Expression, Pattern, Query, Rule } from '../program.js';
import { type Names, RELATIONS, storedEvent } from './names.js';
import { isWildcard, Scope, slotsOf } from './scope.js';
import type { Atom, Clause, RuleStatement, Term } from './syntax.js';
import { AGGREGATES } from './vocabulary.js';

const EVENT_FIX: string =
  'Begin the body with a trigger, a timer, an event, +table or -table; or begin the rule with "view".';

function compileEvent({ literals: [first, second] }: Clause, names: Names, scope: Scope): Pattern {
  if (second) throw new Refusal(second, 'A rule has one event. Write a rule for each.');
  if (first.kind === 'atom') {
    names.resolve(first, ['trigger', 'timer', 'event'], EVENT_FIX);
    return scope.pattern(first, true);
  }
  if (first.kind !== '+' && first.kind !== '-') throw new Refusal(first, `This is no event. ${EVENT_FIX}`);
  names.resolve(first.atom, RELATIONS, `Only a table or a view can follow "${first.kind}".`);
  return { ...scope.pattern(first.atom, true), name: `${first.kind}${first.atom.name}` };
}

/** `extras` follow the head's own columns. The slots below `eventSlots` are bound by the event. */
function compileOutputs(
  terms: readonly Term[],
  extras: readonly Expression[],
  scope: Scope,
  eventSlots: number,
): Pick<Query, 'outputs' | 'aggregate'> {
  const column = terms.findIndex(({ kind }) => kind === 'aggregate');
  const outputs = [...terms.filter((_, index) => index !== column).map((term) => scope.expression(term)), ...extras];
  const term = terms[column];
  if (term?.kind !== 'aggregate') return { outputs };
  const { columns = [], lengthMax = 0 } = AGGREGATES.get(term.name) ?? {};
  if (term.over.length < columns.length || term.over.length > lengthMax) {
    throw new Refusal(term, `The variables do not fit ${term.name}. Write ${term.name}<${columns.join(', ') || '*'}>.`);
  }
  const countsNothing = term.name === 'count' && outputs.flatMap(slotsOf).every((slot) => slot < eventSlots);
  const slots = term.over.map((variable) => scope.slot(variable));
  const aggregate: Aggregate = { name: term.name, column, slots, countsNothing };
  return { outputs, aggregate };
}

function checkHead(statement: RuleStatement, names: Names): void {
  const { kind, head, at } = statement;
  if (kind === 'rule') names.resolve(head, ['action', 'table', 'event'], 'A head is an action, a table or an event.');
  else if (kind === 'view') names.resolve(head, ['view'], 'Choose another name.');
  else names.resolve(head, ['table'], 'Only the rows of a declared table can be deleted.');
  if (at && kind !== 'rule') throw new Refusal(at, `A ${kind} is local. Remove the "@", or send an event.`);
  const stored = storedEvent(statement);
  if (stored) names.resolve(stored, ['event'], 'Store an event with a name of its own.');
}

function compileDestination(at: Term, scope: Scope): Expression {
  const destination = scope.expression(at);
  if (destination.kind !== 'value' || destination.value !== CORE) return destination;
  throw new Refusal(at, 'The core runs no rules. Send this to a replica.');
}

function compileAwaited(atom: Atom, names: Names, scope: Scope): Expression {
  if (atom.name !== 'knows') throw new Refusal(atom, 'Only a mark can be awaited. Write "await knows(Mark)".');
  names.resolve(atom, ['test'], '');
  return scope.expression(atom.terms[0] as Term);
}

export function compileRule(statement: RuleStatement, names: Names): Rule {
  const { kind, head, at, body } = statement;
  checkHead(statement, names);
  const scope = new Scope(names);
  const event = compileEvent(body[0] as Clause, names, scope);
  const eventSlots = scope.slotCount;
  const [last, alternative] = (body.at(-1) as Clause).literals;
  const awaited = last.kind === 'await' && !alternative ? last.atom : undefined;
  const steps = body.slice(1, awaited ? -1 : undefined).map((clause) => scope.clause(clause));
  const extras = [
    ...(at ? [compileDestination(at, scope)] : []),
    ...(awaited ? [compileAwaited(awaited, names, scope)] : []),
  ];
  const columns = [...head.terms.entries()].filter(([, term]) => kind !== 'delete' || !isWildcard(term));
  const terms = columns.map(([, term]) => term);
  const outputs = compileOutputs(terms, extras, scope, eventSlots);
  scope.checkAllUsed();
  const deletes = kind === 'delete' ? columns.map(([column]) => column) : undefined;
  return { line: head.line, head: head.name, event, steps, ...outputs, isAddressed: !!at, awaits: !!awaited, deletes };
}

export interface ViewRule {
  readonly query: Query;
  readonly mentions: Scope['mentions'];
}

export function compileViewRule(statement: RuleStatement, names: Names): ViewRule {
  checkHead(statement, names);
  const scope = new Scope(names);
  const steps = statement.body.map((clause) => scope.clause(clause));
  const outputs = compileOutputs(statement.head.terms, [], scope, 0);
  scope.checkAllUsed();
  const random = scope.mentions.get('random');
  if (random) throw new Refusal(random, 'A view cannot be random. Draw in a rule, and keep the result in a table.');
  return { query: { line: statement.head.line, steps, ...outputs }, mentions: scope.mentions };
}
