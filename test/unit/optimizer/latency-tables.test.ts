import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Latencies } from '../../../optimizer/latencies.js';
import { bundledTables } from '../../../optimizer/latency-table.js';
import { readLatencyTable } from '../../../optimizer/table-readers/read-latency-table.js';
import { messagesOf, planOf, solve } from './resources.js';

const read = (text, names = []) => readLatencyTable(Buffer.from(text), 'mine', names);

/** Every pair once, in the order of the names, as the planner sees it from both ends. */
function pairsOf(table) {
  const names = [...table.roundTripMs.keys()].sort();
  const latencies = new Latencies([], table);
  const both = (a, b) => [...new Set([latencies.roundTripMs(a, b), latencies.roundTripMs(b, a)])].join('/');
  return names.flatMap((a, index) => names.slice(index + 1).map((b) => `${a} ${b} ${both(a, b)}`));
}

const CLEAN = ['bern oslo 31', 'bern rome 18.5', 'oslo rome 42'];

const FORMS = {
  'quotes, padding, empty rows and columns':
    ',"bern", oslo ,rome,\n\nrome,,,-,\n,,,,\nbern,0, 31 ,"18.5",\noslo,,,4.2e1,',
  'a title with commas and a number':
    'Round trips, P50, June\nExported,2026\n\nfrom,bern,oslo,rome\nbern,,31,18.5\noslo,,,42\nrome,,,',
  comments: '# from bern, 12\n// more\nfrom,bern,oslo,rome\nbern,,31,18.5 # new link\n# oslo,1,1,1\noslo,,,42\nrome,,,',
  'headings in a comment': '# measured with ping\n# from bern oslo rome\nbern 0 31 18.5\noslo 31 0 42\nrome 18.5 42 0',
  "Excel's sep line and decimal commas": 'sep=;\n;Bern;Oslo;Rome\nBern;;31;18,5\nOslo;31;;42\nRome;18,5;42;',
  'decimal commas with three digits': 'von;nach;Zeit\nbern;oslo;31,000\nbern;rome;18,500\noslo;rome;42,000',
  'decimal commas in quotes': 'from,to,ms\nbern,oslo,31\nbern,rome,"18,5"\noslo,rome,42',
  'decimal commas between spaces': 'bern oslo 31,0\nbern rome 18,5\noslo rome 42,0',
  'a table that starts at B2': ',,,,\n,ms,bern,oslo,rome\n,bern,,31,18.5\n,oslo,,,42\n,rome,,,',
  'units and ways to say nothing':
    'x\tbern\toslo\trome\nbern\t<1\t31ms\tN/A\noslo\t—\t-\t0.042 s\nrome\t18500µs\t#N/A\tn/a',
  'extra columns and totals':
    '#,provider,site,owner,bern,oslo,rome,Average,Notes\n1,us,bern,ops,,31,18.5,24.75,"a, b"\n2,us,oslo,ops,31,,42,36.5,\n3,us,rome,ops,18.5,42,,30,see 7\n,,Total,,49.5,73,60.5,,\nSource: ping',
  'names in the last column': 'rome,oslo,bern,from\n18.5,31,,bern\n42,,31,oslo\n,42,18.5,rome',
  "a terminal's colours": '\x1b[1mbern\x1b[0m oslo 31\nbern rome \x1b[32m18.5\x1b[0m\noslo rome 42',
  'a ragged lower triangle': 'from,bern,oslo,rome\nbern\noslo,31\nrome,18.5,42',
  'a ragged upper triangle': 'from bern oslo rome\nbern 0 31 18.5\noslo 0 42\nrome 0',
  'a triangle with no first row or last column': ',bern,oslo\noslo,31,\nrome,18.5,42',
  'a triangle with no first column or last row': ',oslo,rome\nbern,31,18.5\noslo,,42',
  'a triangle filled with zeros': ',bern,oslo,rome\nbern,0,31,18.5\noslo,0,0,42\nrome,0,0,0',
  'a last row that an editor trimmed': '\tbern\toslo\trome\nbern\t\t31\t18.5\noslo\t31\t\t42\nrome\t18.5\t42',
  'lined-up columns with blanks':
    '       bern   oslo   rome\nbern            31   18.5\noslo                   42\nrome',
  'no corner and no diagonal': 'bern oslo rome\nbern 31 18.5\noslo 31 42\nrome 18.5 42',
  'a corner of several words': 'from \\ to bern oslo rome\nbern - 31 ms 18.5 ms\noslo - - 42 ms\nrome - - -',
  "R's print": '     bern oslo rome\nbern   NA   31 18.5\noslo 31.0   NA 42.0\nrome 18.5   42   NA',
  'Markdown in a page':
    '# Links\n\nAs of 2026, 3 sites.\n\n| ms | Bern | Oslo | Rome |\n|---|:-:|--:|---|\n| **Bern** | | 31 | 18.5 |\n| **Oslo** | 31 | | `42` |\n| [Rome](rome.md) | | | |\n\nAsk ops.',
  'Markdown in several tables':
    '| Source | Bern |\n|-|-|\n| Bern | |\n| Oslo | 31 |\n| Rome | 18.5 |\n\n#### North\n\n| Source | Oslo | Rome |\n|-|-|-|\n| Bern | 31 | |\n| Oslo | | 42 |\n| Rome | | |',
  "psql's output":
    ' src  | dst  | avg\n------+------+------\n bern | oslo |   31\n bern | rome | 18.5\n oslo | rome |   42\n(3 rows)',
  'a list with no headings': 'bern,bern,-\nbern,oslo,31\noslo,bern,N/A\nbern,rome,18.5\noslo,rome,42',
  'a list of ping statistics':
    'timestamp,src_tier,src_region,dst_tier,dst_region,min_rtt,avg_rtt,max_rtt,mdev_rtt,loss\n2026-01-02T03:04:05Z,A,bern,A,oslo,1,31,99,1,0%\n2026-01-02T03:04:05Z,A,bern,A,rome,1,18.5,99,,0%\n2026-01-02T03:04:05Z,A,oslo,A,rome,1,42,99,1,0%',
  "ping's summary line":
    'bern oslo 30.1/31.0/33.9/0.4 ms\nbern rome 18.1/18.5/19.0/0.2 ms\noslo rome 41.0/42.0/44.0/0.9 ms',
  "netperf's microseconds":
    'Latency from each client to each server\nclient server mean_latency_us p99_latency_us\nbern oslo 31000 90000\nbern rome 18500 90000\noslo rome 42000 90000',
  'a unit in the title': 'Round trips in seconds\n,bern,oslo,rome\nbern,,0.031,0.0185\noslo,,,0.042\nrome,,,',
  'a unit in the corner': 'RTT (µs),bern,oslo,rome\nbern,,"31,000","18,500.0"\noslo,,,42000\nrome,,,',
  'a list in another order, joined from two files':
    'RTT (ms)\tTo\tFrom\n31\toslo\tbern\nRTT (ms)\tTo\tFrom\n18.5\trome\tbern\n42\trome\toslo\n42.0\trome\toslo',
  'nested JSON': '{"bern": {"bern": 0, "oslo": 31, "rome": "18.5ms"}, "oslo": {"bern": null, "rome": 42}, "rome": {}}',
  "cloudping's JSON":
    '{"metadata": {"percentile": "p_50", "unit": "milliseconds", "samples": 9}, "data": {"bern": {"oslo": 31, "rome": 18.5}, "oslo": {"rome": 42}}}',
  'JSON with statistics':
    '// ours\n{"bern": {"oslo": {"min": 1, "avg": 31}, "rome": {"p50": 18.5, "p99": 70},}, "oslo": {"rome": {"rttUs": 42000}, "bern": NaN}}',
  'JSON by percentile':
    '{"p99": {"bern": {"oslo": 99}}, "p50": {"bern": {"oslo": 31, "rome": 18.5}, "oslo": {"rome": 42}}}',
  'JSON records':
    '{"unit": "s", "links": [{"from": "bern", "to": "oslo", "rtt": 0.031}, {"to": "rome", "from": "bern", "rtt": 0.0185}, {"from": "oslo", "to": "rome", "rtt": 0.042, "up": true}]}',
  'JSON lines':
    '{"src": "bern", "dst": "oslo", "rtt": {"avg": 31, "max": 50}}\n{"src": "bern", "dst": "rome", "rtt": {"avg": 18.5}}\n{"src": "oslo", "dst": "rome", "rtt": {"avg": 42}}\n',
  'JSON lists by region':
    '[{"region": "bern", "averages": [{"regionTo": "oslo", "average": 31}, {"regionTo": "rome", "average": 18.5}]}, {"region": "oslo", "averages": [{"regionTo": "rome", "average": 42}]}]',
  'JSON maps by region':
    '[{"name": "bern", "latencies": {"oslo": 31, "rome": 18.5}}, {"name": "oslo", "latencies": {"rome": 42}}]',
  'JSON names and a matrix':
    '{"regions": ["bern", "oslo", "rome"], "rtt_ms": [[0, 31, 18.5], [31, 0, 42], [18.5, 42, 0]]}',
  'JSON rows of a matrix':
    '[{"from": "bern", "oslo": 31, "rome": 18.5}, {"from": "oslo", "bern": 31, "rome": 42}, {"from": "rome"}]',
  'JSON triples': '[["bern", "oslo", 31], ["bern", "rome", 18.5], ["oslo", "rome", 42]]',
};

