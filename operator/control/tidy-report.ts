import type { Backlog, PodReport } from '../../proto/generated/ramet/v1/control.js';
import { seatOf } from '../../proto/seats.js';

const FIGURE_MAX: number = 2 ** 51;

function tidyBacklog(backlog: Backlog): Backlog {
  const whole = (figure: number): number => (figure > 0 ? Math.min(Math.round(figure), FIGURE_MAX) : 0);
  return {
    ...backlog,
    objects: whole(backlog.objects),
    bytes: whole(backlog.bytes),
    lostObjects: whole(backlog.lostObjects),
  };
}

/** A report's words and figures end up in a status, which refuses what is too long. One odd pod must not block that. */
export function tidyReport(report: PodReport): PodReport {
  return {
    ...report,
    serverId: seatOf(report.serverId),
    backlog: report.backlog && tidyBacklog(report.backlog),
    reason: report.reason.replace(/[^A-Za-z0-9]/g, '').slice(0, 128),
    message: report.message.replace(/\p{Cc}/gu, ' ').slice(0, 1024),
  };
}
