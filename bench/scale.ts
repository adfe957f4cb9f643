// How the time and memory of a rebuild and of a migration grow with the number of objects.
// Usage: npx tsx bench/scale.ts [SMALLER COUNT]; the larger is ten times that.
import assert from 'node:assert';
import { readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { signRequest } from './support/lean-client.js';
import { atMost, KIB, MIB, printTable } from './support/report.js';
import { onTestbed, type Testbed } from './support/testbed.js';
import { cpuSeconds, residentBytes } from './support/usage.js';

const SMALLER_COUNT: number = Number(process.argv[2] ?? 10_000);
const GROWTH: number = 10;
const MARGIN: number = 1.5;
const READS: number = 1000;
const REGION: string = 'eastus';
const LOST: string = 'eastus2';
const REPAIRED: string = 'Every object is at full redundancy.';
const LIMIT_MS: number = 3_600_000;
const BEFORE: object = { accessRegions: [REGION], placement: { regions: [REGION, LOST, 'centralus'] } };
const AFTER: object = { accessRegions: [REGION], placement: { regions: [REGION, LOST, 'centralus', 'westus'] } };

interface Cost {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly peakBytes: number;
}

function childrenOf(pid: number): number[] {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
}

/** Until `isDone`, with the most that any region's process held meanwhile, not counting the files that LevelDB maps. */
async function measure({ dev }: Testbed, isDone: () => boolean): Promise<Cost> {
  const startMs = performance.now();
  const before = childrenOf(dev.ready.pid);
  let peakBytes = 0;
  const cpuByProcess = new Map<number, { readonly first: number; readonly last: number }>();
  for (; !isDone(); await sleep(250)) {
    if (performance.now() - startMs > LIMIT_MS) throw new Error(`It did not end. The log:\n${dev.log}`);
    for (const pid of childrenOf(dev.ready.pid)) {
      try {
        const last = cpuSeconds(pid);
        // One that was started for this work counts whole.
        const first = cpuByProcess.get(pid)?.first ?? (before.includes(pid) ? last : 0);
        cpuByProcess.set(pid, { first, last });
        // A process that has ended and is not yet reaped has no size.
        peakBytes = Math.max(peakBytes, residentBytes(pid).anonymous || 0);
      } catch {
        // It is being restarted.
      }
    }
  }
  const used = [...cpuByProcess.values()].reduce((sum, { first, last }) => sum + last - first, 0);
  return { seconds: (performance.now() - startMs) / 1000, cpuSeconds: used, peakBytes };
}

async function readSome(bed: Testbed, count: number): Promise<void> {
  const client = bed.connect(REGION);
  for (let index = 0; index < count; index += Math.ceil(count / READS)) {
    const { status, body } = await client.send(signRequest(bed.bucket, 'GET', `${index}`));
    assert(status === 200 && body.length === KIB, `Object ${index} came back with ${status} and ${body.length} bytes.`);
  }
}

async function run(count: number): Promise<Cost[]> {
  const costs: Cost[] = [];
  await onTestbed({ delay: false, spec: BEFORE, objectCount: count }, async (bed) => {
    const { dev } = bed;
    const { pid, dataDir } = dev.process(LOST);
    process.kill(pid, 'SIGSTOP');
    rmSync(dataDir, { recursive: true });
    process.kill(pid, 'SIGKILL');
    // Not the ready file, which names the new process after a few seconds, rebuilt or not.
    const logLength = dev.log.length;
    costs.push(await measure(bed, () => dev.process(LOST).pid !== pid && dev.log.includes(REPAIRED, logLength)));
    bed.apply(AFTER);
    costs.push(await measure(bed, () => dev.ready.plans[0]?.spec.epoch !== bed.plan.epoch));
    await readSome(bed, count);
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
      'CPU, s': `${few.cpuSeconds.toFixed(0)} and ${many.cpuSeconds.toFixed(0)}`,
      'CPU, ratio': atMost(many.cpuSeconds / few.cpuSeconds, GROWTH * MARGIN),
      'Peak MiB': `${(few.peakBytes / MIB).toFixed(0)} and ${(many.peakBytes / MIB).toFixed(0)}`,
      'Memory, ratio': atMost(many.peakBytes / few.peakBytes, MARGIN, 2),
    };
  }),
);
