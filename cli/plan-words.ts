// The terminal and the recommendation's page both use these, so nothing here may need Node.
import type { AssumedPrice } from '../crds/cost.js';
import type { GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import { formatUsd } from '../optimizer/cost/describe-cost.js';

type Objective = GeoStorageClassSpec['minimize'];

export const OBJECTIVES: Readonly<Record<Objective, string>> = {
  StorageOverhead: 'storage overhead',
  ReadLatency: 'read latency',
  WriteLatency: 'write latency',
  Cost: 'cost',
};

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}

export function formatMs(ms: number): string {
  return `${ms.toFixed(1)} ms`;
}

export function formatOverhead(overhead: number): string {
  return `${Number(overhead.toFixed(2))}x`;
}

export function formatObjective(objective: Objective, value: number): string {
  if (objective === 'Cost') return `${formatUsd(value)} a month`;
  return objective === 'StorageOverhead' ? formatOverhead(value) : formatMs(value);
}

/** A header, and a row for each region. */
export function assumedPriceRows(assumed: readonly AssumedPrice[]): string[][] {
  const prices = ['storageUsdPerGbMonth', 'transferUsdPerGb', 'vcpuUsdPerHour'] as const;
  const cell = (region: string, price: AssumedPrice['price']): string => {
    const usd = assumed.find((one) => one.region === region && one.price === price)?.usd;
    return usd === undefined ? 'known' : `$${usd.toFixed(3)}`;
  };
  const regions = [...new Set(assumed.map(({ region }) => region))];
  return [
    ['ASSUMED PRICES', 'GB A MONTH', 'GB SENT', 'VCPU HOUR'],
    ...regions.map((region) => [region, ...prices.map((price) => cell(region, price))]),
  ];
}

/** Columns from `firstNumeric` to just before `endNumeric` are set to the right. An empty row is an empty line. */
export function alignColumns(
  rows: readonly (readonly string[])[],
  firstNumeric: number,
  endNumeric: number = Number.POSITIVE_INFINITY,
): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number): string =>
    column >= firstNumeric && column < endNumeric ? cell.padStart(width(column)) : cell.padEnd(width(column));
  return rows.map((row) => `  ${row.map(pad).join('   ')}`.trimEnd());
}
