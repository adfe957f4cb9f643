import { readFileSync } from 'node:fs';

/** Plain data, so that it can be posted to a worker thread. */
export interface LatencyTable {
  /** What messages call it: "the Azure table". */
  readonly title: string;
  /** From, then to. Every region of the table has a row; a pair with no figure has no entry. */
  readonly roundTripMs: ReadonlyMap<string, ReadonlyMap<string, number>>;
}

export const PROVIDERS: Readonly<Record<string, string>> = { azure: 'Azure', aws: 'AWS', gcp: 'Google Cloud' };

/** A file of `tables/`, by row and then by column. An empty cell has no entry. */
export function readBundledFigures(file: string): Map<string, Map<string, number>> {
  const text = readFileSync(new URL(`tables/${file}.csv`, import.meta.url), 'utf8');
  const [header = [], ...rows] = text
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  const figures = (row: readonly string[]): Map<string, number> =>
    new Map(header.flatMap((to, column) => (column > 0 && row[column] ? [[to, Number(row[column])] as const] : [])));
  return new Map(rows.map((row) => [row[0] as string, figures(row)]));
}

let bundled: readonly LatencyTable[] | undefined;

/** No name is in two of them, so a region's name alone selects its table. */
export function bundledTables(): readonly LatencyTable[] {
  bundled ??= Object.entries(PROVIDERS).map(([file, provider]) => ({
    title: `the ${provider} table`,
    roundTripMs: readBundledFigures(file),
  }));
  return bundled;
}
