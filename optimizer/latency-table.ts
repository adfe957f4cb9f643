import { readFileSync } from 'node:fs';

/** Plain data, so that it can be posted to a worker thread. */
export interface LatencyTable {
  /** What messages call it: "the Azure table". */
  readonly title: string;
  /** From, then to. Every region of the table has a row; a pair with no figure has no entry. */
  readonly roundTripMs: ReadonlyMap<string, ReadonlyMap<string, number>>;
}

const PROVIDERS: Readonly<Record<string, string>> = { azure: 'Azure', aws: 'AWS', gcp: 'Google Cloud' };

function readBundledTable(file: string, provider: string): LatencyTable {
  const text = readFileSync(new URL(`tables/${file}.csv`, import.meta.url), 'utf8');
  const [header = [], ...rows] = text
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  const figures = (row: readonly string[]): Map<string, number> =>
    new Map(header.flatMap((to, column) => (column > 0 && row[column] ? [[to, Number(row[column])] as const] : [])));
  return { title: `the ${provider} table`, roundTripMs: new Map(rows.map((row) => [row[0] as string, figures(row)])) };
}

let bundled: readonly LatencyTable[] | undefined;

/** No name is in two of them, so a region's name alone selects its table. */
export function bundledTables(): readonly LatencyTable[] {
  bundled ??= Object.entries(PROVIDERS).map(([file, provider]) => readBundledTable(file, provider));
  return bundled;
}
