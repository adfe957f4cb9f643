import { quote } from '../problem.js';
import { isFigure, isGap, isText } from './cells.js';
import type { Entry, Grid, Row } from './grid.js';
import {
  findEnd,
  isAside,
  isWhollyAside,
  namesPlace,
  PLAINLY_A_TIME,
  rankAsTime,
  unitAbove,
  unitOfHeading,
} from './headings.js';
import { checkLongRows, placeCells } from './place-cells.js';
import { keyOf, type RegionNames } from './region-names.js';
import { refuse, refuseRegionCount, TABLE_REGIONS_MAX } from './table-error.js';

export interface Matrix {
  readonly header: Row;
  readonly rows: readonly Row[];
}

interface Labelled extends Row {
  readonly name: string;
}

function isLabel(cell: string | undefined): cell is string {
  return cell !== undefined && /\p{L}/u.test(cell) && !isFigure(cell);
}

/** A file may hold several, as Azure's page does. Each begins at a row of names that has figures under it. */
export function findMatrices({ rows }: Grid, names: RegionNames): Matrix[] {
  const labels = new Map<string, number>();
  for (const { cells } of rows) {
    for (const key of new Set(cells.filter(isText).map(keyOf))) labels.set(key, (labels.get(key) ?? 0) + 1);
  }
  const isRegion = (cell: string): boolean =>
    isLabel(cell) && !isWhollyAside(cell) && ((labels.get(keyOf(cell)) ?? 0) > 1 || names.isKnown(cell));
  const starts: number[] = [];
  let above: number[] = [];
  for (const [index, { cells }] of rows.entries()) {
    if (!cells.some(isFigure)) {
      above.push(index);
      continue;
    }
    const regionsIn = (at: number): number => {
      const headings = (rows[at] as Row).cells;
      // Two regions with no heading in common are told by the empty corner.
      const isOverFigure = (cell: string, column: number): boolean =>
        (isRegion(cell) || (headings[0] === '' && isText(cell) && !isAside(cell))) && !isText(cells[column]);
      return headings.filter((cell, column) => column > 0 && isOverFigure(cell, column)).length;
    };
    const [best] = above
      .slice(-TABLE_REGIONS_MAX)
      .map((at) => ({ at, count: regionsIn(at) }))
      .sort((a, b) => b.count - a.count || b.at - a.at);
    // Within a matrix, "a,x,x" and "a,failed,failed" are rows.
    const isRow = best && starts.length > 0 && isRegion(rows[best.at]?.cells[0] ?? '');
    if (best && best.count > 0 && !isRow) starts.push(best.at);
    above = [];
  }
  return starts.map((start, index) => ({ header: rows[start] as Row, rows: rows.slice(start + 1, starts[index + 1]) }));
}

/** With one cell above the names of the rows, where the file has none (R writes so) or, between spaces, several. */
function withCorner({ header, rows }: Matrix): Row {
  const { cells, spans } = header;
  const labels = new Set(rows.map((row) => keyOf(row.cells[0] ?? '')));
  const firstRegion = cells.findIndex((cell) => isLabel(cell) && labels.has(keyOf(cell)));
  const corner = cells[0] ?? '';
  const isCorner = findEnd([corner], 'from') === 0 || namesPlace(corner) || rankAsTime(corner) >= PLAINLY_A_TIME;
  const isIndented = (spans?.[0]?.start ?? 0) >= (rows[0]?.spans?.[0]?.end ?? 1);
  const isWider =
    spans !== undefined && rows.some((row) => row.cells.length > cells.length && isFigure(row.cells.at(-1)));
  const lacksCorner = firstRegion === 0 || (firstRegion <= 1 && (isIndented || isWider) && !isCorner && !isGap(corner));
  const isWordy = spans !== undefined && firstRegion > 1 && cells.length - firstRegion === labels.size;
  const skipped = lacksCorner ? 0 : isWordy ? firstRegion : 1;
  return {
    line: header.line,
    cells: [cells.slice(0, skipped).join(' '), ...cells.slice(skipped)],
    ...(spans && { spans: [{ start: 0, end: 0 }, ...spans.slice(skipped)] }),
  };
}

function findLabelColumn(header: Row, rows: readonly Row[]): number {
  const headings = new Set(header.cells.map(keyOf));
  const ranks = header.cells.map((_, column) => {
    const labels = rows
      .slice(0, TABLE_REGIONS_MAX)
      .map(({ cells }) => cells[column])
      .filter(isLabel);
    const matches = new Set(labels.map(keyOf).filter((key) => headings.has(key))).size;
    return matches + (labels.length > 0 ? 0.5 : 0);
  });
  return ranks.indexOf(Math.max(...ranks));
}

