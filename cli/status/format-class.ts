import type { Condition } from '../../crds/common.js';
import type { MemberStatus } from '../../crds/geo-storage-class.js';
import type { AccessLatency } from '../../crds/observed-latency.js';
import { describeBytes } from '../../operator/decisions/backlog-gauge.js';
import { alignColumns, count, formatMs, formatOverhead } from '../plan-words.js';
import type { ClassReport } from './report-status.js';

/** Conditions that have lines or tables of their own. */
const SHOWN_ELSEWHERE: readonly string[] = ['Ready', 'Degraded', 'Converged', 'Progressing', 'SloMet'];

function conditionOf({ conditions }: ClassReport, type: string): Condition | undefined {
  return conditions?.find((condition) => condition.type === type);
}

function headline(report: ClassReport): string {
  const ready = conditionOf(report, 'Ready');
  if (ready === undefined) return 'the operator has not looked at it yet';
  if (ready.status === 'Unknown') return `may be serving (${ready.reason})`;
  if (ready.status !== 'True') return `not ready (${ready.reason})`;
  const faults = ['Degraded', 'Full'].filter((type) => conditionOf(report, type)?.status === 'True');
  return faults.length > 0 ? `ready, but ${faults.join(' and ').toLowerCase()}` : 'ready';
}

function describeTolerance(report: ClassReport): string | undefined {
  const { toleratedFailures, faultTolerance } = report;
  if (toleratedFailures === undefined) return undefined;
  const asked = `(faultTolerance is ${faultTolerance})`;
  if (conditionOf(report, 'DataLost')?.status === 'True') return `It has lost more than it can spare ${asked}`;
  if (conditionOf(report, 'Ready')?.reason === 'Unavailable') return `It has lost too much to serve ${asked}`;
  return `It can lose ${toleratedFailures === 0 ? 'no more sites' : count(toleratedFailures, 'more site')} ${asked}`;
}

function describeSpace({ space }: ClassReport): string | undefined {
  if (space === undefined) return undefined;
  const { usedBytes, freeBytes, fullestPod, fullestPercent, fullestResource } = space;
  const fullest = `The fullest volume, of ${fullestPod}, is at ${fullestPercent}% of its ${fullestResource.toLowerCase()}`;
  return `${describeBytes(usedBytes)} used, ${describeBytes(freeBytes)} free. ${fullest}`;
}

/** A move to another plan, or between replicas. */
function changeRow(report: ClassReport): [string, string | undefined] {
  const { migration } = report;
  const progressing = conditionOf(report, 'Progressing');
  const message = progressing?.status === 'True' ? progressing.message : undefined;
  if (migration === undefined) return [progressing?.reason ?? '', message];
  return ['Migration', `${migration.phase}, ${migration.percent}% of the way to ${migration.plan}. ${message ?? ''}`];
}

function summaryRows(report: ClassReport): string[][] {
  const { plan, consistency, code, predicted, leader, betterPlan, conditions = [] } = report;
  const faults = conditions.filter(
    ({ type, status, reason }) =>
      !SHOWN_ELSEWHERE.includes(type) &&
      !['Migrating', 'InsufficientSpace'].includes(reason) &&
      (status === 'True') === ['Deleting', 'DataLost', 'Full'].includes(type),
  );
  const rows: [string, string | undefined][] = [
    [
      'Plan',
      predicted && `${plan}: ${consistency}, ${code} code, ${formatOverhead(predicted.storageOverhead)} storage`,
    ],
    ['Leader', leader],
    ['Failures', describeTolerance(report)],
    ['Space', describeSpace(report)],
    ['Redundancy', conditionOf(report, 'Converged')?.message],
    changeRow(report),
    ['SLO', conditionOf(report, 'SloMet')?.message],
    ['Better plan', betterPlan?.message],
    ...faults.map(({ type, reason, message }): [string, string] => [type, `${reason}: ${message}`]),
  ];
  return rows.flatMap(([name, text]) => (text === undefined ? [] : [[name, text]]));
}

function describeMember({ ready, reason, message }: MemberStatus): string {
  return ready ? 'up' : `down (${reason}): ${message}`;
}

function memberRows(heading: string, members: readonly MemberStatus[] = []): string[][] {
  return members.length === 0 ? [] : [[heading, 'STATE'], ...members.map((it) => [it.region, describeMember(it)])];
}

function latencyCells(latency: AccessLatency | undefined): string[] {
  if (latency === undefined) return ['-', '-'];
  const { predictedMs, observedMs, source } = latency;
  const observed = observedMs === undefined ? '-' : `${source === 'RoundTrips' ? '~' : ''}${formatMs(observedMs)}`;
  return [observed, formatMs(predictedMs)];
}

function gatewayLines({ gateways = [], latencies = [] }: ClassReport): string[] {
  if (gateways.length === 0) return [];
  const rows = gateways.map((gateway) => {
    const { read, write } = latencies.find(({ region }) => region === gateway.region) ?? {};
    return [gateway.region, ...latencyCells(read), ...latencyCells(write), describeMember(gateway)];
  });
  const isEstimated = rows.some((row) => row.some((cell) => cell.startsWith('~')));
  return [
    ...alignColumns([['GATEWAY', 'READ', 'PREDICTED', 'WRITE', 'PREDICTED', 'STATE'], ...rows], 1, 5),
    ...(isEstimated ? ['  ~ from measured round trips, since there are few requests'] : []),
  ];
}

export function formatClass(report: ClassReport): string {
  const text = Number.POSITIVE_INFINITY;
  const blocks = [
    [`${report.name}: ${headline(report)}`],
    alignColumns(summaryRows(report), text),
    alignColumns(memberRows('SITE', report.sites), text),
    gatewayLines(report),
    alignColumns(memberRows('EDGE', report.edges), text),
  ];
  // A message may quote a pod's last words, which must not drive the terminal.
  const join = (lines: readonly string[]): string => lines.map((line) => `${line.replace(/\p{Cc}/gu, ' ')}\n`).join('');
  return blocks
    .filter((lines) => lines.length > 0)
    .map(join)
    .join('\n');
}
