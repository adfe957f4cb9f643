import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Latencies } from '../../../optimizer/latencies.js';
import { readLatencyTable } from '../../../optimizer/table-readers/read-latency-table.js';
import { TableError } from '../../../optimizer/table-readers/table-error.js';

const RUNS = Number(process.env.OPTIMIZER_RUNS ?? 400);
const SEED = Number(process.env.OPTIMIZER_SEED ?? 1);
const DISPLAY_NAMES = {
  eastus: 'East US',
  eastus2: 'East US 2',
  'us-east-1': 'US East (N. Virginia)',
  'sao-paulo': 'São Paulo',
  'dc-1': 'DC 1',
  'dc-2': 'DC 2',
  berlin: 'Berlin',
  lab: 'LAB',
};

const styles = fc.noBias(
  fc.record({
    names: fc.shuffledSubarray(Object.keys(DISPLAY_NAMES), { minLength: 2 }),
    hundredths: fc.array(
      fc.oneof(
        fc.integer({ min: 1, max: 40_000 }),
        fc.integer({ min: 1, max: 9 }).map((ms) => ms * 100),
      ),
      { minLength: 64, maxLength: 64 },
    ),
    layout: fc.constantFrom('matrix', 'matrix', 'ragged', 'list', 'bare list'),
    part: fc.constantFrom('all', 'upper', 'lower'),
    syntax: fc.constantFrom(',', ', ', ';', '\t', ' ', 'left', 'right', 'markdown', 'json'),
    isDisplayed: fc.boolean(),
    isDeclared: fc.boolean(),
    hasDecimalCommas: fc.boolean(),
    hasNotes: fc.boolean(),
    unit: fc.constantFrom('', '', 'ms', ' ms'),
    gap: fc.constantFrom('', '-', 'N/A', '—'),
    diagonal: fc.constantFrom(undefined, '0', '0.3'),
    corner: fc.constantFrom('', 'from', 'Region', 'RTT'),
    title: fc.constantFrom('', '', '# ours, 2026; v2\n', 'Round trips from site to site, in ms\n\n', 'Week 12\n'),
    lineEnd: fc.constantFrom('\n', '\r\n', '\r'),
    encoding: fc.constantFrom('utf8', 'bom', 'utf16le', 'utf16be'),
  }),
);

const isGiven = ({ part }, from, to) => from !== to && (part === 'all' || (part === 'upper') === from < to);
const msOf = ({ hundredths }, from, to) => hundredths[from * 8 + to] / 100;

function cellsOf(style) {
  const { names, layout, syntax } = style;
  const label = (at) => (style.isDisplayed ? DISPLAY_NAMES[names[at]] : names[at]);
  const gap = style.gap || (syntax === ' ' || (layout !== 'matrix' && ['left', 'right'].includes(syntax)) ? '-' : '');
  const cell = (from, to) => {
    if (!isGiven(style, from, to)) return (from === to && style.diagonal) || gap;
    return `${msOf(style, from, to)}${style.unit}`.replace('.', style.hasDecimalCommas ? ',' : '.');
  };
  const all = [...names.keys()];
  const noted = (row, note) => (style.hasNotes ? [...row, note] : row);
  if (layout.endsWith('list')) {
    const rows = all.flatMap((from) => all.map((to) => noted([label(from), label(to), cell(from, to)], 'ok')));
    return layout === 'list' ? [noted(['from', 'to', 'latency_ms'], 'state'), ...rows] : rows;
  }
  const header = [style.corner, ...all.map(label)];
  const rowOf = (from, columns) => [label(from), ...columns.map((to) => cell(from, to))];
  if (layout === 'ragged' && style.part === 'lower')
    return [header, ...all.map((from) => rowOf(from, all.slice(0, from + 1)))];
  const hasBlanks = gap === '' && ['left', 'right'].includes(syntax);
  return hasBlanks
    ? [header, ...all.map((from) => rowOf(from, all))]
    : [noted(header, 'Notes'), ...all.map((from) => noted(rowOf(from, all), 'ok'))];
}

function textOf(style) {
  const { syntax } = style;
  const rows = cellsOf(style);
  if (syntax === 'json') return JSON.stringify(rows, null, 1);
  const width = Math.max(...rows.flat().map(({ length }) => length)) + 2;
  const line = (cells) => {
    if (syntax === 'markdown') return `| ${cells.join(' | ')} |`;
    if (syntax === 'left') return cells.map((cell) => cell.padEnd(width)).join('');
    if (syntax === 'right') return cells.map((cell) => cell.padStart(width)).join('');
    return cells.map((cell) => (cell.includes(syntax[0]) ? `"${cell}"` : cell)).join(syntax);
  };
  return rows
    .map(line)
    .toSpliced(1, 0, ...(syntax === 'markdown' ? [line(rows[0].map(() => '---'))] : []))
    .join('\n');
}

function bytesOf(style, text = textOf(style)) {
  const whole = `${style.encoding === 'utf8' ? '' : '\uFEFF'}${style.title}${text}\n`.replaceAll('\n', style.lineEnd);
  if (!style.encoding.startsWith('utf16')) return Buffer.from(whole);
  return style.encoding === 'utf16le' ? Buffer.from(whole, 'utf16le') : Buffer.from(whole, 'utf16le').swap16();
}

it('reads the same figures from every way of writing a table', () => {
  const property = fc.property(styles, (style) => {
    const { names } = style;
    const table = readLatencyTable(bytesOf(style), `${textOf(style)}\n`, style.isDeclared ? names : []);
    expect([...table.roundTripMs.keys()].sort(), textOf(style)).toEqual(names.toSorted());
    const latencies = new Latencies([], table);
    const expected = (from, to) =>
      from === to ? 0 : isGiven(style, from, to) ? msOf(style, from, to) : msOf(style, to, from);
    expect(
      names.map((from) => names.map((to) => latencies.roundTripMs(from, to))),
      textOf(style),
    ).toEqual(names.map((_, from) => names.map((_, to) => expected(from, to))));
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS });
});

it('answers a damaged table with sound figures or with a message of one line', () => {
  const slips = fc.array(
    fc.tuple(fc.nat(), fc.nat(6), fc.constantFrom(...'\n,;\t |"{}[]:#-0.e\x1b', '', '__proto__')),
    { minLength: 1, maxLength: 6 },
  );
  const outcomes = new Set();
  const property = fc.property(styles, slips, fc.boolean(), (style, edits, isNested) => {
    const rows = cellsOf(style);
    const nested = Object.fromEntries(
      rows.slice(1).map((row) => [row[0], Object.fromEntries(row.slice(1).map((cell, at) => [rows[0][at + 1], cell]))]),
    );
    let text = isNested && style.syntax === 'json' ? JSON.stringify(nested) : textOf(style);
    for (const [at, cut, added] of edits)
      text = text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut);
    try {
      const { roundTripMs } = readLatencyTable(bytesOf(style, text), 'mine');
      for (const [name, row] of roundTripMs) {
        expect(name).toMatch(/^[a-z0-9-]{1,63}$/);
        expect([...row].filter(([to, ms]) => !(ms > 0 && ms <= 60_000 && roundTripMs.has(to)))).toEqual([]);
      }
      outcomes.add('read');
    } catch (error) {
      if (!(error instanceof TableError)) throw error;
      expect(error.message).toMatch(/^mine:\d+: \P{Cc}{20,500}$/u);
      outcomes.add('refused');
    }
  });
  fc.assert(property, { seed: SEED, numRuns: RUNS / 2 });
  expect(outcomes.size).toBe(2);
});