/** The columns that stand for regions, by name. */
function findRegionColumns(
  header: Row,
  rows: readonly Labelled[],
  labelAt: number,
  names: RegionNames,
): Map<string, number> {
  const labels = new Set(rows.map(({ cells }) => keyOf(cells[labelAt] ?? '')));
  const columns = new Map<string, number>();
  for (const [column, heading] of header.cells.entries()) {
    const figureCount = rows.filter(({ cells }) => isFigure(cells[column])).length;
    const textCount = rows.filter(({ cells }) => isText(cells[column])).length;
    const isNamed = heading !== '' && (labels.has(keyOf(heading)) || names.isKnown(heading));
    // Before the names of the rows there are row numbers and the like.
    if (column === labelAt || (column < labelAt && !labels.has(keyOf(heading)))) continue;
    if (heading === '' && figureCount > 0 && header.cells.slice(column).some((cell) => cell !== '')) {
      refuse(header.line, `Column ${column + 1} has figures and no heading.`, 'Name its region, or remove it.');
    }
    if (!isNamed && (!isLabel(heading) || isAside(heading) || figureCount <= textCount)) continue;
    const name = names.resolve(heading, header.line);
    if (columns.has(name)) refuse(header.line, `Two columns are headed ${name}.`, 'Keep one.');
    if (columns.set(name, column).size > TABLE_REGIONS_MAX) refuseRegionCount(header.line);
  }
  return columns;
}

/** A matrix need not be square, but a misspelt name or a column of other numbers must not become a region. */
function checkNamesAgree(header: Row, rows: readonly Labelled[], columns: readonly string[], names: RegionNames): void {
  const rowless = columns.filter((name) => !rows.some((row) => row.name === name));
  const [row, ...otherRows] = rows.filter(({ name }) => !columns.includes(name));
  const stranger = rowless.find((name) => !names.isKnown(name));
  if (stranger !== undefined && !row) {
    const fix = 'If it is a region, add its row, which may be empty. If not, remove the column.';
    refuse(header.line, `The column of ${stranger} has no row.`, fix);
  }
  const [column] = rowless;
  if (!row || !column || otherRows.length > 0 || rowless.length > 1 || (!stranger && names.isKnown(row.name))) return;
  // A triangle may leave out its empty first row and last column, or the reverse.
  if ((row === rows[0] && column === columns.at(-1)) || (row === rows.at(-1) && column === columns[0])) return;
  const cause = `The row of ${quote(row.name)} has no column in line ${header.line}.`;
  refuse(row.line, cause, `Did you mean ${quote(column)}?`);
}

/** Round trips from each row's region to each column's. */
export function readMatrix(matrix: Matrix, grid: Grid, names: RegionNames): Entry[] {
  const header = withCorner(matrix);
  const labelAt = findLabelColumn(header, matrix.rows);
  const headings = new Set(header.cells.toSpliced(labelAt, 1).filter(isLabel).map(keyOf));
  const rows: Labelled[] = [];
  for (const row of matrix.rows) {
    const label = row.cells[labelAt] ?? '';
    const isRegion =
      (headings.has(keyOf(label)) && !isWhollyAside(label)) ||
      (isAside(label) ? names.spellsKnown(label) : row.cells.length > 1 && names.isKnown(label));
    if (!isRegion && (isAside(label) || !row.cells.some(isFigure))) continue;
    if (!isLabel(label)) refuse(row.line, 'This row has figures and no region.', `Name it in column ${labelAt + 1}.`);
    const name = names.resolve(label, row.line);
    const earlier = rows.find((other) => other.name === name);
    if (earlier?.cells.join('\n') === row.cells.join('\n') || (earlier && row.cells.length === 1)) continue;
    if (earlier)
      refuse(row.line, `This is a second row for ${name}; the first is in line ${earlier.line}.`, 'Keep one.');
    if (rows.push({ ...row, name }) > TABLE_REGIONS_MAX) refuseRegionCount(row.line);
  }

  const columns = findRegionColumns(header, rows, labelAt, names);
  const order = [...columns.keys()];
  checkNamesAgree(header, rows, order, names);
  const ownOf = (name: string, index: number): number => {
    if (columns.has(name)) return order.indexOf(name);
    return index === 0 ? -1 : index === rows.length - 1 ? order.length : Number.NaN;
  };
  checkLongRows(header, rows, grid.separator);
  const placed = placeCells(
    header,
    rows.map((row, index) => ({ ...row, own: ownOf(row.name, index) })),
    labelAt,
    [...columns.values()],
  );
  const msPerUnit = unitOfHeading(header.cells[labelAt] ?? '', header.line) ?? unitAbove(grid.lines, header.line);
  return rows.flatMap(({ line, name: from }, index) =>
    [...columns].map(([to, column]) => ({ line, from, to, cell: placed[index]?.[column] ?? '', msPerUnit })),
  );
}
