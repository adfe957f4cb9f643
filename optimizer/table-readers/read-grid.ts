import { isFigure } from './cells.js';
import type { Entry, Grid, Row, Separator } from './grid.js';
import { findHeadedList, findPlainList, readList } from './read-list.js';
import { findMatrices, readMatrix } from './read-matrix.js';
import { COMMENT, detectSeparator, readDelimited, separatorOf, splitLines, withoutComments } from './read-rows.js';
import { readColumns, readWords } from './read-spaced.js';
import { keyOf, type RegionNames } from './region-names.js';
import { refuse, refuseSize, TABLE_REGIONS_MAX, TableError } from './table-error.js';

const MATRICES_MAX: number = TABLE_REGIONS_MAX;
const SEPARATOR_NAMES: Readonly<Record<Separator, string>> = {
  '|': 'bars',
  '\t': 'tabs',
  ';': 'semicolons',
  ',': 'commas',
  ' ': 'spaces',
};

export const FORMS: string =
  'Give a matrix with the regions above and beside it, or a list with the columns "from", "to" and "rtt_ms".';

function readHeaded(grid: Grid, names: RegionNames): Entry[] | undefined {
  const list = findHeadedList(grid);
  if (list) return readList(list, grid, names);
  const matrices = findMatrices(grid, names);
  if (matrices.length > MATRICES_MAX) refuseSize(matrices[MATRICES_MAX]?.header.line);
  let cellCount = 0;
  for (const { header, rows } of matrices) {
    cellCount += header.cells.length * Math.min(rows.length, TABLE_REGIONS_MAX);
    if (cellCount > 4 * TABLE_REGIONS_MAX ** 2) refuseSize(header.line);
  }
  return matrices.length > 0 ? matrices.flatMap((matrix) => readMatrix(matrix, grid, names)) : undefined;
}

function readUnheaded(grid: Grid, names: RegionNames): Entry[] {
  const list = findPlainList(grid);
  if (list) return readList(list, grid, names);
  const first = grid.rows.find(({ cells }) => cells.some(isFigure));
  if (!first)
    refuse(grid.rows[0]?.line ?? 1, grid.rows[0] ? 'The table has no figures.' : 'The table is empty.', FORMS);
  refuse(first.line, 'This line has a figure, but nothing says between which two regions.', FORMS);
}

/** A matrix or a list, whichever it is. */
export function readGrid(grid: Grid, names: RegionNames): Entry[] {
  return readHeaded(grid, names) ?? readUnheaded(grid, names);
}

/** A row with another separator is one long cell, and would pass for a remark. */
function checkSeparators(rows: readonly Row[], separator: Separator): void {
  const isAlone = ({ cells }: Row): boolean => !cells.slice(1).some(Boolean);
  const labels = new Set<string>();
  for (const row of rows) if (!isAlone(row)) for (const cell of row.cells) if (!/^[\d.]*$/.test(cell)) labels.add(cell);
  const regions = new Set([...labels].map(keyOf));
  for (const { line, cells } of rows.filter(isAlone)) {
    const text = cells[0] as string;
    const other = separatorOf(text);
    const [first = ''] = other ? text.split(other) : [];
    if (first === '' || !regions.has(keyOf(first)) || (other === ' ' && !isFigure(text.split(' ').at(-1)))) continue;
    const cause = `This row is not parted by ${SEPARATOR_NAMES[separator]}, as the others are.`;
    refuse(line, cause, 'Use one separator throughout.');
  }
}

/** Scripts often write the headings as the last comment before the figures. */
function withCommentAsHeader(lines: readonly string[], bare: readonly string[]): string[] | undefined {
  const at = bare.findIndex((line) => line.trim() !== '') - 1;
  const comment = lines[at] ?? '';
  return COMMENT.test(comment)
    ? bare.with(
        at,
        comment.replace(COMMENT, (mark) => ' '.repeat(mark.length)),
      )
    : undefined;
}

/** Any table that is lines of cells. */
export function readTextTable(text: string, names: RegionNames): { entries: Entry[]; separator: Separator } {
  const lines = splitLines(text);
  const bare = withoutComments(lines);
  const separator = detectSeparator(bare);
  const readWith = (split: (lines: readonly string[]) => Row[]): Entry[] => {
    const grid = { rows: split(bare), separator, lines };
    // A Markdown page may have anything between its tables.
    if (separator !== '|') checkSeparators(grid.rows, separator);
    const entries = readHeaded(grid, names);
    if (entries) return entries;
    const uncommented = withCommentAsHeader(lines, bare);
    return (uncommented && readHeaded({ ...grid, rows: split(uncommented) }, names)) ?? readUnheaded(grid, names);
  };
  if (separator !== ' ') return { entries: readWith((lines) => readDelimited(lines, separator)), separator };

  const byWords = (): Entry[] => readWith((lines) => readWords(lines, names));
  const rows = bare.filter((line) => separatorOf(line) === ' ').slice(-20);
  const isLinedUp = 2 * rows.filter((line) => /\S(\s\s|\t)/.test(line.trimEnd())).length > rows.length;
  if (!isLinedUp) return { entries: byWords(), separator };
  try {
    return { entries: readWith(readColumns), separator };
  } catch (byColumns) {
    // The widest cell of a column may have just one space beside it.
    if (!(byColumns instanceof TableError)) throw byColumns;
    try {
      return { entries: byWords(), separator };
    } catch {
      throw byColumns;
    }
  }
}
