// One gateway under rising load. Each client sends 100 KiB writes back to back, and goes straight on after a 503.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Answer, signRequest } from './support/lean-client.js';
import { atLeast, atMost, KIB, MIB, percentile, printTable } from './support/report.js';
import { onTestbed, type Testbed } from './support/testbed.js';
import { residentBytes } from './support/usage.js';

const GOODPUT_MIN_PERCENT: number = 80;
const SETTLE_MS: number = 3000;
const MEASURE_MS: number = 7000;
const RISING_CLIENTS: readonly number[] = [16, 64, 256];
/** Ten times each of the two loads between which the gateway reaches its capacity. */
const OVERLOAD_CLIENTS: readonly number[] = [640, 2560];

interface Level {
  readonly clients: number;
  readonly answers: readonly Answer[];
  readonly goodput: number;
  readonly peakMib: number;
}

async function applyLoad(bed: Testbed, region: string, clients: number): Promise<Level> {
  const body = randomBytes(100 * KIB);
  const requests = Array.from({ length: clients }, (_, index) => signRequest(bed.bucket, 'PUT', `${index}`, body));
  let answers: Answer[] = [];
  let isOver = false;
  const running = requests.map(async (request) => {
    const client = bed.connect(region);
    while (!isOver) {
      const answer = await client.send(request);
      answers.push(answer);
    }
    client.close();
  });
  await sleep(SETTLE_MS);
  answers = [];
  const startMs = performance.now();
  await sleep(MEASURE_MS);
  const [measured, seconds] = [[...answers], (performance.now() - startMs) / 1000];
  isOver = true;
  await Promise.all(running);
  const goodput = measured.filter(({ status }) => status === 200).length / seconds;
  return { clients, answers: measured, goodput, peakMib: residentBytes(bed.dev.process(region).pid).peak / MIB };
}

// The gateway's region holds no site, so that its process is the gateway alone.
const sites: readonly string[] = ['centralus', 'eastus2', 'northcentralus', 'southcentralus'];
await onTestbed({ delay: true, spec: { accessRegions: ['eastus'], placement: { regions: sites } } }, async (bed) => {
  const levels: Level[] = [];
  for (const clients of [...RISING_CLIENTS, ...OVERLOAD_CLIENTS]) levels.push(await applyLoad(bed, 'eastus', clients));
  const peak = Math.max(...levels.map(({ goodput }) => goodput));
  const rows = levels.map(({ clients, answers, goodput, peakMib }) => {
    const times = answers.filter(({ status }) => status === 200).map(({ elapsedMs }) => elapsedMs);
    const refused = answers.filter(({ status }) => status === 503).length;
    const percent = (100 * goodput) / peak;
    return {
      Clients: clients,
      'Writes a second': goodput.toFixed(0),
      'Of the peak, %': OVERLOAD_CLIENTS.includes(clients)
        ? atLeast(percent, GOODPUT_MIN_PERCENT, 0)
        : percent.toFixed(0),
      'Median, ms': percentile(times, 0.5).toFixed(0),
      '503s': refused,
      'Other failures': atMost(answers.length - times.length - refused, 0, 0),
      "Gateway's peak, MiB": peakMib.toFixed(0),
    };
  });
  printTable(rows);
});
