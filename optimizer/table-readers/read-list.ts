import { quote } from '../problem.js';
import { isFigure, isGap, isText } from './cells.js';
import type { Entry, Grid, Row } from './grid.js';
import {
  chooseTime,
  findEnd,
  isAside,
  namesPlace,
  PLAINLY_A_TIME,
  rankAsTime,
  unitAbove,
  unitOfHeading,
} from './headings.js';
import { checkLongRows } from './place-cells.js';
import { keyOf, type RegionNames } from './region-names.js';
import { refuse } from './table-error.js';

const SAMPLE_ROWS_MAX: number = 1000;
const HEADINGS: string = 'Head the columns "from", "to" and "rtt_ms".';

export interface List {
  readonly header: Row | undefined;
  readonly rows: readonly Row[];
  readonly from: number;
  readonly to: number;
}

function isName(cell: string | undefined): cell is string {
  return cell !== undefined && /\p{L}/u.test(cell) && !isFigure(cell) && !/^\d{4}-\d\d-\d\d/.test(cell);
}

function hasFigure({ cells }: Row): boolean {
  return cells.some(isFigure);
}

/** A list whose headings say which column is which. */
export function findHeadedList({ rows }: Grid): List | undefined {
  let found: List | undefined;
  for (const [index, header] of rows.slice(0, 100).entries()) {
    if (hasFigure(header)) {
      if (found) break;
      continue;
    }
    const to = findEnd(header.cells, 'to');
    const named = findEnd(header.cells, 'from');
    const from = named >= 0 ? named : header.cells.findIndex(namesPlace);
    if (from < 0 || to < 0 || from === to) continue;
    const figured = rows.slice(index + 1, index + SAMPLE_ROWS_MAX).filter(hasFigure);
    const first = figured.find(({ cells }) => isName(cells[from]) && isName(cells[to]));
    if (figured.length > 0 && !first) continue;
    // Between spaces, a title such as "Times from site to site" has cells too.
    if (header.spans && first && header.cells.length > first.cells.length + 1) continue;
    found = { header, rows: rows.slice(index + 1), from, to };
  }
  return found;
}

/** A list with no headings, or with unfamiliar ones: its ends are the two columns of names that have most in common. */
export function findPlainList({ rows }: Grid): List | undefined {
  const sample = rows.filter((row) => hasFigure(row) && row.cells.filter(isName).length >= 2).slice(-SAMPLE_ROWS_MAX);
  const middle = sample[sample.length >> 1];
  if (!middle) return undefined;
  const columns = [...middle.cells.keys()].filter((column) => isName(middle.cells[column])).slice(0, 8);
  const keys = new Map(
    columns.map((column) => [column, new Set(sample.map(({ cells }) => keyOf(cells[column] ?? '')))]),
  );
  const shared = ([a, b]: readonly [number, number]): number =>
    [...(keys.get(a) ?? [])].filter((key) => keys.get(b)?.has(key)).length;
  const pairs = columns.flatMap((a) => columns.filter((b) => b > a).map((b) => [a, b] as const));
  const [from, to] = pairs.sort((a, b) => shared(b) - shared(a))[0] as readonly [number, number];
  const figureAt = middle.cells.findLastIndex(isFigure);
  const fits = ({ cells }: Row): boolean => isName(cells[from]) && isName(cells[to]) && !isText(cells[figureAt]);
  const start = rows.findIndex((row) => fits(row) && row.cells.length > figureAt);
  const above = rows[start - 1];
  const excess = (above?.cells.length ?? 0) - middle.cells.length;
  if (!above || excess < 0 || (above.spans && excess > 0)) {
    return { header: undefined, rows: rows.slice(start), from, to };
  }
  // A first row with a slip in it must not pass for headings or a title.
  const isRegion = (column: number): boolean =>
    [from, to].some((end) => keys.get(end)?.has(keyOf(above.cells[column] ?? '')));
  const isRow = isRegion(from) || isRegion(to);
  return {
    header: isRow || hasFigure(above) ? undefined : above,
    rows: rows.slice(isRow ? start - 1 : start),
    from,
    to,
  };
}

function findTimeColumn({ header, rows, from, to }: List): number {
  const sample = rows.slice(0, SAMPLE_ROWS_MAX).filter(({ cells }) => isName(cells[from]) && isName(cells[to]));
  const line = header?.line ?? sample[0]?.line ?? 1;
  const width = (header ?? sample.find(hasFigure))?.cells.length ?? 0;
  const columns = Array.from({ length: width }, (_, column) => column).filter(
    (column) =>
      rankAsTime(header?.cells[column] ?? '') >= PLAINLY_A_TIME || sample.some(({ cells }) => isFigure(cells[column])),
  );
  if (header)
    return columns[
      chooseTime(
        columns.map((column) => header.cells[column] as string),
        line,
      )
    ] as number;
  if (columns.length > 1) refuse(line, 'The list has several columns of numbers, and no headings.', HEADINGS);
  return columns[0] ?? refuse(line, 'The list has no column of figures.', HEADINGS);
}

/** One round trip to a row. Other columns are left aside. */
export function readList(list: List, grid: Grid, names: RegionNames): Entry[] {
  const { header, from, to } = list;
  const time = findTimeColumn(list);
  const firstLine = (header ?? list.rows[0])?.line ?? 1;
  const msPerUnit = unitOfHeading(header?.cells[time] ?? '', firstLine) ?? unitAbove(grid.lines, firstLine);
  const isRemark = (row: Row): boolean => {
    const [first = '', ...others] = row.cells.filter((cell) => cell !== '');
    if (row.cells[from] === header?.cells[from] && row.cells[to] === header?.cells[to]) return true;
    if (isAside(first) && !names.isKnown(first) && !(isName(row.cells[to]) && isFigure(row.cells[time]))) return true;
    return !hasFigure(row) && (others.length === 0 || !row.cells[to]);
  };
  const rows = list.rows.filter((row) => !isRemark(row));
  const model = header ?? rows.find(hasFigure);
  if (model) checkLongRows(model, rows, grid.separator);
  return rows.map(({ line, cells }): Entry => {
    const end = (column: number): string => {
      const cell = cells[column] ?? '';
      if (isName(cell) || (isFigure(cell) && names.isKnown(cell))) return names.resolve(cell, line);
      const cause = isGap(cell) ? 'is empty' : `holds ${quote(cell)}`;
      return refuse(line, `Column ${column + 1} ${cause}, and should name a region.`, 'Give both ends on each line.');
    };
    return { line, from: end(from), to: end(to), cell: cells[time] ?? '', msPerUnit };
  });
}
