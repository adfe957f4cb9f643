import type { Trace, WaitingOperation } from '../../policy/trace.js';
import { formatValue } from '../../policy/values.js';

function formatDuration(durationMs: number): string {
  return durationMs < 10_000 ? `${durationMs} ms` : `${Math.round(durationMs / 1000)} s`;
}

function describeWait({ point, key, waitedMs, line, unmet }: WaitingOperation): string {
  return `${point} of ${formatValue(key)}, ${formatDuration(waitedMs)}, at line ${line} for: ${unmet.join(', ')}`;
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', `${title}:`, ...lines.map((line) => `  ${line}`)];
}

export function formatTrace(trace: Trace): string {
  const { replica, waitingCount, waiting, timedOut, faults, subscriptions, tables, firingCounts, firings } = trace;
  const counts = new Map(firingCounts.map(({ line, count }) => [line, count]));
  const lines = [
    `Edge ${replica}: ${waitingCount} waiting, ${faults.length} faults.`,
    ...section('Waiting', waiting.map(describeWait)),
    ...section(
      'Timed out',
      timedOut.map((wait) => `${formatDuration(wait.agoMs)} ago: ${describeWait(wait)}`),
    ),
    ...section(
      'Faults',
      faults.map(
        ({ line, message, count, agoMs }) =>
          `${formatDuration(agoMs)} ago, ${line ? `line ${line}, ` : ''}${count}×: ${message}`,
      ),
    ),
    ...section(
      'Subscriptions',
      subscriptions.map(({ kind, source, prefix }) => `${kind} from ${source}: ${formatValue(prefix)}`),
    ),
    ...section(
      'Tables and views',
      tables.map(({ name, size, rows }) =>
        `${name} [${size}] ${rows.join(' ')}${size > rows.length ? ' …' : ''}`.trimEnd(),
      ),
    ),
    ...section(
      'Last firings of each rule',
      firings.map(
        ({ agoMs, line, event, result }) =>
          `${formatDuration(agoMs)} ago, line ${line} (${counts.get(line)}×): ${event} → ${result}`,
      ),
    ),
  ];
  return `${lines.map((line) => line.replace(/\p{Cc}/gu, '?')).join('\n')}\n`;
}
