import { durationToMs } from '../crds/common.js';
import type { DeploymentPlanSpec } from '../crds/deployment-plan.js';
import type { GeoStorageClassSpec } from '../crds/geo-storage-class.js';
import { describeTradeOffs } from '../optimizer/fragment-safety.js';

const SITES_PER_LINE: number = 4;

const OBJECTIVES: Readonly<Record<GeoStorageClassSpec['minimize'], string>> = {
  StorageOverhead: 'storage overhead',
  ReadLatency: 'read latency',
  WriteLatency: 'write latency',
  Cost: 'cost',
};

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}

/** Columns from `firstNumeric` on are set to the right. An empty row is an empty line. */
function alignColumns(rows: readonly (readonly string[])[], firstNumeric: number): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number): string =>
    column < firstNumeric ? cell.padEnd(width(column)) : cell.padStart(width(column));
  return rows.map((row) => `  ${row.map(pad).join('   ')}`.trimEnd());
}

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
    ['Overhead', `${Number(plan.predicted.storageOverhead.toFixed(2))}x${goal}`],
    ...siteLines.map((names, line) => [line === 0 ? 'Sites' : '', line < siteLines.length - 1 ? `${names},` : names]),
    ...protocolRows(plan),
    ['Survives', faultTolerance === 0 ? 'no loss of a region' : `the loss of any ${count(faultTolerance, 'region')}`],
    ...describeTradeOffs(plan, faultTolerance).map((sentence) => ['But', sentence]),
  ];
}

function latencyRows({ frontEnds, predicted, quorums }: DeploymentPlanSpec, { slo }: GeoStorageClassSpec): string[][] {
  const time = (ms: number): string => `${ms.toFixed(1)} ms`;
  const goals = [slo.readLatency, slo.writeLatency].map((goal) => (goal ? time(durationToMs(goal)) : '-'));
  return [
    ['FRONT END', quorums ? 'DELEGATE' : '', 'READ', 'WRITE'],
    ...frontEnds.map(({ region, delegate, readLatencyMs, writeLatencyMs }) => [
      region,
      delegate === region ? '(itself)' : (delegate ?? ''),
      time(readLatencyMs),
      time(writeLatencyMs),
    ]),
    [],
    ['Slowest', '', time(predicted.readLatencyMs), time(predicted.writeLatencyMs)],
    ...(slo.readLatency || slo.writeLatency ? [['Goal', '', ...goals]] : []),
  ];
}

export function formatPlan(plan: DeploymentPlanSpec, spec: GeoStorageClassSpec): string {
  const standing = plan.optimal ? 'that its goals allow' : 'found before the time limit';
  const summary = spec.code ? 'its pinned code meets its goals' : `the least ${OBJECTIVES[spec.minimize]} ${standing}`;
  const title = `${plan.className}: ${summary}`;
  const layout = alignColumns(layoutRows(plan, spec), 2);
  return [title, '', ...layout, '', ...alignColumns(latencyRows(plan, spec), 2), ''].join('\n');
}
