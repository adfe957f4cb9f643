// The terminal and the page both use these, so nothing here may need Node.
import { formatUsd } from '../../optimizer/cost/describe-cost.js';
import { listNames } from '../../optimizer/problem.js';
import type { Comparison } from '../../optimizer/recommend/compare.js';
import { count, formatMs, formatOverhead } from '../plan-words.js';
import type { Report, ReportedOption } from './report.js';

export const LOWER_BOUND: string = 'Lower bound';

const GOAL_WORDS: Readonly<Record<string, string>> = {
  readLatency: 'read',
  writeLatency: 'write',
  storageOverhead: 'overhead',
  monthlyCostUsd: 'budget',
};

export function optionOf({ options }: Report, number: number): ReportedOption {
  return options[number - 1] as ReportedOption;
}

function hasGoals({ spec }: Report): boolean {
  return Object.keys(spec.slo).length > 0;
}

export function formatDegraded(ms: number | null): string {
  return ms === null ? 'stops' : formatMs(ms);
}

export function describeGoals({ spec: { slo } }: Report): string[] {
  return [
    slo.readLatency && `reads within ${slo.readLatency}`,
    slo.writeLatency && `writes within ${slo.writeLatency}`,
    slo.storageOverhead !== undefined && `at most ${slo.storageOverhead}x overhead`,
    slo.monthlyCostUsd !== undefined && `at most ${formatUsd(slo.monthlyCostUsd)} a month`,
  ].filter((words) => typeof words === 'string');
}

function describeMisses(missedGoals: readonly string[]): string {
  return missedGoals.length === 0 ? 'met' : `misses ${missedGoals.map((goal) => GOAL_WORDS[goal]).join(', ')}`;
}

/** Cells of a table. The columns from `firstNumeric` to just before `endNumeric` hold figures. */
export interface Rows {
  readonly header: readonly string[];
  readonly rows: readonly (readonly string[])[];
  readonly firstNumeric: number;
  readonly endNumeric: number;
}

export function optionRows(report: Report, options: readonly ReportedOption[]): Rows {
  const lost = `${report.spec.faultTolerance} lost`;
  const columns: readonly (false | readonly [string, (option: ReportedOption) => string])[] = [
    ['Plan', ({ number }) => String(number)],
    ['Code', ({ plan }) => `${plan.dataSplits}+${plan.paritySplits}`],
    ['Overhead', ({ plan }) => formatOverhead(plan.predicted.storageOverhead)],
    report.axis === 'cost' && ['A month', ({ plan }) => formatUsd(plan.predicted.monthlyCost?.totalUsd ?? 0)],
    ['Read', ({ plan }) => formatMs(plan.predicted.readLatencyMs)],
    ['Write', ({ plan }) => formatMs(plan.predicted.writeLatencyMs)],
    report.spec.faultTolerance > 0 && [
      `Read, ${lost}`,
      ({ withSitesLost }) => formatDegraded(withSitesLost.readLatencyMs),
    ],
    report.spec.faultTolerance > 0 && [
      `Write, ${lost}`,
      ({ withSitesLost }) => formatDegraded(withSitesLost.writeLatencyMs),
    ],
    hasGoals(report) && ['Goals', ({ missedGoals }) => describeMisses(missedGoals)],
  ];
  const shown = columns.filter((column) => column !== false);
  return {
    header: shown.map(([title]) => title),
    rows: options.map((option) => shown.map(([, cell]) => cell(option))),
    firstNumeric: 0,
    endNumeric: shown.length - (hasGoals(report) ? 1 : 0),
  };
}

export function comparisonRows(report: Report, { plan, missedGoals, number }: ReportedOption): Rows {
  const ours = {
    name: `Ramet, plan ${number}`,
    best: { ...plan.predicted, sites: plan.sites },
    missedGoals,
    optimal: true,
  };
  const toRow = ({ name, best, optimal, ...one }: typeof ours | Comparison): string[] => {
    const title = optimal ? name : `${name} (not proved)`;
    if (!best) return [title, '-', '-', '-', '-', ...(hasGoals(report) ? [optimal ? 'no plan' : 'none found'] : [])];
    const sites = 'sites' in best ? String(best.sites.length) : '';
    const figures = [formatOverhead(best.storageOverhead), formatMs(best.readLatencyMs), formatMs(best.writeLatencyMs)];
    return [title, sites, ...figures, ...(hasGoals(report) ? [describeMisses(one.missedGoals)] : [])];
  };
  const header = ['Protocol', 'Sites', 'Overhead', 'Read', 'Write', ...(hasGoals(report) ? ['Goals'] : [])];
  return { header, rows: [ours, ...report.comparisons].map(toRow), firstNumeric: 1, endNumeric: 5 };
}

export function describeFrontier({ axis, options, step }: Report, shownCount: number): string {
  const plans =
    shownCount < options.length
      ? `${shownCount} of the ${options.length} plans`
      : `The ${count(options.length, 'plan')}`;
  const gaps =
    step === null ? ', as far as it was traced in time' : step > 0 ? `, traced in steps of ${step * 100}%` : '';
  return `${plans} on the frontier of read latency, write latency and ${axis}${gaps}`;
}

export function describeComparisons({ spec, axis }: Report): string {
  const notes = [
    ...(axis === 'cost' ? ['going by overhead in place of cost'] : []),
    ...(spec.consistency === 'Eventual' ? ['all linearizable, so the bound does not hold for this class'] : []),
  ];
  return `Other protocols, each with its own best placement by the same rule${notes.length > 0 ? ` (${listNames(notes)})` : ''}`;
}
