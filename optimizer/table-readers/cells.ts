const CELL_LENGTH_MAX: number = 64;

const MS_PER_UNIT: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|millis|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  [/^([uµμ]s|[uµμ]secs?|micros|microseconds?)$/i, 1e-3],
  [/^(ns|nsecs?|nanos|nanoseconds?)$/i, 1e-6],
];

const NO_FIGURE: RegExp =
  /^([-‐‑‒–—―−_.?x×*/\\]*|#?n[./]?a\.?|#n\/?v|nan|null|nil|none|no data|tbd|unknown|timeout|timed out|unreachable)$/i;
const GROUPED: string = String.raw`[1-9]\d{0,2}(?:(?:[ '’,]\d{3})+(?:\.\d+)?|(?:[ '’.]\d{3})+(?:,\d+)?)`;
const NUMBER: string = String.raw`[-−+]?(?:${GROUPED}|\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:e[-+]?\d+)?`;
/** "<1" counts as 1, which errs on the slow side. A spread or a footnote mark may follow. */
const FIGURE: RegExp = new RegExp(
  String.raw`^[~≈<≤]? ?(${NUMBER}) ?([a-zµμ]*)(?: ?(?:±|\+/-) ?[\d.,]+ ?([a-zµμ]*))?[*†]*$`,
  'i',
);
/** The last line of ping's output: least, mean, most and deviation. */
const PING_SUMMARY: RegExp =
  /^(?:(?:rtt|round-trip) [a-z/-]+ = )?\d+\.\d+\/(\d+\.\d+)\/\d+\.\d+(?:\/\d+\.\d+)?( ?ms)?$/;

export interface Figure {
  /** As written: what a point or a comma in it means may depend on the rest of the table. */
  readonly number: string;
  /** Undefined where the cell names no unit. */
  readonly msPerUnit: number | undefined;
}

export function msPerUnitOf(word: string): number | undefined {
  return MS_PER_UNIT.find(([pattern]) => pattern.test(word))?.[1];
}

export function parseFigure(cell: string): Figure | undefined {
  if (cell.length > CELL_LENGTH_MAX || !/\d/.test(cell)) return undefined;
  if (/^\d+(?:\.\d+)?$/.test(cell)) return { number: cell, msPerUnit: undefined };
  const [, number, ownUnit, spreadUnit] = FIGURE.exec(cell) ?? PING_SUMMARY.exec(cell) ?? [];
  if (number === undefined) return undefined;
  const unit = ownUnit?.trim() || spreadUnit;
  const msPerUnit = unit ? msPerUnitOf(unit) : undefined;
  return unit && msPerUnit === undefined ? undefined : { number: number.replace(/[ '’]/g, ''), msPerUnit };
}

export function isFigure(cell: string | undefined): boolean {
  return cell !== undefined && parseFigure(cell) !== undefined;
}

/** Empty, or one of the ways to say so. */
export function isGap(cell: string | undefined): boolean {
  return cell === undefined || (cell.length <= CELL_LENGTH_MAX && NO_FIGURE.test(cell));
}

export function isText(cell: string | undefined): cell is string {
  return !isGap(cell) && !isFigure(cell);
}

/** Without padding, invisible characters, stray quotes, Markdown's emphasis and links, and Excel's ="…". */
export function cleanCell(cell: string): string {
  if (/^(?!_)[\w.-]*$/.test(cell)) return cell;
  const plain = cell
    .replace(/\p{Cf}/gu, '')
    .replace(/(?:\s|&nbsp;|<br ?\/?>)+/g, ' ')
    .trim();
  if (plain.length > 4 * CELL_LENGTH_MAX) return plain;
  return plain
    .replace(/^\[([^\]]+)\]\([^)]*\)$/, '$1')
    .replace(/^(\*{1,3}|_{1,2}|`)(.+?)\1$/, '$2')
    .replace(/^=?["'“”‘’](.*?)["'“”‘’]?$/, '$1')
    .trim();
}
