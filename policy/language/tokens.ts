import type { Value } from '../host.js';
import { LIMITS } from '../limits.js';
import { type Place, type PolicyError, quote } from '../policy-error.js';

export interface Token extends Place {
  /** A broken token has had its error reported. */
  readonly kind: 'name' | 'variable' | 'value' | 'symbol' | 'broken' | 'end';
  readonly text: string;
  readonly value?: Value;
}

const UNITS_MS: ReadonlyMap<string, number> = new Map([
  ['', 1],
  ['ms', 1],
  ['s', 1000],
  ['m', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
]);

const PIECE: RegExp = new RegExp(
  [
    String.raw`(?<blank>\s+|(?:\/\/|#)[^\n]*|\/\*[^]*?\*\/)`,
    String.raw`(?<digits>\d+(?:\.\d+)?)(?<unit>\w*)`,
    String.raw`(?<word>[A-Za-z_]\w*)`,
    String.raw`(?<text>"(?:[^"\\\n]|\\.)*")`,
    String.raw`(?<broken>\/\*[^]*|"[^\n]*|'[^'\n]*'|[“‘„][^”’“\n]*[”’“])`,
    '(?<symbol>:-|:=|[=!<>]=|[-+*/%<>=(),.@])',
    '[^]',
  ].join('|'),
  'guy',
);

function explainStray(text: string): string {
  if (text.startsWith('/*')) return 'This comment never ends. Close it with "*/".';
  if (text.startsWith('"')) return 'This text has no closing quote in its line. Add one.';
  if (/^['“”‘’„]/.test(text)) return 'Text goes between straight double quotes. Write "like this".';
  if (text === ';') return 'A statement ends with a full stop. Write "." in place of ";".';
  if (text === ':')
    return 'A colon cannot stand alone. Write ":-" after the head of a rule, or ":=" to set a variable.';
  if (text === '!' || text === '&' || text === '|') return `There is no ${quote(text)}. Write "not", "," or "or".`;
  return `The character ${quote(text)} means nothing here. Remove it, or put it in a comment or between quotes.`;
}

/** The kind and value of a token, or what is wrong with it. */
function classify({ 0: text, groups = {} }: RegExpExecArray): Pick<Token, 'kind' | 'value'> | string {
  if (groups.symbol) return { kind: 'symbol' };
  if (groups.word) {
    if (text.length > 64) return 'This name has over 64 characters. Shorten it.';
    return { kind: /^[a-z]/.test(text) ? 'name' : 'variable' };
  }
  if (groups.digits) {
    const scale = UNITS_MS.get(groups.unit as string);
    if (scale === undefined) return `There is no unit ${quote(groups.unit as string)}. Use ms, s, m, h or d.`;
    const value = Number(groups.digits) * scale;
    return value <= Number.MAX_SAFE_INTEGER ? { kind: 'value', value } : 'This number is too large. Stay below 2^53.';
  }
  if (!groups.text) return explainStray(text);
  try {
    return { kind: 'value', value: JSON.parse(text) as string };
  } catch {
    return String.raw`This text has a tab, or a backslash that escapes nothing. Write \t, \\ or \" as in JSON.`;
  }
}

/** The last token is of kind `end`. */
export function readTokens(source: string, errors: PolicyError[]): Token[] {
  const tokens: Token[] = [];
  let line = 1;
  let lineStart = 0;
  for (const match of source.matchAll(PIECE)) {
    // Each quote that is never closed scans the rest of its line, so reading on would take quadratic time.
    if (errors.length >= LIMITS.errors) break;
    const [text] = match;
    const place = { line, column: match.index - lineStart + 1 };
    if (!match.groups?.blank) {
      const reading = classify(match);
      if (typeof reading === 'string') errors.push({ ...place, message: reading });
      tokens.push({ ...place, text, ...(typeof reading === 'string' ? { kind: 'broken' } : reading) });
    }
    if (!text.includes('\n')) continue;
    line += text.split('\n').length - 1;
    lineStart = match.index + text.lastIndexOf('\n') + 1;
  }
  return [...tokens, { kind: 'end', text: '', line, column: source.length - lineStart + 1 }];
}
