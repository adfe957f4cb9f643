import type { EdgeTrace } from '../../dataplane/edge/edge-status.js';
import type { Trace, WaitingOperation } from '../../policy/trace.js';
import { formatValue } from '../../policy/values.js';

function formatDuration(durationMs: number): string {
  return durationMs < 10_000 ? `${Math.round(durationMs)} ms` : `${Math.round(durationMs / 1000)} s`;
}

function describeWait({ point, key, waitedMs, line, unmet }: WaitingOperation): string {
  return `${point} of ${formatValue(key)}, ${formatDuration(waitedMs)}, at line ${line} for: ${unmet.join(', ')}`;
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', `${title}:`, ...lines.map((line) => `  ${line}`)];
}

function describeRun({ faults, tables, firingCounts, firings }: Trace): string[] {
  const counts = new Map(firingCounts.map(({ line, count }) => [line, count]));
  const faultLines = faults.map(
    ({ line, message, count, agoMs }) =>
      `${formatDuration(agoMs)} ago, ${line ? `line ${line}, ` : ''}${count}×: ${message}`,
  );
  const tableLines = tables.map(({ name, size, rows }) =>
    [`${name} [${size}]`, ...rows, ...(size > rows.length ? ['…'] : [])].join(' '),
  );
  const firingLines = firings.map(
    ({ agoMs, line, event, result }) =>
      `${formatDuration(agoMs)} ago, line ${line} (${counts.get(line)}×): ${event} → ${result}`,
  );
  return [
    ...section('Faults', faultLines),
    ...section('Tables and views', tableLines),
    ...section('Last firings of each rule', firingLines),
  ];
}

export function formatTrace({ status, policy, waits, subscriptions }: EdgeTrace): string {
  const waiting = [
    ...(policy?.waiting.map(describeWait) ?? []),
    ...waits.map(({ key, waitedMs, reason }) => `${formatValue(key)}, ${formatDuration(waitedMs)}, for ${reason}`),
  ];
  const timedOut = policy?.timedOut.map((wait) => `${formatDuration(wait.agoMs)} ago: ${describeWait(wait)}`) ?? [];
  const routes = subscriptions.map(
    ({ kind, source, prefix, phase }) => `${kind} of ${formatValue(prefix)} from ${source}: ${phase}`,
  );
  const lines = [
    `Uncommitted updates: ${status.uncommittedUpdates}. Waiting operations: ${(policy?.waitingCount ?? 0) + waits.length}.`,
    ...section('The configured policy does not run', status.policyError ? [status.policyError] : []),
    ...section('Waiting', waiting),
    ...section('Timed out', timedOut),
    ...section('Subscriptions', routes),
    ...(policy ? describeRun(policy) : []),
  ];
  return `${lines.map((line) => line.replace(/\p{Cc}/gu, '?')).join('\n')}\n`;
}
