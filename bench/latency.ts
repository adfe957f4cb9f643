// Uncontended reads and writes at every front end of the example, beside the plan's figures.
import { countFailed, OPERATIONS, probe, timesOf, warmUp } from './support/probe.js';
import { atMost, KIB, percentile, printTable, type Row } from './support/report.js';
import { onTestbed } from './support/testbed.js';

const MEDIAN_MARGIN_MS: number = 5;
const P95_MARGIN_MS: number = 15;
const DURATION_PER_SIZE_MS: number = 22_000;

await onTestbed({ delay: true }, async (bed) => {
  await warmUp(bed);
  const rows: Row[] = [];
  for (const sizeKib of [1, 100]) {
    const measured = bed.plan.frontEnds.map(async ({ region, readLatencyMs, writeLatencyMs }) => {
      const samples = await probe(bed, region, sizeKib * KIB, DURATION_PER_SIZE_MS);
      return OPERATIONS.map((operation): Row => {
        const plannedMs = operation === 'GET' ? readLatencyMs : writeLatencyMs;
        const times = timesOf(samples, operation);
        return {
          'Front end': region,
          Request: `${operation}, ${sizeKib} KiB`,
          Samples: times.length,
          'Plan, ms': plannedMs,
          'Least, ms': Math.min(...times).toFixed(1),
          'Median, ms': atMost(percentile(times, 0.5), plannedMs + MEDIAN_MARGIN_MS),
          'p95, ms': atMost(percentile(times, 0.95), plannedMs + P95_MARGIN_MS),
          Failed: atMost(countFailed(samples.filter((sample) => sample.operation === operation)), 0, 0),
        };
      });
    });
    rows.push(...(await Promise.all(measured)).flat());
  }
  printTable(rows);
});
