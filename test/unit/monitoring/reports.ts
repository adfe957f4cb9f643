import { running, viewOf } from '../operator/fixtures.js';

const index = (name) => running.regions.findIndex((region) => region.name === name);
const oneWayMs = (from, to) => running.oneWayMs[index(from)][index(to)];

/** The example's reports, with round trips that are `factor` times those that it was planned by. */
export function reportsOf({ factor = 1, lost = [], gateway = {} } = {}) {
  return viewOf({ lost }).reports.map((report) => {
    const trips = report.liveSites.map((to) => [
      to,
      factor * (oneWayMs(report.region, to) + oneWayMs(to, report.region)),
    ]);
    return { ...report, roundTripsMs: Object.fromEntries(trips), ...(report.role === 'gateway' && gateway) };
  });
}
