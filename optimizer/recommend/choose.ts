import type { Predicted } from '../../crds/deployment-plan.js';
import { formatUsd } from '../cost/describe-cost.js';
import { measuresOf } from '../goals.js';
import { listNames } from '../problem.js';
import type { Option } from './option.js';
import type { Yardstick } from './yardstick.js';

/** What a plan with new regions has to gain before it is pointed out. */
const WORTH_NEW_REGIONS: number = 0.1;
const SHORTLIST_MAX: number = 12;

export interface Choice {
  readonly recommended: Option;
  /** Whole sentences. */
  readonly reasons: readonly string[];
  /** A few that stand for all, in order. They include each that the reasons name. */
  readonly shortlist: readonly Option[];
}

const predictedOf = ({ plan }: Option): Predicted => plan.predicted;

function describeRule(
  { missedGoals }: Option,
  { goals, axis, openLatencies }: Yardstick,
  skipsNewRegions: boolean,
): string {
  if (missedGoals.length > 0)
    return `None of these plans meets the goals, and this one comes nearest${skipsNewRegions ? ' with no new regions' : ''}: it misses ${listNames(missedGoals)}.`;
  const terms = [
    ...(Object.values(goals.limits).some(Number.isFinite) ? ['meet the goals'] : []),
    ...(skipsNewRegions ? ['need no new regions'] : []),
  ];
  const among = terms.length > 0 ? `Of the plans that ${listNames(terms)}, it` : 'It';
  if (goals.minimize === 'read' || goals.minimize === 'write') return `${among} has the fastest ${goals.minimize}s.`;
  if (openLatencies.length === 0) return `${among} has the least ${axis}.`;
  return `${among} best balances ${axis} against ${listNames(openLatencies)} latency, for which the class sets no goal.`;
}

/** "has 20% more overhead and reads 12 ms faster". */
function contrast(other: Option, recommended: Option, { axis }: Yardstick): string {
  const [theirs, ours] = [predictedOf(other), predictedOf(recommended)];
  const usd = (theirs.monthlyCost?.totalUsd ?? 0) - (ours.monthlyCost?.totalUsd ?? 0);
  const percent = Math.round(100 * (theirs.storageOverhead / ours.storageOverhead - 1));
  const price =
    axis === 'cost'
      ? usd !== 0 && `costs ${formatUsd(Math.abs(usd))} ${usd < 0 ? 'less' : 'more'} a month`
      : percent !== 0 && `stores ${Math.abs(percent)}% ${percent < 0 ? 'less' : 'more'}`;
  const times = (['read', 'write'] as const).map((operation) => {
    const ms = Number((theirs[`${operation}LatencyMs`] - ours[`${operation}LatencyMs`]).toFixed(1));
    return ms !== 0 && `${operation}s ${Math.abs(ms)} ms ${ms < 0 ? 'faster' : 'slower'}`;
  });
  return listNames([price, ...times].filter((part) => part !== false)) || 'does as well';
}

function shorten(ranked: readonly Option[], named: readonly Option[], yardstick: Yardstick): Option[] {
  for (let slack = 0.02; ; slack *= 1.25) {
    const kept = [...new Set(named)];
    for (const option of ranked) {
      if (!kept.some((other) => yardstick.covers(predictedOf(other), predictedOf(option), slack))) kept.push(option);
    }
    if (kept.length <= SHORTLIST_MAX) return kept.sort((a, b) => a.number - b.number);
  }
}

/** `ready` are the options that need no more Regions than the files have. One of those is taken if it meets the goals. */
export function choose(
  options: readonly Option[],
  ready: readonly Option[],
  current: Option | undefined,
  yardstick: Yardstick,
): Choice {
  const overall = yardstick.pick(options, predictedOf) as Option;
  const atHand = yardstick.pick(ready, predictedOf);
  const recommended = !atHand || (atHand.missedGoals.length > 0 && overall.missedGoals.length === 0) ? overall : atHand;
  const needsRegions = !ready.includes(recommended);
  const priceOf = (option: Option): number => measuresOf(predictedOf(option))[yardstick.axis];
  const rivals = needsRegions ? options : ready;
  const neighbours = [-1, 1].flatMap((side) => {
    const onSide = rivals.filter((option) => Math.sign(priceOf(option) - priceOf(recommended)) === side);
    return (
      yardstick.withoutGoals().pick(
        onSide.filter((option) => !yardstick.covers(predictedOf(recommended), predictedOf(option))),
        predictedOf,
      ) ?? []
    );
  });
  const gain = 1 - yardstick.score(predictedOf(overall)) / yardstick.score(predictedOf(recommended));
  const wider = overall.missedGoals.length === 0 && gain >= WORTH_NEW_REGIONS ? [overall] : [];
  const tell = (option: Option): string => {
    const misses = option.missedGoals.length > 0 ? `; it misses the goal for ${listNames(option.missedGoals)}` : '';
    return `${contrast(option, recommended, yardstick)}${misses}.`;
  };
  const rule = describeRule(recommended, yardstick, ready.length < options.length && !needsRegions);
  const reasons = [
    rule,
    ...(needsRegions ? [`It needs ${listNames(recommended.regionsToAdd, 'and', 32)} to be added.`] : []),
    ...(current === recommended ? ['It is what the class gets as it is written.'] : []),
    ...(current && current !== recommended
      ? [`As it is written, the class gets plan ${current.number}, which ${tell(current)}`]
      : []),
    ...neighbours.filter((option) => option !== current).map((option) => `Plan ${option.number} ${tell(option)}`),
    ...wider.map((option) => `With ${listNames(option.regionsToAdd)} added, plan ${option.number} ${tell(option)}`),
  ];
  const named = [recommended, ...(current ? [current] : []), ...neighbours, ...wider, ...ready.slice(0, 1)];
  return { recommended, reasons, shortlist: shorten([...ready, ...options], named, yardstick) };
}
