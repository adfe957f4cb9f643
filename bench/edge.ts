// Writes and reads at the edges of a class that spans continents, beside the same requests to its core.
import { randomBytes } from 'node:crypto';
import { type Answer, signRequest } from './support/lean-client.js';
import { atLeast, atMost, KIB, percentile, printTable, type Row } from './support/report.js';
import { onTestbed } from './support/testbed.js';

const ACCESS_REGIONS: readonly string[] = ['eastus', 'westeurope', 'japaneast'];
const SPEED_UP_MIN: number = 40;
const CACHED_READ_MAX_MS: number = 2;
const WARM_UP_REQUESTS: number = 1000;
const LOCAL_REQUESTS: number = 500;
const CORE_REQUESTS: number = 30;
const COMMITTED: Readonly<Record<string, string>> = { 'x-ramet-consistency': 'committed' };

// The example's goals. With none the class takes twelve sites, whose processes leave the edges no core.
const slo = { readLatency: '80ms', writeLatency: '250ms', storageOverhead: 2.5 };
const spec = { accessRegions: ACCESS_REGIONS, slo, replicationPolicy: 'tentative' };
await onTestbed({ delay: true, spec }, async (bed) => {
  const body = randomBytes(KIB);
  const rows: Row[] = [];
  for (const region of ACCESS_REGIONS) {
    const client = bed.connect(region);
    const send = (method: 'GET' | 'PUT', key: string, headers = {}): Promise<Answer> =>
      client.send(signRequest(bed.bucket, method, `${region}-${key}`, method === 'PUT' ? body : undefined, headers));
    const measure = async (count: number, request: (index: number) => Promise<Answer>): Promise<number[]> => {
      const times: number[] = [];
      for (let index = 0; index < count; index++) {
        const { status, elapsedMs } = await request(index);
        if (status !== 200) throw new Error(`A request in ${region} was answered with ${status}.`);
        times.push(elapsedMs);
      }
      return times;
    };
    // A committed read waits for the key's updates, and so for all that their origin took before.
    const awaitCommit = (key: string): Promise<void> =>
      bed.dev.until(async () => (await send('GET', key, COMMITTED)).status === 200);

    await measure(WARM_UP_REQUESTS, (index) => send(index % 2 ? 'GET' : 'PUT', `warm-${index >> 1}`));
    await awaitCommit(`warm-${WARM_UP_REQUESTS / 2 - 1}`);
    const committed = await measure(CORE_REQUESTS, (index) => send('PUT', `core-${index}`, COMMITTED));
    const coreReads = await measure(CORE_REQUESTS, (index) => send('GET', `core-${index}`, COMMITTED));
    const tentative = await measure(LOCAL_REQUESTS, (index) => send('PUT', `edge-${index}`));
    const startMs = performance.now();
    await awaitCommit(`edge-${LOCAL_REQUESTS - 1}`);
    const lagMs = performance.now() - startMs;
    const cached = await measure(LOCAL_REQUESTS, (index) => send('GET', `edge-${index}`));

    const median = (times: readonly number[]): number => percentile(times, 0.5);
    rows.push({
      Region: region,
      'Committed PUT, ms': median(committed).toFixed(0),
      'Tentative PUT, ms': median(tentative).toFixed(2),
      'Its p95': percentile(tentative, 0.95).toFixed(2),
      'Times faster': atLeast(median(committed) / median(tentative), SPEED_UP_MIN, 0),
      'Committed GET, ms': median(coreReads).toFixed(0),
      'Cached GET, ms': atMost(median(cached), CACHED_READ_MAX_MS, 2),
      'Burst committed after, ms': lagMs.toFixed(0),
    });
  }
  printTable(rows);
});
