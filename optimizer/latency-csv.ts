import { CsvError, parse } from 'csv-parse/sync';
import { dnsLabelSchema } from '../crds/common.js';
import type { LatencyTable } from './latency-table.js';
import { nearestName } from './nearest-name.js';
import { quote } from './problem.js';

const TABLE_REGIONS_MAX: number = 500;
const ROUND_TRIP_MS_MAX: number = 60_000;
const FORM: string = 'The first line is "from,REGION,REGION,…", and each other line is "REGION,ms,ms,…".';

export class LatencyCsvError extends Error {
  readonly line: number;

  constructor(line: number, cause: string, fix: string) {
    super(`${cause} ${fix}`);
    this.line = line;
  }
}

interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

function readRows(text: string): Row[] {
  const rows: Row[] = [];
  try {
    parse(text, {
      delimiter: /[,;\t]/.exec(text)?.[0] ?? ',',
      trim: true,
      relax_column_count: true,
      skip_empty_lines: true,
      skip_records_with_empty_values: true,
      on_record: (cells: string[], { lines }): null => {
        if (rows.length > TABLE_REGIONS_MAX || cells.length > TABLE_REGIONS_MAX + 1) {
          const cause = `The table has more than ${TABLE_REGIONS_MAX} regions.`;
          throw new LatencyCsvError(lines, cause, 'Leave out those that cannot hold data or have users.');
        }
        rows.push({ line: lines, cells: cells.map((cell) => cell.trim()) });
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const fix = 'Put quotes only round a whole cell.';
    throw new LatencyCsvError(Number(error.lines ?? 1), 'A quotation mark is out of place or never closed.', fix);
  }
  return rows;
}

function readHeader({ line, cells }: Row): string[] {
  const names = cells.slice(1, cells.findLastIndex((cell) => cell !== '') + 1).map((name) => name.toLowerCase());
  if (names.length === 0) throw new LatencyCsvError(line, 'This line names no regions.', FORM);
  for (const [index, name] of names.entries()) {
    if (!dnsLabelSchema.safeParse(name).success) {
      const cause = `Column ${index + 2} is headed ${quote(name)}, which cannot be a Region's name.`;
      throw new LatencyCsvError(line, cause, `Use letters, digits and "-", as in "eastus2". ${FORM}`);
    }
    if (names.indexOf(name) < index) throw new LatencyCsvError(line, `Two columns are headed ${name}.`, 'Keep one.');
  }
  return names;
}

function readFigures({ line, cells }: Row, from: string, names: readonly string[]): Map<string, number> {
  const figures = cells.slice(1);
  if (figures.length < names.length || figures.slice(names.length).some((cell) => cell !== '')) {
    const cause = `The row of ${from} has ${figures.length} cells for ${names.length} regions.`;
    throw new LatencyCsvError(line, cause, 'Give one for each, empty where there is no figure; write 1.5, not 1,5.');
  }
  const roundTripMs = new Map<string, number>();
  for (const [index, to] of names.entries()) {
    const cell = figures[index] as string;
    if (cell === '' || to === from) continue;
    const value = /^\+?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(cell) ? Number(cell) : Number.NaN;
    // Tools fill gaps with 0, and a plan would then put its quorums across just that link.
    if (!(value > 0 && value <= ROUND_TRIP_MS_MAX)) {
      const fix = `Write milliseconds as a plain number, such as 1.5, above 0 and up to ${ROUND_TRIP_MS_MAX}, or leave the cell empty.`;
      throw new LatencyCsvError(line, `The round trip from ${from} to ${to} is ${quote(cell)}.`, fix);
    }
    roundTripMs.set(to, value);
  }
  return roundTripMs;
}

/** Reads a square matrix of round trips, from the row's region to the column's. Throws `LatencyCsvError`. */
export function parseLatencyCsv(text: string, title: string): LatencyTable {
  const [header, ...rows] = readRows(text);
  if (!header) throw new LatencyCsvError(1, 'The table is empty.', FORM);
  const names = readHeader(header);
  const roundTripMs = new Map<string, Map<string, number>>();
  for (const row of rows) {
    const from = (row.cells[0] as string).toLowerCase();
    if (!names.includes(from)) {
      const nearest = nearestName(from, names);
      const fix = nearest ? `Did you mean ${quote(nearest)}?` : FORM;
      throw new LatencyCsvError(row.line, `The row of ${quote(from)} has no column in line ${header.line}.`, fix);
    }
    if (roundTripMs.has(from)) throw new LatencyCsvError(row.line, `This is a second row for ${from}.`, 'Keep one.');
    roundTripMs.set(from, readFigures(row, from, names));
  }
  const missing = names.find((name) => !roundTripMs.has(name));
  if (missing)
    throw new LatencyCsvError(header.line, `The column of ${missing} has no row.`, 'Add it, or drop the column.');
  return { title, roundTripMs };
}