it.each(Object.entries(FORMS))('reads %s', (_, text) => {
  expect(pairsOf(read(text))).toEqual(CLEAN);
});

describe('the bundled Azure table', () => {
  const text = readFileSync(new URL('../../../optimizer/tables/azure.csv', import.meta.url), 'utf8');

  it('is read as the bundle reads it', () => {
    expect(read(text).roundTripMs).toEqual(bundledTables()[0].roundTripMs);
  });

  it('gives the same plan with display names, in Markdown and in UTF-16', () => {
    const display = (name) => name.replace(/(central|north|south|east|west|us|\d)/g, ' $1').toUpperCase();
    const page = text.replace(/[a-z][a-z\d]+/g, display).replaceAll(',', ' | ');
    const table = readLatencyTable(Buffer.from(`\uFEFF${page}`, 'utf16le').swap16(), 'page');
    const spec = { accessRegions: ['eastus2', 'japanwest'], slo: { readLatency: '60ms' }, placement: { maxSites: 5 } };
    expect(planOf(solve(spec, [], { table }))).toEqual(planOf(solve(spec)));
  });
});

it.each([
  ['East US 2', 'eastus2'],
  ['(US) East US 2', 'eastus2'],
  ['azure:eastus2', 'eastus2'],
  ['US East (N. Virginia) us-east-1', 'us-east-1'],
  ['South America (São Paulo)', 'sa-east-1'],
  ['Canada (Central)', 'ca-central-1'],
  ['Canada Central', 'canadacentral'],
  ['US_EAST_1', 'us-east-1'],
  ['Iowa (us-central1)', 'us-central1'],
  ['New York', 'newyork'],
  ['Zürich 2', 'zurich-2'],
  ['DC 1-1', 'dc-1-1'],
])('takes %j for %s', (label, name) => {
  expect(pairsOf(read(`from,to,ms\n${label},zz,5`, ['newyork', 'dc11']))).toEqual([`${name} zz 5`]);
});

