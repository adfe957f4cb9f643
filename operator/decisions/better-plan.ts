import type { BetterPlan, Gain } from '../../crds/better-plan.js';
import type { DeploymentPlanSpec, Predicted } from '../../crds/deployment-plan.js';
import type { GeoStorageClass, GeoStorageClassSpec } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { judgePlan } from '../../optimizer/judge-plan.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import { listNames } from '../../optimizer/problem.js';
import { STANDING_MINUTES } from './move-timer.js';

/** Of what the class minimizes. A smaller gain is within the noise of measurements, and no reason to move all data. */
const GAIN_MIN_PERCENT: number = 10;

const OBJECTIVES: Readonly<Record<GeoStorageClassSpec['minimize'], keyof Gain>> = {
  ReadLatency: 'readLatencyMs',
  WriteLatency: 'writeLatencyMs',
  StorageOverhead: 'storageOverhead',
  Cost: 'monthlyCostUsd',
};

/** For each figure: what a gain and a loss are called, and the unit. */
const WORDS: Readonly<Record<keyof Gain, readonly [string, string, string]>> = {
  readLatencyMs: ['reads faster', 'reads slower', ' ms'],
  writeLatencyMs: ['writes faster', 'writes slower', ' ms'],
  storageOverhead: ['storage overhead lower', 'storage overhead higher', ''],
  monthlyCostUsd: ['the cost lower', 'the cost higher', ' USD a month'],
};

function gainOf(running: Predicted, other: Predicted): Gain {
  const less = (from: number, to: number): number => Math.round((from - to) * 1000) / 1000 || 0;
  const [cost, otherCost] = [running.monthlyCost, other.monthlyCost];
  return {
    readLatencyMs: less(running.readLatencyMs, other.readLatencyMs),
    writeLatencyMs: less(running.writeLatencyMs, other.writeLatencyMs),
    storageOverhead: less(running.storageOverhead, other.storageOverhead),
    ...(cost && otherCost && { monthlyCostUsd: less(cost.totalUsd, otherCost.totalUsd) }),
  };
}

/** It wins on what the class minimizes; or ties on that, and wins on overhead or on something with no loss. */
function isWorthShowing(gain: Gain, { minimize }: GeoStorageClassSpec): boolean {
  const decisive = gain[OBJECTIVES[minimize]] || gain.storageOverhead;
  if (decisive !== 0) return decisive > 0;
  const amounts = Object.values(gain);
  return amounts.some((amount) => amount > 0) && amounts.every((amount) => amount >= 0);
}

function gainsMuch(running: Predicted, other: Predicted, { minimize }: GeoStorageClassSpec): boolean {
  const figure = OBJECTIVES[minimize];
  const base = figure === 'monthlyCostUsd' ? (running.monthlyCost?.totalUsd ?? 0) : running[figure];
  const gain = gainOf(running, other)[figure] ?? 0;
  // Within one data centre a millisecond is a large share, and still noise.
  return 100 * gain >= GAIN_MIN_PERCENT * base && gain > (figure.endsWith('Ms') ? 2 : 0);
}

/** For a class that has opted in. The arguments are those of `findBetterPlan`. */
export function isWorthMoving(
  running: DeploymentPlanSpec,
  best: DeploymentPlanSpec,
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  table: LatencyTable | undefined,
): boolean {
  const today = judgePlan(running, geoClass, regions, { table });
  return (
    today.kind === 'judged' && (today.unmet.length > 0 || gainsMuch(today.predicted, best.predicted, geoClass.spec))
  );
}

function describeFate({ betterPlanPolicy }: GeoStorageClassSpec, isWorthIt: boolean): string {
  if (!isWorthIt) return `It is not applied: it gains under ${GAIN_MIN_PERCENT}% of what the class minimizes.`;
  if (betterPlanPolicy !== 'Apply') return 'It is not applied unless spec.betterPlanPolicy is Apply.';
  return `It is applied after ${STANDING_MINUTES} minutes with the class healthy, and a day after the last move.`;
}

function describeGain(gain: Gain): string {
  return (Object.entries(gain) as [keyof Gain, number][])
    .filter(([, amount]) => amount !== 0)
    .sort(([, a], [, b]) => Math.sign(b) - Math.sign(a))
    .map(([figure, amount]) => `${WORDS[figure][amount > 0 ? 0 : 1]} by ${Math.abs(amount)}${WORDS[figure][2]}`)
    .join(', ');
}

/** `best` is the plan for these same resources. The running one is judged afresh: its own figures may be stale. */
export function findBetterPlan(
  running: DeploymentPlanSpec,
  best: DeploymentPlanSpec,
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  table: LatencyTable | undefined,
): BetterPlan | undefined {
  const today = judgePlan(running, geoClass, regions, { table });
  if (today.kind === 'bad-input') return undefined;
  const gain = gainOf(today.predicted, best.predicted);
  const meetsGoals = today.unmet.length === 0;
  if (meetsGoals && !isWorthShowing(gain, geoClass.spec)) return undefined;

  const code = `${best.dataSplits}+${best.paritySplits}`;
  const gains = describeGain(gain);
  const effects = [
    ...(meetsGoals ? [] : ['meet the goals, which the running plan does not']),
    ...(gains ? [`make ${gains}`] : []),
  ];
  const effect = `A ${code} code over ${listNames(best.sites)} would ${effects.join(', and ')}.`;
  const message = `${effect} ${describeFate(geoClass.spec, isWorthMoving(running, best, geoClass, regions, table))}`;
  return { code, sites: best.sites, predicted: best.predicted, gain, message };
}
