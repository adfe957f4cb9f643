import { CsvError, parse } from 'csv-parse/sync';
import { cleanCell, isFigure, isText } from './cells.js';
import type { Row, Separator } from './grid.js';
import { refuse, refuseRegionCount, refuseSize, TABLE_REGIONS_MAX } from './table-error.js';

const LINES_MAX: number = 3 * TABLE_REGIONS_MAX ** 2;
const LINE_LENGTH_MAX: number = 100_000;
const ROW_CELLS_MAX: number = 2 * TABLE_REGIONS_MAX;
const CELLS_MAX: number = 16 * TABLE_REGIONS_MAX ** 2;
const VOTERS_MAX: number = 1000;

/** A "#" that is a cell of its own heads a column of row numbers. */
export const COMMENT: RegExp = /^\s*"?(#+(?![#,;\t"]|N\/A)|\/\/|<!--)/;
/** Markdown's rule and fence, and the frames that database shells draw. */
const RULE: RegExp = /^[-=+|: \t\u2500-\u257f]*$|^\s*(```|~~~)/;
const BARS: RegExp = /[|│┃║]/;

export function splitLines(text: string): string[] {
  const lines = text.split('\n', LINES_MAX + 1);
  if (lines.length > LINES_MAX) refuseSize(LINES_MAX + 1);
  const long = lines.findIndex((line) => line.length > LINE_LENGTH_MAX);
  if (long >= 0) refuseSize(long + 1);
  return lines;
}

/** The same lines, with those emptied that hold no cells. */
export function withoutComments(lines: readonly string[]): string[] {
  return lines.map((line) =>
    COMMENT.test(line) || RULE.test(line) ? '' : line.replace(/(?<=\S) {1,80}# [^,;|\t"]*$/, ''),
  );
}

/** The separator with which a line is a name and some figures. Commas and spaces also occur within cells, so they come last. */
export function separatorOf(line: string): Separator | undefined {
  const unquoted = line.slice(0, 2000).replace(/"[^"]*"/g, (quoted) => quoted.replace(/[|\t;, ]/g, ''));
  const parts = (pattern: RegExp | string): boolean => {
    const cells = unquoted.split(pattern).map(cleanCell);
    const first = cells.findIndex(isText);
    return first >= 0 && cells.slice(first + 1).some(isFigure);
  };
  if (parts(BARS)) return '|';
  if (!/[,;]\t/.test(unquoted) && parts('\t')) return '\t';
  if (parts(';')) return ';';
  if (/(?<!\d),|,(?!\d)/.test(unquoted) && parts(',')) return ',';
  if (parts(/\s+/)) return ' ';
  return parts(',') ? ',' : undefined;
}

/** The one that most lines speak for. Prose may pass for cells between spaces, so those count for less. */
export function detectSeparator(lines: readonly string[]): Separator {
  const votes = new Map<Separator, number>();
  for (const line of lines.filter((line) => /\d/.test(line)).slice(0, VOTERS_MAX)) {
    const separator = separatorOf(line);
    if (separator) votes.set(separator, (votes.get(separator) ?? 0) + (separator === ' ' ? 0.3 : 1));
  }
  const marked = (['|', '\t', ';', ','] as const).find((mark) => lines.some((line) => line.includes(mark)));
  return [...votes].sort((a, b) => b[1] - a[1])[0]?.[0] ?? marked ?? ' ';
}

/** Gathers the rows that are not empty, within bounds. */
export class Rows {
  readonly list: Row[] = [];
  #cellCount: number = 0;

  add(row: Row): void {
    this.#cellCount += row.cells.length;
    if (this.#cellCount > CELLS_MAX) refuseSize(row.line);
    const cells = row.cells.map(cleanCell);
    const width = cells.findLastIndex((cell) => cell !== '') + 1;
    if (width > ROW_CELLS_MAX) refuseRegionCount(row.line);
    if (width > 0) this.list.push({ line: row.line, spans: row.spans, cells: cells.slice(0, ROW_CELLS_MAX) });
  }
}

function readBarred(lines: readonly string[]): Row[] {
  const rows = new Rows();
  const barred = lines.filter((line) => BARS.test(line));
  // Otherwise a bar at the start of a line follows an empty cell.
  const isFramed = 2 * barred.filter((line) => BARS.test(line.trimStart().charAt(0))).length > barred.length;
  for (const [index, line] of lines.entries()) {
    const cells = line.trim().split(BARS);
    if (isFramed && cells[0] === '') cells.shift();
    if (isFramed && cells.at(-1) === '') cells.pop();
    rows.add({ line: index + 1, cells });
  }
  return rows.list;
}

/** `lines` are without comments. Throws `TableError`. */
export function readDelimited(lines: readonly string[], separator: Exclude<Separator, ' '>): Row[] {
  if (separator === '|') return readBarred(lines);
  const rows = new Rows();
  let nextLine = 1;
  try {
    parse(
      lines
        .join('\n')
        .replace(/(^|[,;\t]) {1,80}"/gm, '$1"')
        .replace(/" {1,80}(?=[,;\t]|$)/gm, '"'),
      {
        delimiter: separator,
        record_delimiter: '\n',
        relax_quotes: true,
        relax_column_count: true,
        on_record: (cells: string[], { lines: lastLine }): null => {
          // A heading may be wrapped, but a cell of many lines with figures in it has swallowed rows.
          if (
            lastLine > nextLine &&
            cells.some(
              (cell) =>
                cell.includes('\n') &&
                cell
                  .split('\n')
                  .slice(1)
                  .some((line) => separatorOf(line) === separator),
            )
          ) {
            refuseQuote(nextLine);
          }
          rows.add({ line: nextLine, cells });
          nextLine = lastLine + 1;
          return null;
        },
      },
    );
  } catch (error) {
    if (error instanceof CsvError) refuseQuote(nextLine);
    throw error;
  }
  return rows.list;
}

function refuseQuote(line: number): never {
  refuse(line, 'A quotation mark is out of place or never closed.', 'Put quotes only round a whole cell.');
}
