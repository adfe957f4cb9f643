import type { PodReport } from '../../proto/generated/ramet/v1/control.js';

const FIGURE_MAX: number = 2 ** 51;

function tidyFigures<Field extends string, Holder extends Record<Field, number>>(
  holder: Holder,
  fields: readonly Field[],
): Holder {
  const whole = (figure: number): number => (figure > 0 ? Math.min(Math.round(figure), FIGURE_MAX) : 0);
  return { ...holder, ...Object.fromEntries(fields.map((field) => [field, whole(holder[field])])) };
}

function tidyText(text: string, lengthMax: number): string {
  return text.replace(/\p{Cc}/gu, ' ').slice(0, lengthMax);
}

/** A report's words and figures end up in a status, which refuses what is too long. One odd pod must not block that. */
export function tidyReport(report: PodReport): PodReport {
  const { backlog, share, migration } = report;
  return {
    ...report,
    backlog: backlog && tidyFigures(backlog, ['objects', 'bytes', 'lostObjects']),
    share: share && tidyFigures(share, ['objects', 'bytes']),
    migration: migration && {
      ...tidyFigures(migration, ['objects', 'bytes', 'stuckObjects']),
      stuckKey: tidyText(migration.stuckKey, 256),
    },
    reason: report.reason.replace(/[^A-Za-z0-9]/g, '').slice(0, 128),
    message: tidyText(report.message, 1024),
  };
}
