import type { LatencyTable } from '../latency-table.js';
import { quote } from '../problem.js';
import { isGap, parseFigure } from './cells.js';
import type { Entry, Separator } from './grid.js';
import { refuse, refuseRegionCount, TABLE_REGIONS_MAX } from './table-error.js';

const ROUND_TRIP_MS_MAX: number = 60_000;
/** One mark with three digits after it parts thousands as well as decimals. */
const EITHER_WAY: RegExp = /^[1-9]\d{0,2}[.,]\d{3}$/;

type Mark = '.' | ',';

interface Written extends Entry {
  readonly number: string;
  readonly msPerUnit: number;
}

/** The decimal mark that a number shows by itself. */
function markOf(written: Written): Mark | undefined {
  const { number } = written;
  const marks = number.match(/[.,]/g) ?? [];
  const last = marks.at(-1) as Mark | undefined;
  if (marks.length > 1 && marks[0] === last) return last === '.' ? ',' : '.';
  const couldBeThousands =
    EITHER_WAY.test(number) && Number(number.replace(/[.,]/, '')) * written.msPerUnit <= ROUND_TRIP_MS_MAX;
  return couldBeThousands ? undefined : last;
}

function refuseCell({ line, from, to, cell }: Entry, but: string, fix: string): never {
  refuse(line, `The round trip from ${from} to ${to} is ${quote(cell)}${but}.`, fix);
}

/** Where a number leaves its mark in doubt, the rest of the table decides, or else its separator. */
function chooseMark(written: Written, shown: ReadonlySet<Mark | undefined>, separator: Separator | undefined): Mark {
  const { number } = written;
  if (!/[.,]/.test(number) || (number.includes('.') && !shown.has(','))) return '.';
  if (number.includes(',') && shown.has('.') !== shown.has(',')) return shown.has(',') ? ',' : '.';
  if (number.includes(',') && !shown.has('.') && separator === ';') return ',';
  const [whole, decimal] = [number.replace(/[.,]/, ''), `${number.replace(',', '.')}0`];
  refuseCell(written, ', in which the mark could part thousands or decimals', `Write ${whole} or ${decimal}.`);
}

function toMs(written: Written, mark: Mark): number {
  const value = Number(written.number.replaceAll(mark === '.' ? ',' : '.', '').replace(',', '.'));
  // Without the rounding, 0.0283 s would not be 28.3 ms.
  return written.msPerUnit === 1 ? value : Number((value * written.msPerUnit).toPrecision(12));
}

const FIGURE_FIX: string = `Write milliseconds, such as 1.5, above 0 and up to ${ROUND_TRIP_MS_MAX}, or "-" for no figure.`;

/** Checks each figure, and gathers them by region. The diagonal is left out, whatever it holds. */
export function buildTable(entries: readonly Entry[], separator: Separator | undefined): LatencyTable['roundTripMs'] {
  const table = new Map<string, Map<string, number>>();
  const figures: Written[] = [];
  for (const entry of entries) {
    for (const name of [entry.from, entry.to]) if (!table.has(name)) table.set(name, new Map());
    if (table.size > TABLE_REGIONS_MAX) refuseRegionCount(entry.line);
    if (entry.from === entry.to || isGap(entry.cell)) continue;
    const { line, from, to, cell } = entry;
    const { number, msPerUnit = entry.msPerUnit ?? 1 } = parseFigure(cell) ?? refuseCell(entry, '', FIGURE_FIX);
    figures.push({ line, from, to, cell, number, msPerUnit });
  }

  const marks = figures.map(markOf);
  const shown = new Set(marks);
  const zeros: Written[] = [];
  for (const [index, written] of figures.entries()) {
    const { from, to } = written;
    const ms = toMs(written, marks[index] ?? chooseMark(written, shown, separator));
    if (!(ms >= 0 && ms <= ROUND_TRIP_MS_MAX)) refuseCell(written, '', FIGURE_FIX);
    if ((table.get(from)?.get(to) ?? ms) !== ms) {
      const first = figures.find((other) => other.from === from && other.to === to) as Written;
      refuseCell(written, `, but ${quote(first.cell)} in line ${first.line}`, 'Keep one figure, such as the median.');
    }
    if (ms === 0) zeros.push(written);
    else table.get(from)?.set(to, ms);
  }

  // Tools fill gaps with 0, and a plan would then put its quorums across just that link. Only the unused half of a
  // triangle is plainly such filling.
  const has = (from: string, to: string): boolean => table.get(from)?.has(to) === true;
  const isTriangle = !figures.some(({ from, to }) => has(from, to) && has(to, from));
  const zero = zeros.find(({ from, to }) => !isTriangle || !has(to, from));
  if (zero) refuseCell(zero, ', but no link takes no time', FIGURE_FIX);
  return table;
}
