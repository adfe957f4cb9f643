import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Latencies } from '../../../optimizer/latencies.js';
import { parseLatencyCsv } from '../../../optimizer/latency-csv.js';
import { bundledTables } from '../../../optimizer/latency-table.js';
import { messagesOf, solve } from './resources.js';

it('reads a bundled table as the bundle does', () => {
  const text = readFileSync(new URL('../../../optimizer/tables/azure.csv', import.meta.url), 'utf8');
  expect(parseLatencyCsv(text, 'the Azure table')).toEqual(bundledTables()[0]);
});

it('takes quotes, padding, empty rows and columns, rows in any order and one triangle', () => {
  const table = parseLatencyCsv(',"a", b ,c,\n\nc,,,-,\n,,,,\na,0, 1.5 ,"2",\nb,,,3e1,', 'mine');
  const latencies = new Latencies([], table);
  expect(['ab', 'ba', 'ca', 'cb'].map(([from, to]) => latencies.roundTripMs(from, to))).toEqual([1.5, 1.5, 2, 30]);
});

it.each([';', '\t'])('takes %j between cells, empty ones too, and names in any case', (separator) => {
  const text = ',a,b,c\na,,,2\nb,1,,\nc,,3,\n';
  expect(parseLatencyCsv(text.replaceAll(',', separator).toUpperCase(), 'mine')).toEqual(parseLatencyCsv(text, 'mine'));
});

it('never takes a pair with no figure as zero', () => {
  const table = parseLatencyCsv('from,a,b,c\na,,1,\nb,1,,1\nc,,1,\n', 'mine.csv');
  expect(messagesOf(solve({ accessRegions: ['a'] }, [], { table }))).toEqual([
    expect.stringContaining('between a and c: mine.csv has no figure in either direction'),
  ]);
});

it.each([
  ['', 1, 'is empty'],
  ['Round trips\nfrom,a\na,\n', 1, 'names no regions'],
  ['from;a;b\na;;1,5\n', 2, 'is "1,5"'],
  ['from,East US\nEast US,\n', 1, 'headed "east us"'],
  ['from,a,a\n', 1, 'Two columns'],
  ['from,a,b\na,,1\n', 1, 'column of b has no row'],
  ['from,a,b\na,,1\n\nb,1', 4, '1 cells for 2 regions'],
  ['from,a,b\na,,1,5\n', 2, 'not 1,5'],
  ['from,a,b\na,,1\na,,2\n', 3, 'second row'],
  ['from,paris,rome\npariss,,1\n', 2, 'Did you mean "paris"'],
  ['from,a,b\na,,"1\n', 2, 'quotation mark'],
  ...['0', '-1', 'N/A', '0x10', '1e9', 'Infinity', '12ms'].map((cell) => [`from,a,b\na,,${cell}\n`, 2, `is "${cell}"`]),
  [`from,${Array.from({ length: 501 }, (_, index) => `r${index}`)}`, 1, 'more than 500 regions'],
] as [string, number, string][])('refuses a table with the line and the cause (%#)', (text, line, cause) => {
  const refusal = expect.objectContaining({ line, message: expect.stringContaining(cause) });
  expect(() => parseLatencyCsv(text, 'mine')).toThrow(refusal);
});
