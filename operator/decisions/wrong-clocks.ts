import type { PodReport } from '../../proto/generated/ramet/v1/control.js';

const UNITS: readonly (readonly [string, number])[] = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
];

function describeError(errorMs: number): string {
  const [unit, unitMs] = UNITS.find(([, it]) => Math.abs(errorMs) >= 2 * it) ?? ['minute', 60_000];
  const count = Math.round(Math.abs(errorMs) / unitMs);
  return `${count} ${unit}${count === 1 ? '' : 's'} ${errorMs > 0 ? 'ahead of' : 'behind'}`;
}

export function describeOperatorClock(podName: string, errorMs: number): string {
  return `The clock of the operator's pod ${podName} is ${describeError(errorMs)} the API server's. The operator does not go by the wrong one. Set the clock of that pod's node, or of the API server's.`;
}

/** A sentence for each pod that finds its own clock wrong, by its region and name. */
export function describePodClocks(reports: readonly PodReport[]): [string, string][] {
  return reports.flatMap(({ region, podName, clockErrorMs }): [string, string][] => {
    if (!clockErrorMs) return [];
    const fault = `The clock of pod ${podName} in ${region} is ${describeError(clockErrorMs)} most sites' clocks.`;
    return [[`${region}/${podName}`, `${fault} The class does not follow it. Set the clock of that pod's node.`]];
  });
}
