// Each site of the example is frozen in turn, with requests under way. To the others that is a region gone silent.
import { setTimeout as sleep } from 'node:timers/promises';
import type { FrontEnd } from '../crds/deployment-plan.js';
import { Latencies } from '../optimizer/latencies.js';
import { buildNetwork, predict } from '../optimizer/model.js';
import { countFailed, OPERATIONS, probe, timesOf, warmUp } from './support/probe.js';
import { atMost, KIB, percentile, printTable, type Row } from './support/report.js';
import { onTestbed, type Testbed } from './support/testbed.js';

const MEDIAN_MARGIN_MS: number = 15;
const BEFORE_LOSS_MS: number = 500;
const ALL_LOSSES_MS: number = 40_000;
const RECOVERY_MS: number = 1500;
const SIZES_KIB: readonly number[] = [1, 100];

/** The plan's quorums on the surviving sites, with the best delegate among them. */
function predictWithout({ plan }: Testbed, lost: string): FrontEnd[] {
  const sites = plan.sites.filter((site) => site !== lost);
  const access = plan.frontEnds.map(({ region }) => region).filter((region) => region !== lost);
  const network = buildNetwork(sites, access, new Latencies([]));
  const fragmentServers = plan.fragmentServers.filter(({ region }) => region !== lost);
  return predict(network, { ...plan, sites, fragmentServers }).frontEnds;
}

async function measure(bed: Testbed, lost: string, frontEnd: FrontEnd, sizeKib: number): Promise<Row> {
  const samples = await probe(bed, frontEnd.region, sizeKib * KIB, ALL_LOSSES_MS / bed.plan.sites.length);
  const medians = OPERATIONS.map((operation) => {
    const modelMs = operation === 'GET' ? frontEnd.readLatencyMs : frontEnd.writeLatencyMs;
    return [
      `${operation} median, ms`,
      atMost(percentile(timesOf(samples, operation), 0.5), modelMs + MEDIAN_MARGIN_MS),
    ];
  });
  return {
    Lost: lost,
    'Front end': frontEnd.region,
    KiB: sizeKib,
    'Model, ms': `${frontEnd.readLatencyMs} / ${frontEnd.writeLatencyMs}`,
    'Least, ms': (['GET', 'PUT'] as const).map((it) => percentile(timesOf(samples, it), 0.01).toFixed(0)).join(' / '),
    ...Object.fromEntries(medians),
    'Slowest, ms': Math.max(...samples.map(({ elapsedMs }) => elapsedMs)).toFixed(0),
    Requests: samples.length,
    Failed: atMost(countFailed(samples), 0, 0),
  };
}

await onTestbed({ delay: true }, async (bed) => {
  await warmUp(bed);
  const rows: Row[] = [];
  for (const lost of bed.plan.sites) {
    const { pid } = bed.dev.process(lost);
    const measured = predictWithout(bed, lost).flatMap((it) => SIZES_KIB.map((size) => measure(bed, lost, it, size)));
    await sleep(BEFORE_LOSS_MS);
    process.kill(pid, 'SIGSTOP');
    rows.push(...(await Promise.all(measured).finally(() => process.kill(pid, 'SIGCONT'))));
    await sleep(RECOVERY_MS);
  }
  printTable(rows);
});