it('finds names with spaces among cells that are parted by spaces', () => {
  const expected = ['eastus eastus2 2', 'eastus new-york 9', 'eastus2 new-york 7'];
  const linedUp =
    'Source     East US  East US 2  New York\nEast US    -        2          9\nEast US 2  2        -          7\nNew York   9        7          -';
  expect(pairsOf(read(linedUp))).toEqual(expected);
  expect(pairsOf(read('eastus East US 2 2\neastus "New York" 9\nEast US 2 New York 7', ['new-york']))).toEqual(
    expected,
  );
});

it('reads a legacy code page', () => {
  const bytes = Buffer.from(';Z\xfcrich;Malm\xf6\nZ\xfcrich;\x96;21,5\xa0ms\nMalm\xf6;\x96;\x96', 'latin1');
  expect(pairsOf(readLatencyTable(bytes, 'mine'))).toEqual(['malmo zurich 21.5']);
});

it('keeps the accents of UTF-8 that has a stray byte', () => {
  const bytes = Buffer.concat([Buffer.from('# caf\xe9\n', 'latin1'), Buffer.from('Zürich,Malmö,5')]);
  expect(pairsOf(readLatencyTable(bytes, 'mine'))).toEqual(['malmo zurich 5']);
});

it('takes a region for one though its name begins like a total or a coordinate', () => {
  const expected = ['fra lon 12', 'fra max-planck 3', 'lon max-planck 14'];
  expect(pairsOf(read(',fra,lon,Max Planck\nfra,,12,3\nlon,,,14\nMax Planck,,,'))).toEqual(expected);
  expect(pairsOf(read('{"lon": {"fra": 12}, "Max Planck": {"fra": 3, "lon": 14}}'))).toEqual(expected);
});

it.each(['', 'N/A', '-'])('never takes %j as zero', (gap) => {
  const table = read(`from,a,b,c\na,,1,${gap}\nb,1,,1\nc,${gap},1,\n`);
  expect(messagesOf(solve({ accessRegions: ['a'] }, [], { table }))).toEqual([
    expect.stringContaining('between a and c: mine has no figure in either direction'),
  ]);
});

const many = Array.from({ length: 501 }, (_, index) => `r${index}`);

