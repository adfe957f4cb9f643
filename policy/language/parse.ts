import { LIMITS } from '../limits.js';
import { collect, type PolicyError, quote, Refusal, suggest } from '../policy-error.js';
import { parseClause, parseList, parseName, parseParentheses, parseTerm, parseVariable } from './parse-terms.js';
import type { BlockStatement, RuleStatement, Statement, TableStatement, Term } from './syntax.js';
import { TokenReader } from './token-reader.js';
import { readTokens } from './tokens.js';

const OPENING_WORDS: readonly string[] = ['const', 'table', 'timer', 'view', 'block', 'delete'];

function parseTable(reader: TokenReader): TableStatement {
  const name = parseName(reader);
  const columns = parseParentheses(reader, () => ({ isKey: reader.accept('key'), name: parseVariable(reader).name }));
  const options: { expires?: Term; size?: Term } = {};
  for (let { text } = reader.peek(); (text === 'expires' || text === 'size') && !options[text]; ) {
    reader.next();
    options[text] = parseTerm(reader);
    text = reader.peek().text;
  }
  return { kind: 'table', name, columns, ...options };
}

function parseBlock(reader: TokenReader): BlockStatement {
  const point = parseName(reader, 'a blocking point');
  reader.expect('until', 'Write, for example: block readNow until isValid timeout 5s.');
  const conditions = parseList(reader, parseClause);
  reader.expect('timeout', 'Put commas between the conditions, and end with a limit such as "timeout 5s".');
  const timeout = parseTerm(reader);
  let proceeds = false;
  if (reader.accept('else')) {
    proceeds = reader.accept('proceed');
    if (!proceeds) reader.expect('fail', 'Write "else fail" or "else proceed".');
  }
  return { kind: 'block', point, conditions, timeout, proceeds };
}

function parseDestination(reader: TokenReader): Term {
  const { kind } = reader.peek();
  if (kind === 'variable') return parseVariable(reader);
  if (kind === 'name') return parseName(reader);
  if (kind !== 'value') throw reader.unexpected('a replica', 'Write, for example: hello@Node(self).');
  const { line, column, value = '' } = reader.next();
  return { kind, line, column, value };
}

function parseRule(reader: TokenReader, kind: RuleStatement['kind']): RuleStatement {
  const name = parseName(reader, 'a rule or a declaration');
  if (kind === 'rule' && reader.peek().kind === 'name' && reader.peek().line === name.line) {
    const fix = suggest(name.name, OPENING_WORDS, `Use one of ${OPENING_WORDS.join(', ')}, or write a rule.`);
    throw new Refusal(name, `No statement begins with ${quote(name.name)}. ${fix}`);
  }
  const at = reader.accept('@') ? parseDestination(reader) : undefined;
  const head = { ...name, terms: parseParentheses(reader, parseTerm) };
  if (kind === 'view' && reader.peek().text === '.') return { kind, head, at, body: [] };
  reader.expect(':-', 'A rule reads "head :- event, conditions." To state a fact, begin with "view".');
  return { kind, head, at, body: parseList(reader, parseClause) };
}

function parseStatement(reader: TokenReader): Statement {
  if (reader.accept('table')) return parseTable(reader);
  if (reader.accept('block')) return parseBlock(reader);
  if (reader.accept('view')) return parseRule(reader, 'view');
  if (reader.accept('delete')) return parseRule(reader, 'delete');
  const kind = reader.peek().text;
  if (kind !== 'const' && kind !== 'timer') return parseRule(reader, 'rule');
  reader.next();
  const name = parseName(reader);
  if (kind === 'const') reader.expect('=', 'Write, for example: const lease = 5s.');
  else reader.expect('every', 'Write, for example: timer tick every 1s.');
  return { kind, name, term: parseTerm(reader) };
}

export function parse(source: string, errors: PolicyError[]): Statement[] {
  const reader = new TokenReader(readTokens(source, errors));
  // What follows a broken token cannot be trusted: its full stop may be part of it.
  if (errors.length > 0) return [];
  const statements: Statement[] = [];
  for (; reader.peek().kind !== 'end' && errors.length < LIMITS.errors; reader.endStatement()) {
    if (statements.length === LIMITS.statements) {
      const { line, column } = reader.peek();
      errors.push({ line, column, message: `A policy may have ${LIMITS.statements} statements. Remove some.` });
      break;
    }
    collect(errors, (): void => {
      statements.push(parseStatement(reader));
      reader.expect('.', 'End each statement with a full stop, and put commas between conditions.');
    });
  }
  return statements;
}
