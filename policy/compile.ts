import type { BlockingPoint } from './host.js';
import { checkLooseEnds } from './language/check-loose-ends.js';
import { compileBlock } from './language/compile-block.js';
import { compileRule, compileViewRule, type ViewRule } from './language/compile-rule.js';
import { linkViews } from './language/link-views.js';
import { Names } from './language/names.js';
import { parse } from './language/parse.js';
import { Scope } from './language/scope.js';
import type { Statement, TableStatement } from './language/syntax.js';
import { LIMITS } from './limits.js';
import { collect, type PolicyError, Refusal } from './policy-error.js';
import type { Gate, Policy, Rule, Table } from './program.js';
import { hash } from './values.js';

export type Compilation =
  { readonly ok: true; readonly policy: Policy } | { readonly ok: false; readonly errors: readonly PolicyError[] };

function compileTable({ columns, size, expires }: TableStatement, scope: Scope): Table {
  const hasKey = columns.some(({ isKey }) => isKey);
  return {
    keyColumns: columns.flatMap(({ isKey }, index) => (isKey || !hasKey ? [index] : [])),
    rowsMax: size ? scope.bounded(size, 'The size', 1, LIMITS.tableRows, '') : LIMITS.tableRowsDefault,
    expiresMs: expires && scope.bounded(expires, 'The lifetime', 1, LIMITS.durationMs, 'ms'),
  };
}

function append<Item>(lists: Map<string, Item[]>, name: string, item: Item): void {
  lists.set(name, [...(lists.get(name) ?? []), item]);
}

function compileStatements(
  statements: readonly Statement[],
  names: Names,
  errors: PolicyError[],
): Omit<Policy, 'fingerprint'> {
  const tables = new Map<string, Table>();
  const timerPeriodsMs = new Map<string, number>();
  const rules = new Map<string, Rule[]>();
  const viewRules = new Map<string, ViewRule[]>();
  const gates = new Map<BlockingPoint, Gate>();
  const scope = new Scope(names);
  const add = (statement: Statement): void => {
    if (statement.kind === 'table') tables.set(statement.name.name, compileTable(statement, scope));
    else if (statement.kind === 'timer') {
      const periodMs = scope.bounded(statement.term, 'The period', LIMITS.timerPeriodMsMin, LIMITS.durationMs, 'ms');
      timerPeriodsMs.set(statement.name.name, periodMs);
    } else if (statement.kind === 'view') append(viewRules, statement.head.name, compileViewRule(statement, names));
    else if (statement.kind === 'rule' || statement.kind === 'delete') {
      const rule = compileRule(statement, names);
      append(rules, rule.event.name, rule);
    } else if (statement.kind === 'block') {
      const [point, gate] = compileBlock(statement, names);
      const line = gates.get(point)?.line;
      if (line)
        throw new Refusal(statement.point, `${point} is blocked in line ${line} too. Join the two with commas.`);
      gates.set(point, gate);
    }
  };
  for (const statement of statements) collect(errors, () => add(statement));
  const views = linkViews(viewRules, names, errors);
  const ruleCount = statements.filter((statement) => 'head' in statement).length;
  const conditionCount = [...gates.values()].flatMap(({ conditions }) => conditions).length;
  const eventLengths = new Map(
    names.ofKinds(['event']).map((name) => [name, names.meaningOf(name)?.columns.length ?? 0]),
  );
  return { tables, views, timerPeriodsMs, rules, eventLengths, gates, ruleCount, conditionCount };
}

function refuse(errors: readonly PolicyError[]): Compilation {
  const inOrder = errors.toSorted((a, b) => a.line - b.line || a.column - b.column);
  return { ok: false, errors: inOrder.slice(0, LIMITS.errors) };
}

/** Each stage runs only if those before it found nothing, so that one slip gets one error. */
export function compilePolicy(text: string): Compilation {
  if (text.length > LIMITS.programCharacters) {
    const message = `The policy has ${text.length} characters, and may have ${LIMITS.programCharacters}. Shorten it.`;
    return refuse([{ line: 1, column: 1, message }]);
  }
  const source = text.replace(/\r\n?/g, '\n');
  const errors: PolicyError[] = [];
  const statements = parse(source, errors);
  if (errors.length > 0) return refuse(errors);

  const names = new Names(statements, errors);
  for (const statement of statements) {
    if (statement.kind !== 'const') continue;
    collect(errors, () => void names.constants.set(statement.name.name, new Scope(names).constant(statement.term)));
  }
  if (errors.length > 0) return refuse(errors);

  const program = compileStatements(statements, names, errors);
  if (errors.length === 0) checkLooseEnds(statements, names, errors);
  if (errors.length === 0 && !statements.some((rule) => rule.kind === 'rule' && rule.head.name === 'addInvalSub')) {
    const cause = 'No rule has the head addInvalSub, so no replica would ever hear of a commit.';
    errors.push({ line: 1, column: 1, message: `${cause} Add, for example: addInvalSub(core, "", "log") :- start.` });
  }
  return errors.length > 0 ? refuse(errors) : { ok: true, policy: { fingerprint: hash(source), ...program } };
}
