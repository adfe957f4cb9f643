// How the time and memory of a rebuild and of a migration grow with the number of objects.
// Usage: npx tsx bench/scale.ts [SMALLER COUNT]; the larger is ten times that.
import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { signRequest } from './support/lean-client.js';
import { atMost, KIB, MIB, printTable } from './support/report.js';
import { onTestbed, residentBytes, type Testbed } from './support/testbed.js';

const SMALLER_COUNT: number = Number(process.argv[2] ?? 10_000);
const GROWTH: number = 10;
const MARGIN: number = 1.5;
const WRITERS: number = 128;
const REGION: string = 'eastus';
const LOST: string = 'eastus2';
const LIMIT_MS: number = 3_600_000;
const BEFORE: object = { accessRegions: [REGION], placement: { regions: [REGION, LOST, 'centralus'] } };
const AFTER: object = { accessRegions: [REGION], placement: { regions: [REGION, LOST, 'centralus', 'westus'] } };

interface Cost {
  readonly seconds: number;
  readonly peakBytes: number;
}

/** Until `isDone`, with the most that any region's process held meanwhile. */
async function measure({ dev }: Testbed, isDone: () => boolean): Promise<Cost> {
  const startMs = performance.now();
  let peakBytes = 0;
  for (; !isDone(); await sleep(100)) {
    if (performance.now() - startMs > LIMIT_MS) throw new Error(`It did not end. The log:\n${dev.log}`);
    for (const { pid } of dev.ready.processes) {
      try {
        // A process that has ended and is not yet reaped has no size.
        peakBytes = Math.max(peakBytes, residentBytes(pid).now || 0);
      } catch {
        // It is being restarted.
      }
    }
  }
  return { seconds: (performance.now() - startMs) / 1000, peakBytes };
}

/** Sends one request for each object, and repeats those that find the gateway full. */
async function forEachObject(bed: Testbed, count: number, step: number, method: 'GET' | 'PUT'): Promise<void> {
  const writer = async (first: number): Promise<void> => {
    const client = bed.connect(REGION);
    for (let index = first * step; index < count; index += WRITERS * step) {
      const request = signRequest(bed.bucket, method, `${index}`, method === 'PUT' ? randomBytes(KIB) : undefined);
      await bed.dev.until(async () => (await client.send(request)).status === 200);
    }
  };
  await Promise.all(Array.from({ length: WRITERS }, (_, first) => writer(first)));
}

async function run(count: number): Promise<Cost[]> {
  const costs: Cost[] = [];
  await onTestbed({ delay: false, spec: BEFORE }, async (bed) => {
    const { dev } = bed;
    await forEachObject(bed, count, 1, 'PUT');
    const { pid, dataDir } = dev.process(LOST);
    process.kill(pid, 'SIGSTOP');
    rmSync(dataDir, { recursive: true });
    process.kill(pid, 'SIGKILL');
    // The ready file names a process once all its pods serve, and an acceptor serves once it is rebuilt.
    costs.push(await measure(bed, () => dev.process(LOST).pid !== pid));
    bed.apply(AFTER);
    costs.push(await measure(bed, () => dev.ready.plans[0]?.spec.epoch !== bed.plan.epoch));
    await forEachObject(bed, count, 50, 'GET');
  });
  return costs;
}

const smaller: Cost[] = await run(SMALLER_COUNT);
const larger: Cost[] = await run(SMALLER_COUNT * GROWTH);
printTable(
  ['Rebuild', 'Migration'].map((work, index) => {
    const [few, many] = [smaller[index], larger[index]] as [Cost, Cost];
    return {
      Work: work,
      [`${SMALLER_COUNT} objects, s`]: few.seconds.toFixed(1),
      [`${SMALLER_COUNT * GROWTH}, s`]: many.seconds.toFixed(1),
      'Time, ratio': atMost(many.seconds / few.seconds, GROWTH * MARGIN),
      'Peak MiB': `${(few.peakBytes / MIB).toFixed(0)} and ${(many.peakBytes / MIB).toFixed(0)}`,
      'Memory, ratio': atMost(many.peakBytes / few.peakBytes, MARGIN, 2),
    };
  }),
);