it.each([
  ['', 1, 'is empty'],
  ['Round trips\nfrom,a\na,\n', 1, 'has no figures'],
  ['from,a,b\na,0,-\nb,-,0', 2, 'no figure between two regions'],
  ['us-east1 12ms\nus-west1 60ms', 1, 'between which two regions'],
  ['0,1\n1,0', 1, 'between which two regions'],
  ['from,a,a\na,1,1', 1, 'Two columns'],
  ['from,a,b,racks\na,,1,40\nb,1,,12', 1, 'column of racks has no row'],
  ['from,a,b,c\na,,1,2\n\nb,1,3\nc,2,3,', 4, '2 cells for 3 regions'],
  ['from,a,b\na,,1,5\nb,1,', 2, 'not 1,5'],
  ['from,a,b,c\na,,1,2\nb,1,,3\nc,2,5,3,', 4, 'not 1,5'],
  ['from,to,ms\na,b,1,5', 2, 'not 1,5'],
  ['from,a,b\na,,1\na,,2\n', 3, 'second row for a; the first is in line 2'],
  ['from,paris,rome\npariss,,1\nrome,1,', 2, 'Did you mean "paris"'],
  ['from,a,b\na,,1\nb,slow,', 3, 'from b to a is "slow"'],
  ['from,a,b\na,,1\n,1,', 3, 'figures and no region'],
  ['from,a,b,c\na,,1,2\nb;1;;3\nc,2,3,', 3, 'not parted by commas'],
  ['from,a,b\na,,"1\n', 2, 'quotation mark'],
  ['from,to,ms,note\na,b,1,"x\na,c,2,y\nb,c,3,z"', 2, 'quotation mark'],
  ['a,b,oops\na,c,2\nb,c,3', 1, 'is "oops"'],
  ['from,to,ms\na,b,1\n,c,2', 3, 'Column 1 is empty'],
  ['from,to,ms\na,b,1\nb,a,1\na,b,2', 4, 'but "1" in line 2'],
  ['from,to,ms\na,b,"1,234"', 2, 'Write 1234 or 1.2340'],
  ['from;to;ms\na;b;1,5\na;c;1.234', 3, 'thousands or decimals'],
  ['from,to,ms\na,b,1\nb,a,0\na,c,2\nc,a,2', 3, 'no link takes no time'],
  ['from,to,monday,friday\na,b,1,2', 1, 'Both "monday" and "friday"'],
  ['from,to,price_usd\na,b,0.02', 1, 'Nothing here is headed as a round trip'],
  ['a,b,1,2\na,c,1,2', 1, 'several columns of numbers'],
  ['from,to,one_way_ms\na,b,1', 1, 'one way'],
  ['# One-way delays\n,a,b\na,,1\nb,1,', 1, 'one way'],
  ['from,to,ms\n東京,b,1', 2, "cannot be a Region's name"],
  ['from,to,ms\nNew  York 2,b,1', 2, 'could be new-york2 or newyork2'],
  ['[{"to": "b", "ms": 1},\n{"from": "a", "to": "c", "ms": 2}]', 1, 'is empty, and should name a region'],
  [',b,1\na,c,2\nb,c,3', 1, 'Column 1 is empty'],
  ['from,to,ms\nZ\ufffdrich,b,1', 2, 'save the file as UTF-8'],
  ['<html><table>', 1, 'HTML'],
  ['{"a": {"b": 1}\n "b": {"a": 1}}', 2, 'not valid JSON: comma expected'],
  ['{"a": {"b": 1,\n"b": 2}}', 2, 'but "1" in line 1'],
  ['{"a": {"b": 1,\n"c": true}}', 2, 'is "true"'],
  ['{"a": {"b": 1,\n"c": [1, 2]}}', 2, 'is "[…]"'],
  ['{"a": 1, "b": 2}', 1, 'no round trips between pairs'],
  ['{"unit": "km", "a": {"b": 1}}', 1, 'not a unit of time'],
  ['['.repeat(100_000), 1, 'nested too deeply'],
  ...['0', '-1', '0x10', '1e9', 'Infinity', '12km', '10-12', '>300', '1.2.3'].map((cell) => [
    `from,a,b,c\nb,,,1\na,,${cell},1\nc,,,`,
    3,
    `is "${cell}"`,
  ]),
  [`from,${many}\nr0${',1'.repeat(501)}`, 1, 'more than 500 regions'],
  [many.map((name) => `hub ${name} 1`).join('\n'), 500, 'more than 500 regions'],
  [JSON.stringify({ hub: Object.fromEntries(many.map((name) => [name, 1])) }), 1, 'more than 500 regions'],
  ['a,'.repeat(60_000), 1, 'more values than a table of 500 regions needs'],
])('refuses a table with the line and the cause (%#)', (text, line, cause) => {
  const refusal = { line, message: expect.stringMatching(`^mine:${line}: `) };
  expect(() => read(text, ['new-york2', 'newyork2'])).toThrow(expect.objectContaining(refusal));
  expect(() => read(text, ['new-york2', 'newyork2'])).toThrow(cause);
});

it('refuses a workbook, and a file that is too large', () => {
  expect(() => read('PK\x03\x04\x14\0')).toThrow('mine: It is a workbook');
  expect(() => readLatencyTable(Buffer.alloc(17 * 2 ** 20, 'a'), 'mine')).toThrow('mine: It is over 16 MiB');
});
