// Writers in five regions on one key. The round trip is that from the conflict leader to its Phase 2 quorum.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CONFIGURATION_FILE } from '../dataplane/pod/pod-settings.js';
import { quorumsOf } from '../operator/decisions/servers.js';
import { Latencies } from '../optimizer/latencies.js';
import { type Answer, signRequest } from './support/lean-client.js';
import { countFailed, warmUp } from './support/probe.js';
import { atLeast, atMost, KIB, percentile, printTable, type Row } from './support/report.js';
import { onTestbed, repeatFor, type Testbed } from './support/testbed.js';

const REGIONS: readonly string[] = ['eastus', 'westus2', 'northeurope', 'westeurope', 'japaneast'];
const DURATION_MS: number = 12_000;
/** An even share would be 20%; a distant region gets less, since each writer waits for its reply. */
const REGION_SHARE_MIN_PERCENT: number = 5;

function leaderRoundTripMs({ dataDir, plan }: Testbed): number {
  const text = readFileSync(join(dataDir, 'classes', plan.className, CONFIGURATION_FILE), 'utf8');
  const [leader] = (JSON.parse(text) as { leaderOrder: [string] }).leaderOrder;
  const latencies = new Latencies([]);
  const times = plan.sites.map((site) => latencies.roundTripMs(leader, site) as number);
  return times.sort((a, b) => a - b)[quorumsOf(plan).phase2 - 1] as number;
}

async function write(bed: Testbed, region: string, key: string): Promise<Answer[]> {
  const client = bed.connect(region);
  const answers: Answer[] = [];
  await repeatFor(DURATION_MS, async () => {
    answers.push(await client.send(signRequest(bed.bucket, 'PUT', key, randomBytes(KIB))));
  });
  return answers;
}

const spec: object = { accessRegions: REGIONS, placement: { regions: REGIONS } };
await onTestbed({ delay: true, spec }, async (bed) => {
  await warmUp(bed);
  const rows: Row[] = [];
  for (const writers of [1, 4, 32]) {
    const startMs = performance.now();
    const writeFrom = async (region: string): Promise<Answer[]> =>
      (await Promise.all(Array.from({ length: writers }, () => write(bed, region, `hot-${writers}`)))).flat();
    const byRegion = await Promise.all(REGIONS.map(writeFrom));
    const answers = byRegion.flat();
    const times = answers.map(({ elapsedMs }) => elapsedMs);
    const stored = (some: readonly Answer[]): number => some.length - countFailed(some);
    const perMs = stored(answers) / (performance.now() - startMs);
    const roundTripMs = leaderRoundTripMs(bed);
    rows.push({
      'Writers in each region': writers,
      'Writes a second': (perMs * 1000).toFixed(1),
      'Round trip, ms': roundTripMs,
      'Writes a round trip': atLeast(perMs * roundTripMs, 1),
      'Least share of a region, %': atLeast(
        (100 * Math.min(...byRegion.map(stored))) / stored(answers),
        REGION_SHARE_MIN_PERCENT,
      ),
      'Median, ms': percentile(times, 0.5).toFixed(0),
      'Slowest, ms': percentile(times, 1).toFixed(0),
      Failed: atMost(countFailed(answers), 0, 0),
    });
  }
  printTable(rows);
});
