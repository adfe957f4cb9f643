export const KIB: number = 1024;
export const MIB: number = 1024 * KIB;

/** By nearest rank. NaN, which meets no target, where there are no samples. */
export function percentile(samples: readonly number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * share) - 1] ?? Number.NaN;
}

function beside(figure: number, sign: string, target: number, isMet: boolean, digits: number): string {
  if (!isMet) process.exitCode = 1;
  return `${figure.toFixed(digits)} (${sign} ${target.toFixed(digits)})${isMet ? '' : ' MISSED'}`;
}

/** The figure beside its target. A miss sets the exit status. */
export function atMost(figure: number, target: number, digits: number = 1): string {
  return beside(figure, '≤', target, figure <= target, digits);
}

export function atLeast(figure: number, target: number, digits: number = 1): string {
  return beside(figure, '≥', target, figure >= target, digits);
}

export type Row = Readonly<Record<string, string | number>>;

/** In Markdown, with the keys of the first row as its heading. */
export function printTable(rows: readonly Row[]): void {
  const names = Object.keys(rows[0] ?? {});
  const lines = [names, names.map(() => '---'), ...rows.map((row) => names.map((name) => String(row[name])))];
  const widths = names.map((_, column) => Math.max(...lines.map((line) => line[column]?.length ?? 0)));
  for (const line of lines) console.log(`| ${line.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`);
}

export function sumOf<T>(items: readonly T[], figureOf: (item: T) => number): number {
  return items.reduce((sum, item) => sum + figureOf(item), 0);
}

export function spreadOf(samples: readonly number[], digits: number = 0): string {
  return `${Math.min(...samples).toFixed(digits)} to ${Math.max(...samples).toFixed(digits)}`;
}
