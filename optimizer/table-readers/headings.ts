import { quote } from '../problem.js';
import { msPerUnitOf } from './cells.js';
import { refuse } from './table-error.js';

const ENDS: Readonly<Record<'from' | 'to', RegExp>> = {
  from: /^(from|source|src|origin|sender|sending|client|local)$/,
  to: /^(to|destination|dest|dst|target|receiver|receiving|server|remote|peer)$/,
};
const PLACE: RegExp = /^(regions?|sites?|location|dc|datacent(er|re)|name|city)$/;
const ROUND_TRIP: RegExp = /^(rtts?|round|trips?|roundtrips?|ping)$/;
const LATENCY: RegExp = /^(latency|latencies|lat|delay)$/;
const MEDIAN: RegExp = /^(median|med|p50|50|50th)$/;
const MEAN: RegExp = /^(avg|averages?|mean)$/;
const FILLER: RegExp = /^(in|p|percentile|time|value)$/;
const OTHER_STATISTIC: RegExp = /^(min|max)(imum)?$|^(best|worst|p?\d+(th)?)$/;
const OTHER_MEASURE: RegExp =
  /^(mdev|std|stdd?ev|sd|dev|deviation|jitter|loss|count|samples|price|cost|usd|[kmg]bps|throughput|bandwidth|km|distance|id|timestamp|date|port)$/;
const ASIDE: RegExp =
  /^(#|(grand )?totals?|sum|averages?|avg|mean|median|min(imum)?|max(imum)?|count|index|rank|unnamed|notes?|comments?|remarks?|source|legend|exported|generated|measured|(last )?updated|date|year|latitude|longitude|meta(data)?|info|units?)($|[ :.(])/i;

function wordsOf(heading: string): string[] {
  const spaced = heading.slice(0, 200).replace(/([a-z])([A-Z])/g, '$1 $2');
  return spaced.toLowerCase().match(/[\p{L}\d]+/gu) ?? [];
}

/** Of a row, column or field that stands beside the figures, such as a total or a note. */
export function isAside(heading: string): boolean {
  return ASIDE.test(heading);
}

/** "Total", but not "Max Planck": for where a heading is more likely than not to be a region. */
export function isWhollyAside(heading: string): boolean {
  return ASIDE.exec(heading)?.[0] === heading;
}

export function namesPlace(heading: string): boolean {
  const words = wordsOf(heading);
  return words.length > 0 && words.every((word) => PLACE.test(word));
}

/** The column for one end of a round trip, or -1: "src_region" before "src", and that before "src_tier". */
export function findEnd(headings: readonly string[], end: keyof typeof ENDS): number {
  const ranks = headings.map((heading): number => {
    const words = wordsOf(heading);
    if (!words.some((word) => ENDS[end].test(word))) return 0;
    if (words.some((word) => ENDS[end === 'from' ? 'to' : 'from'].test(word) || LATENCY.test(word))) return 0;
    if (words.some((word) => PLACE.test(word))) return 3;
    return words.length === 1 ? 2 : 1;
  });
  const best = ranks.reduce((most, rank) => Math.max(most, rank), 0);
  return best > 0 ? ranks.indexOf(best) : -1;
}

const NOT_A_TIME: number = -1;
/** At this rank and above, every word of a heading speaks of a typical round trip. */
export const PLAINLY_A_TIME: number = 4;

/** How well a heading fits the figure that plans need. A median comes first, and then a mean. */
export function rankAsTime(heading: string): number {
  const words = wordsOf(heading);
  const has = (pattern: RegExp): boolean => words.some((word) => pattern.test(word));
  if (has(OTHER_MEASURE)) return NOT_A_TIME;
  if (words.some((word) => OTHER_STATISTIC.test(word) && !MEDIAN.test(word))) return 0;
  const isUnit = (word: string): boolean => msPerUnitOf(word) !== undefined;
  const subject = has(ROUND_TRIP) ? 1 : has(LATENCY) ? 0.5 : 0;
  const statistic = has(MEDIAN) ? 4 : has(MEAN) ? 2 : 0;
  if (subject + statistic === 0 && !words.some(isUnit)) return words.includes('value') ? 1 : 0;
  const vocabulary = [ROUND_TRIP, LATENCY, MEDIAN, MEAN, FILLER];
  const isPlain = words.every((word) => isUnit(word) || vocabulary.some((pattern) => pattern.test(word)));
  return isPlain ? PLAINLY_A_TIME + statistic + subject : 1 + subject + statistic / 10;
}

/** The index of the best of `headings`, which must stand alone. */
export function chooseTime(headings: readonly string[], line: number): number {
  const ranks = headings.map(rankAsTime);
  const best = ranks.reduce((most, rank) => Math.max(most, rank), NOT_A_TIME);
  const [first = '', second] = headings.filter((_, index) => ranks[index] === best);
  if (best === NOT_A_TIME) refuse(line, 'Nothing here is headed as a round trip.', 'Head the figures "rtt_ms".');
  if (second !== undefined) {
    const cause = `Both ${quote(first)} and ${quote(second)} could be the round trip.`;
    refuse(line, cause, 'Keep one, or head the right one "median_rtt_ms".');
  }
  return ranks.indexOf(best);
}

function checkRoundTrip(text: string, line: number): void {
  if (!/(?<![a-z])one[-_ ]?way/i.test(text) || /round[-_ ]?trip|rtt/i.test(text)) return;
  refuse(line, 'This says that the times are one way, and plans need round trips.', 'Double them, and say so here.');
}

/** The unit in a heading such as "rtt_us" or "Latency (s)". */
export function unitOfHeading(heading: string, line: number): number | undefined {
  checkRoundTrip(heading, line);
  // In capitals, "US" is a country.
  return wordsOf(heading.replace(/\bUS\b/g, ''))
    .map(msPerUnitOf)
    .findLast((msPerUnit) => msPerUnit !== undefined);
}

/** The unit in a title or comment, such as "Round trips in seconds", in the few lines above `line`. */
export function unitAbove(lines: readonly string[], line: number): number | undefined {
  for (let above = line - 1; above >= Math.max(1, line - 10); above--) {
    const text = lines[above - 1]?.slice(0, 1000) ?? '';
    checkRoundTrip(text, above);
    const said = text.matchAll(/(?<=\bin |\b[Uu]nits?\W{1,3}|\W[([])(?!US\b|us-)\p{L}+(?![-'’.]?\w)/gu);
    const units = [...said].flatMap(([word]) => msPerUnitOf(word) ?? []);
    if (units.length > 0) return units.includes(1) ? 1 : units[0];
  }
  return undefined;
}
