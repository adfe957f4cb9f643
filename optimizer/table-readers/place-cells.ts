import { isFigure, isGap } from './cells.js';
import type { Row, Separator, Span } from './grid.js';
import { refuse } from './table-error.js';

/** A row of a matrix. `own` is the place of its region among the columns of regions, where the diagonal crosses it. */
export interface MatrixRow extends Row {
  readonly own: number;
}

/** A cell too many pushes the others under the wrong headings. A remark at the end of a row does no harm. */
export function checkLongRows(header: Row, rows: readonly Row[], separator: Separator | undefined): void {
  const width = header.cells.findLastIndex((cell) => cell !== '') + 1;
  const isEven = rows.every(({ cells }) => cells.length === rows[0]?.cells.length);
  for (const { line, cells } of rows) {
    // An unquoted "1,5" may push out no more than an empty cell.
    const isSuspect = separator === ',' && !isEven && cells.length > header.cells.length && hasSplitNumber(cells);
    if (!isSuspect && !isFigure(cells.slice(width).find((cell) => cell !== ''))) continue;
    const fix = separator === ' ' ? 'Put a name that has spaces in quotes.' : 'Write 1.5, not 1,5.';
    refuse(
      line,
      `This row has ${cells.length} cells, and line ${header.line} has ${width}.`,
      `Give one for each column. ${fix}`,
    );
  }
}

function hasSplitNumber(cells: readonly string[]): boolean {
  return cells.some((cell, index) => /^\d+$/.test(cell) && /^\d+ ?[a-z]*$/.test(cells[index + 1] ?? ''));
}

/** Undefined unless each cell after the label stands under one heading of its own. */
function alignCells(header: Row, { cells, spans = [] }: Row, labelAt: number): string[] | undefined {
  const placed = cells.slice(0, labelAt + 1);
  const headings = header.spans ?? [];
  let column = labelAt + 1;
  for (let index = labelAt + 1; index < cells.length; index++, column++) {
    const { start, end } = spans[index] as Span;
    while ((headings[column]?.end ?? end) <= start) column++;
    const overlaps = (heading: Span | undefined): boolean => heading !== undefined && heading.start < end;
    if (!overlaps(headings[column]) || overlaps(headings[column + 1])) return undefined;
    placed[column] = cells[index] as string;
  }
  return Array.from(placed, (cell) => cell ?? '');
}

/**
 * The cells of each row under their headings. Rows that are short are placed only by a pattern that all of them fit:
 * one that merely lacks a cell could lack it anywhere.
 */
export function placeCells(
  header: Row,
  rows: readonly MatrixRow[],
  labelAt: number,
  columns: readonly number[],
): (readonly string[])[] {
  const [first = 0, count] = [columns[0], columns.length];
  const width = (columns.at(-1) ?? 0) + 1;
  const isShort = ({ cells }: Row): boolean => cells.length < width && !cells.slice(labelAt + 1).every(isGap);
  const short = rows.find(isShort);
  if (!short) return rows.map(({ cells }) => cells);

  const isPadded = ({ spans = [] }: Row): boolean =>
    spans.some(({ start }, at) => start > (spans[at - 1]?.end ?? start) + 1);
  const aligned = rows.some(isPadded) ? rows.map((row) => alignCells(header, row, labelAt)) : [undefined];
  if (aligned.every((cells) => cells !== undefined)) return aligned;

  const given = ({ cells }: Row): number => cells.length - first;
  const padded = (at: (row: MatrixRow) => number, length: (row: MatrixRow) => number): string[][] =>
    rows.map((row) => row.cells.toSpliced(first + at(row), 0, ...new Array<string>(length(row)).fill('')));
  if (width - first === count && rows.every(({ own }) => !Number.isNaN(own))) {
    const lacksDiagonal = (row: MatrixRow): boolean => given(row) === count - 1 && !row.cells.slice(first).some(isGap);
    if (rows.every((row) => lacksDiagonal(row) && row.own >= 0))
      return padded(
        ({ own }) => own,
        () => 1,
      );
    const isLower = (row: MatrixRow): boolean =>
      given(row) >= row.own && row.cells.slice(first + row.own + 1).every(isGap);
    // An editor that trims lines takes the empty diagonal off the last row.
    const isTrimmed = (row: MatrixRow): boolean =>
      isShort(row) ? row.own === count - 1 && lacksDiagonal(row) : !row.cells[first + row.own];
    if (rows.every(isLower) || rows.every(isTrimmed)) return rows.map(({ cells }) => cells);
    for (const diagonal of [0, 1]) {
      const skipped = ({ own }: MatrixRow): number => Math.max(0, own + 1 - diagonal);
      if (rows.every((row) => given(row) === count - skipped(row))) return padded(() => 0, skipped);
    }
  }
  const cause = `This row has ${Math.max(0, given(short))} cells for ${count} regions, so it is not clear which is which.`;
  return refuse(short.line, cause, 'Give one for each, with "-" where there is no figure.');
}
