import type { z } from 'zod';
import { nearestName } from '../../optimizer/nearest-name.js';
import { type FieldPath, formatPath, listNames, type Problem, quote } from '../../optimizer/problem.js';
import { fieldNamesAt, listFieldPaths, schemaAt } from './schema-fields.js';

export type FieldProblem = Omit<Problem, 'resource'>;

const TYPE_NAMES: Readonly<Record<string, string>> = {
  array: 'a list',
  int: 'a whole number',
  number: 'a number',
  object: 'a map of fields',
  record: 'a map',
  string: 'text',
};

/** Words for the rules that have none of their own in the schema. Like those, they begin with a verb. */
function describeRule(issue: z.core.$ZodRawIssue): string | undefined {
  const size = (bound: string): string => {
    if (issue.origin === 'array') return `must have ${bound} entries`;
    return issue.origin === 'string' ? `must have ${bound} characters` : `must be ${bound}`;
  };
  if (issue.code === 'invalid_type') return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
  if (issue.code === 'invalid_value') return `must be ${listNames(issue.values.map(String), 'or')}`;
  if (issue.code === 'too_small') return size(`at least ${issue.minimum}`);
  if (issue.code === 'too_big') return size(`at most ${issue.maximum}`);
  return issue.code === 'invalid_key' ? `has a name that ${issue.issues[0]?.message}` : undefined;
}

function show(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : `a list of ${value.length}`;
  if (value === null) return 'empty';
  return typeof value === 'object' ? 'a map' : String(value);
}

/** What a person who wrote `value` may have meant. The schema decides which of them, if any, is offered. */
function guessMeanings(value: unknown): unknown[] {
  if (typeof value === 'boolean') return [String(value)];
  if (typeof value === 'number') return [String(value), value < 1 ? `${value}s` : `${value}ms`, `${value}Gi`];
  if (typeof value !== 'string' || value.trim() === '') return [];
  const compact = value.toLowerCase().replace(/\s+/g, '');
  const number = /^\d+(\.\d+)?(ms|x|×)?$/.test(compact) ? [Number.parseFloat(compact)] : [];
  const units = [`${compact}ms`, `${compact}Gi`].filter(() => /^[\d.]+$/.test(compact));
  const size = value.replace(/\s+|B$/g, '');
  return [...number, compact, size, compact.replace(/[_.]/g, '-'), ...units, value.trim().split(/[\s,]+/)];
}

function explainValue(issue: z.core.$ZodIssue, schema: z.ZodType | undefined): Omit<FieldProblem, 'path'> {
  const { input, message } = issue;
  if (input === undefined) return { cause: 'It is missing.', fix: `Add it. ${schema?.description ?? ''}`.trim() };
  if (issue.code === 'custom' || issue.code === 'invalid_key') return { cause: `It ${message}.`, fix: '' };
  if (issue.code === 'invalid_type' && typeof input === 'string' && /^\w+:\S/.test(input)) {
    return { cause: `It is ${quote(input)}, but ${message}.`, fix: 'Put a space after the colon.' };
  }
  const choices = issue.code === 'invalid_value' ? [nearestName(String(input), issue.values.map(String))] : [];
  // A bare number is taken for gigabytes only where the field's own example is in those.
  const meant = [...choices, ...guessMeanings(input)].find(
    (guess) =>
      guess !== undefined && schema?.safeParse(guess).success && (guess !== `${input}Gi` || /Gi/.test(message)),
  );
  const written = typeof meant === 'string' && /^\d*\.?\d+(ms|s|Gi)$/.test(meant) ? meant : JSON.stringify(meant);
  return { cause: `It is ${show(input)}, but ${message}.`, fix: meant === undefined ? '' : `Did you mean ${written}?` };
}

function explainUnknownField(root: z.ZodType, parent: FieldPath, name: string): FieldProblem & { meant?: FieldPath } {
  const problem = { path: [...parent, name], cause: 'There is no such field.' };
  if (/^\w+:\S/.test(name)) return { ...problem, fix: 'Put a space after the colon.' };
  if (/^\d+(ms|s)?$/.test(name)) return { ...problem, fix: 'Write decimals with a point: 2.5, not 2,5.' };
  const siblings = fieldNamesAt(root, parent);
  const home = listFieldPaths(root).find((path) => path.at(-1) === name);
  if (home) return { ...problem, meant: home, fix: `It belongs at ${formatPath(home)}: check the indentation.` };
  const nearest = nearestName(name, siblings);
  if (nearest) return { ...problem, meant: [...parent, nearest], fix: `Did you mean ${quote(nearest)}?` };
  return { ...problem, fix: `Remove it, or use ${listNames(siblings, 'or')}.` };
}

export function checkSchema<Resource>(
  schema: z.ZodType<Resource>,
  value: unknown,
): { readonly resource?: Resource; readonly problems: readonly FieldProblem[] } {
  const result = schema.safeParse(value, { error: describeRule, reportInput: true });
  if (result.success) return { resource: result.data, problems: [] };
  const { issues } = result.error;
  const unknown = issues.flatMap((issue) =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.slice(0, 50).map((name) => explainUnknownField(schema, issue.path as FieldPath, name))
      : [],
  );
  // One slip gets one message: a misspelt field is not also missing, and a value is told only the first rule it breaks.
  const told = new Set<string>();
  const misplaced = new Set(
    unknown.flatMap(({ meant = [] }) => meant.map((_, end) => formatPath(meant.slice(0, end + 1)))),
  );
  const problems: FieldProblem[] = [...unknown];
  for (const issue of issues.filter(({ code }) => code !== 'unrecognized_keys').slice(0, 50)) {
    const path = issue.path as FieldPath;
    if (issue.input === undefined && misplaced.has(formatPath(path))) continue;
    if (!told.has(formatPath(path))) problems.push({ path, ...explainValue(issue, schemaAt(schema, path)) });
    told.add(formatPath(path));
  }
  return { problems };
}
