import { isFigure, isGap, msPerUnitOf } from './cells.js';
import type { Row, Span } from './grid.js';
import { Rows } from './read-rows.js';
import type { RegionNames } from './region-names.js';

const NAME_WORDS_MAX: number = 4;

/** How many of `words` make the next cell. They are a run with one space between each two. */
type Joiner = (words: readonly string[], at: number) => number;

/** A unit belongs to its figure, and a remark in brackets to its heading. */
function withSuffix(words: readonly string[], at: number): number {
  const next = words[at + 1] ?? '';
  const isUnit = /^\p{L}/u.test(next) && isFigure(words[at]) && msPerUnitOf(next) !== undefined;
  return isUnit || /^\(\S+\)$/.test(next) ? 2 : 1;
}

function readWith(lines: readonly string[], join: Joiner): Row[] {
  const rows = new Rows();
  for (const [index, line] of lines.entries()) {
    const runs: (Span & { readonly word: string })[][] = [];
    for (const { 0: word, index: start } of line.matchAll(/"[^"]{0,200}"|\S+/g)) {
      const previous = runs.at(-1)?.at(-1);
      if (previous?.end !== start - 1 || line[start - 1] === '\t') runs.push([]);
      runs.at(-1)?.push({ word, start, end: start + word.length });
    }
    const spans: Span[] = [];
    for (const run of runs) {
      const words = run.map(({ word }) => word);
      for (let at = 0; at < run.length; ) {
        const { start } = run[at] as Span;
        at += join(words, at);
        spans.push({ start, end: (run[at - 1] as Span).end });
      }
    }
    rows.add({ line: index + 1, cells: spans.map(({ start, end }) => line.slice(start, end)), spans });
  }
  return rows.list;
}

/** For columns that are lined up, with two spaces or more between them. A name may then have spaces in it. */
export function readColumns(lines: readonly string[]): Row[] {
  return readWith(lines, (words, at) =>
    isFigure(words[at]) || isGap(words[at]) || words[at]?.startsWith('"') ? withSuffix(words, at) : words.length - at,
  );
}

/** For cells with any number of spaces between them. Only a known name, or one in quotes, may have spaces in it. */
export function readWords(lines: readonly string[], names: RegionNames): Row[] {
  return readWith(lines, (words, at) => {
    const word = words[at] as string;
    // "dc 1" is a name and a figure where "dc" is a name.
    if (!/^\p{L}+$/u.test(word) || !names.beginsKnown(word)) return withSuffix(words, at);
    for (let count = Math.min(NAME_WORDS_MAX, words.length - at); count > 1; count--) {
      const phrase = words.slice(at, at + count);
      if (phrase.every((part) => /^[\p{L}\d]+$/u.test(part)) && names.spellsKnown(phrase.join(' '))) return count;
    }
    return withSuffix(words, at);
  });
}
