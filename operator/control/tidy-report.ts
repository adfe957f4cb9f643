import type { PodReport } from '../../proto/generated/ramet/v1/control.js';

/** A report's words end up in a status, which refuses what is too long. One odd pod must not block that. */
export function tidyReport(report: PodReport): PodReport {
  return {
    ...report,
    reason: report.reason.replace(/[^A-Za-z0-9]/g, '').slice(0, 128),
    message: report.message.replace(/\p{Cc}/gu, ' ').slice(0, 1024),
  };
}
