import type { Scalar } from 'yaml';
import type { Place } from '../../policy/policy-error.js';

export interface TextSource {
  /** Written after ">", which joins its lines. */
  readonly isFolded: boolean;
  /** "file:line:column" of a place in the text. */
  readonly locate: (place: Place) => string;
}

/** What stands for one character of the value, where that can be more than one of the file. */
const CHARACTERS: Readonly<Record<string, RegExp>> = {
  QUOTE_DOUBLE: /\\(?:x[\da-f]{2}|u[\da-f]{4}|U[\da-f]{8}|.)|./gis,
  QUOTE_SINGLE: /''|./gs,
};

function countVisible(text: string): number {
  return text.replace(/\s/g, '').length;
}

function decode(written: string): string {
  if (written.length === 1) return written;
  if (/^\\[xuU]/.test(written)) return String.fromCodePoint(Number.parseInt(written.slice(2), 16));
  return /^\\[\sntrvf_LP]/.test(written) ? ' ' : '?';
}

/** Every style of YAML text changes only blanks and escapes, so the other characters can be counted off in both. */
export function findSourceOffset(source: string, node: Scalar, { line, column }: Place): number {
  const lines = String(node.value).split(/\r\n?|\n/);
  const placeLine = lines[line - 1] ?? '';
  const isVisible = /\S/.test(placeLine[column - 1] ?? '');
  let left = countVisible(lines.slice(0, line - 1).join('') + placeLine.slice(0, column));
  const [first = 0, end = 0] = node.range ?? [];
  const start = node.type?.startsWith('BLOCK')
    ? source.indexOf('\n', first) + 1
    : first + Number(node.type !== 'PLAIN');
  if (left === 0) return start;
  for (const { 0: written, index } of source.slice(start, end).matchAll(CHARACTERS[node.type ?? ''] ?? /./gs)) {
    left -= countVisible(decode(written));
    if (left <= 0) return start + index + (isVisible ? 0 : written.length);
  }
  return start;
}
