import { durationToMs } from '../crds/common.js';
import type { DeploymentPlanSpec } from '../crds/deployment-plan.js';
import type { GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { formatUsd } from '../optimizer/cost/describe-cost.js';
import { edgeRegions } from '../optimizer/edge-regions.js';
import { describeTradeOffs } from '../optimizer/fragment-safety.js';
import {
  alignColumns,
  assumedPriceRows,
  count,
  formatMs,
  formatObjective,
  formatOverhead,
  OBJECTIVES,
} from './plan-words.js';

const SITES_PER_LINE: number = 4;

function protocolRows(plan: DeploymentPlanSpec): string[][] {
  const { quorums, sites, fragmentServers, fragmentsToAcknowledge } = plan;
  if (quorums) {
    return [
      ['Quorums', `read ${quorums.phase1a}, recover ${quorums.phase1b}, write ${quorums.phase2} (Phase 1a, 1b, 2)`],
    ];
  }
  const total = plan.dataSplits + plan.paritySplits;
  const shares = sites.map((site, line) => {
    const servers = fragmentServers.filter(({ region }) => region === site);
    const held = servers.flatMap(({ fragments }) => fragments).length;
    return [line === 0 ? 'Fragments' : '', `${held} in ${site}, on ${count(servers.length, 'server')}`];
  });
  return [
    ...(total > sites.length ? shares : []),
    ['Writes', `eventually consistent, acknowledged at ${fragmentsToAcknowledge} of ${count(total, 'fragment')}`],
  ];
}

function layoutRows(plan: DeploymentPlanSpec, { faultTolerance, slo }: GeoStorageClassSpec): string[][] {
  const { dataSplits, paritySplits, sites } = plan;
  const meaning = dataSplits === 1 ? 'every site has a whole copy' : `any ${dataSplits} splits give an object back`;
  const goal = slo.storageOverhead === undefined ? '' : ` (goal: at most ${slo.storageOverhead}x)`;
  const siteLines = Array.from({ length: Math.ceil(sites.length / SITES_PER_LINE) }, (_, line) =>
    sites.slice(line * SITES_PER_LINE, (line + 1) * SITES_PER_LINE).join(', '),
  );
  return [
    ['Code', `${dataSplits} data + ${paritySplits} parity: ${meaning}`],
    ['Overhead', `${formatOverhead(plan.predicted.storageOverhead)}${goal}`],
    ...siteLines.map((names, line) => [line === 0 ? 'Sites' : '', line < siteLines.length - 1 ? `${names},` : names]),
    ...protocolRows(plan),
    ['Survives', faultTolerance === 0 ? 'no loss of a region' : `the loss of any ${count(faultTolerance, 'region')}`],
    ...describeTradeOffs(plan, faultTolerance).map((sentence) => ['But', sentence]),
  ];
}

function edgeRows(spec: GeoStorageClassSpec, regions: readonly Region[]): string[][] {
  if (spec.replicationPolicy === undefined) return [];
  const edges = edgeRegions(spec, regions);
  const others = spec.accessRegions.filter((name) => !edges.includes(name));
  const rest = `the core serves ${others.join(', ')}, where the class may keep no data`;
  return [['Edges', edges.join(', ') || 'none'], ...(others.length > 0 ? [['', rest]] : [])];
}

function latencyRows({ frontEnds, predicted, quorums }: DeploymentPlanSpec, { slo }: GeoStorageClassSpec): string[][] {
  const goals = [slo.readLatency, slo.writeLatency].map((goal) => (goal ? formatMs(durationToMs(goal)) : '-'));
  return [
    ['FRONT END', quorums ? 'DELEGATE' : '', 'READ', 'WRITE'],
    ...frontEnds.map(({ region, delegate, readLatencyMs, writeLatencyMs }) => [
      region,
      delegate === region ? '(itself)' : (delegate ?? ''),
      formatMs(readLatencyMs),
      formatMs(writeLatencyMs),
    ]),
    [],
    ['Slowest', '', formatMs(predicted.readLatencyMs), formatMs(predicted.writeLatencyMs)],
    ...(slo.readLatency || slo.writeLatency ? [['Goal', '', ...goals]] : []),
  ];
}

function costLines({ predicted: { monthlyCost } }: DeploymentPlanSpec, { slo }: GeoStorageClassSpec): string[] {
  if (!monthlyCost) return [];
  const parts = [
    ['COST', 'A MONTH'],
    ['Storage', formatUsd(monthlyCost.storageUsd)],
    ['Transfer', formatUsd(monthlyCost.transferUsd)],
    ['Pods', formatUsd(monthlyCost.podsUsd)],
    ['Total', formatUsd(monthlyCost.totalUsd)],
    ...(slo.monthlyCostUsd === undefined ? [] : [['Budget', formatUsd(slo.monthlyCostUsd)]]),
  ];
  const assumed = assumedPriceRows(monthlyCost.assumedPrices);
  const advice = "  To replace an assumed price, give it in the Region's spec.prices.";
  return [...alignColumns(parts, 1), '', ...(assumed.length > 1 ? [...alignColumns(assumed, 1), advice, ''] : [])];
}

/** What `formatPlan` puts under its title. */
export function planLines(plan: DeploymentPlanSpec, spec: GeoStorageClassSpec, moreRows: string[][] = []): string[] {
  const layout = alignColumns([...layoutRows(plan, spec), ...moreRows], 2);
  return [...layout, '', ...alignColumns(latencyRows(plan, spec), 2), '', ...costLines(plan, spec)];
}

export function formatPlan(plan: DeploymentPlanSpec, spec: GeoStorageClassSpec, regions: readonly Region[]): string {
  const bound =
    plan.lowerBound === undefined ? '' : `; no plan has less than ${formatObjective(spec.minimize, plan.lowerBound)}`;
  const standing = plan.optimal ? 'that its goals allow' : `found before the time limit${bound}`;
  const summary = spec.code ? 'its pinned code meets its goals' : `the least ${OBJECTIVES[spec.minimize]} ${standing}`;
  return [`${plan.className}: ${summary}`, '', ...planLines(plan, spec, edgeRows(spec, regions))].join('\n');
}
