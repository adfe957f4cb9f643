import type { Value } from '../host.js';
import { escapeControls, Refusal } from '../policy-error.js';
import type { Arithmetic, Atom, Clause, Comparator, Literal, Term, Variable } from './syntax.js';
import type { TokenReader } from './token-reader.js';
import { AGGREGATES } from './vocabulary.js';

const COMPARATORS: readonly string[] = ['==', '!=', '<', '<=', '>', '>='];
const PRECEDENCE: readonly (readonly string[])[] = [
  ['+', '-'],
  ['*', '/', '%'],
];

export function parseList<Item>(reader: TokenReader, parseItem: (reader: TokenReader) => Item): Item[] {
  const items = [parseItem(reader)];
  while (reader.accept(',')) items.push(parseItem(reader));
  return items;
}

export function parseName(reader: TokenReader, wanted: string = 'a name'): Atom {
  if (reader.peek().kind !== 'name') throw reader.unexpected(wanted, 'A name begins with a small letter.');
  const { line, column, text } = reader.next();
  return { kind: 'atom', line, column, name: text, terms: [] };
}

export function parseVariable(reader: TokenReader): Variable {
  if (reader.peek().kind !== 'variable') throw reader.unexpected('a variable', 'It begins with a capital letter.');
  const { line, column, text } = reader.next();
  return { kind: 'variable', line, column, name: text };
}

export function parseParentheses<Item>(reader: TokenReader, parseItem: (reader: TokenReader) => Item): Item[] {
  if (!reader.accept('(') || reader.accept(')')) return [];
  const items = parseList(reader, parseItem);
  reader.expect(')', 'Put a comma between arguments, and close the parenthesis.');
  return items;
}

function parseAtom(reader: TokenReader): Atom {
  return { ...parseName(reader), terms: parseParentheses(reader, parseTerm) };
}

function parseOperand(reader: TokenReader): Term {
  const { kind, line, column, text } = reader.peek();
  if (kind === 'value') return { kind, line, column, value: reader.next().value as Value };
  if (kind === 'variable') return parseVariable(reader);
  if (AGGREGATES.has(text) && reader.peek(1).text === '<') {
    reader.next();
    reader.next();
    const over = reader.accept('*') ? [] : parseList(reader, parseVariable);
    reader.expect('>', 'An aggregate looks like min<Cost>.');
    return { kind: 'aggregate', line, column, name: text, over };
  }
  if (kind === 'name') return parseAtom(reader);
  if (reader.accept('-')) {
    const left: Term = { kind: 'value', line, column, value: 0 };
    return { kind: 'arithmetic', line, column, operator: '-', left, right: parseOperand(reader) };
  }
  if (!reader.accept('(')) throw reader.unexpected('a name, a variable or a value', 'Add it, or remove a stray sign.');
  const term = parseTerm(reader);
  reader.expect(')', 'Parentheses group arithmetic only.');
  return term;
}

function parseLevel(reader: TokenReader, level: number): Term {
  const operators = PRECEDENCE[level];
  if (!operators) return parseOperand(reader);
  let left = parseLevel(reader, level + 1);
  while (operators.includes(reader.peek().text)) {
    const operator = reader.next().text as Arithmetic;
    const right = parseLevel(reader, level + 1);
    left = { kind: 'arithmetic', line: left.line, column: left.column, operator, left, right };
  }
  return left;
}

export function parseTerm(reader: TokenReader): Term {
  return parseLevel(reader, 0);
}

function parseLiteral(reader: TokenReader): Literal {
  const { line, column, text } = reader.peek();
  if (text === 'not' || text === 'await' || ((text === '+' || text === '-') && reader.peek(1).kind === 'name')) {
    reader.next();
    return { kind: text, line, column, atom: parseAtom(reader) };
  }
  const left = parseTerm(reader);
  if (left.kind === 'variable' && reader.accept(':=')) {
    return { kind: 'assign', line, column, variable: left, term: parseTerm(reader) };
  }
  if (COMPARATORS.includes(reader.peek().text)) {
    const comparator = reader.next().text as Comparator;
    return { kind: 'compare', line, column, comparator, left, right: parseTerm(reader) };
  }
  if (reader.peek().text === '=') {
    throw new Refusal(reader.peek(), 'A single "=" does not compare. Write "==", or ":=" to set a variable.');
  }
  if (left.kind === 'atom') return left;
  throw new Refusal(left, 'This is a value, not a condition. Compare it, or begin a name with a small letter.');
}

export function parseClause(reader: TokenReader): Clause {
  const start = reader.position;
  const literals: [Literal, ...Literal[]] = [parseLiteral(reader)];
  while (reader.accept('or')) literals.push(parseLiteral(reader));
  return { literals, text: escapeControls(reader.textSince(start)) };
}
