// Resident memory on Linux: of idle pods, and of the neighbours of a frozen process under load.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RAMET } from '../test/end-to-end/support/dev.js';
import { signRequest } from './support/lean-client.js';
import { enterOwnNetwork } from './support/network.js';
import { atMost, KIB, MIB, printTable, type Row } from './support/report.js';
import { onTestbed, repeatFor, type Testbed } from './support/testbed.js';
import { residentBytes } from './support/usage.js';

const IDLE_TARGET_MIB: number = 150;
const IDLE_MS: number = 5000;
const LOAD_MS: number = 15_000;
const WRITERS_PER_REGION: number = 8;
/** An outbox and the buffers of its connection, with room for what awaits the garbage collector. */
const GROWTH_MAX_MIB: number = 64;

/** Runs a pod's own command beside the testbed, whose sites it dials. Its ports are fixed, so one runs at a time. */
async function measureIdlePod(bed: Testbed, role: string, region: string, flags: readonly string[]): Promise<Row> {
  const listeners = execFileSync('ss', ['-Hltnp'], { encoding: 'utf8' });
  const control = new RegExp(`(127\\.0\\.0\\.1:\\d+) .*pid=${bed.dev.child.pid},`).exec(listeners)?.[1];
  if (control === undefined) throw new Error('Found no Control service of ramet dev.');
  const configuration = join(bed.dataDir, 'classes', bed.plan.className);
  const words = [role, '--region', region, '--config-dir', configuration, '--control', control, ...flags];
  const pod = spawn(process.execPath, [RAMET, ...words], { stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(pod, 'exit');
  let log = '';
  pod.stderr.on('data', (text: Buffer) => {
    log += text;
  });
  try {
    await bed.dev.until(() => log !== '' || pod.exitCode !== null);
    await sleep(IDLE_MS);
    if (pod.exitCode !== null) throw new Error(`ramet ${role} ended:\n${log}`);
    const idleMib = residentBytes(pod.pid as number).now / MIB;
    return { Pod: `ramet ${role}`, 'Idle, MiB': atMost(idleMib, IDLE_TARGET_MIB, 0) };
  } finally {
    pod.kill('SIGKILL');
    await exited;
  }
}

/** Resolves to the number of requests that failed. */
async function applyLoad(bed: Testbed, durationMs: number): Promise<number> {
  const body = randomBytes(100 * KIB);
  let failed = 0;
  const regions = bed.plan.frontEnds.flatMap(({ region }) => Array<string>(WRITERS_PER_REGION).fill(region));
  const writers = regions.map((region, writer) => {
    const [client, request] = [bed.connect(region), signRequest(bed.bucket, 'PUT', `${writer}`, body)];
    return repeatFor(durationMs, async () => {
      if ((await client.send(request)).status !== 200) failed++;
    });
  });
  await Promise.all(writers);
  return failed;
}

async function measureNeighbours(bed: Testbed): Promise<Row[]> {
  const hasGateway = (region: string): boolean => bed.plan.frontEnds.some((frontEnd) => frontEnd.region === region);
  const frozen = bed.dev.process(bed.plan.sites.find((site) => !hasGateway(site)) ?? '');
  const neighbours = bed.dev.ready.processes.filter(({ pid }) => pid !== frozen.pid);
  const idleMib = neighbours.map(({ pid }) => residentBytes(pid).now / MIB);
  await applyLoad(bed, LOAD_MS);
  const loadedMib = neighbours.map(({ pid }) => residentBytes(pid).peak / MIB);
  process.kill(frozen.pid, 'SIGSTOP');
  const failed = await applyLoad(bed, LOAD_MS).finally(() => process.kill(frozen.pid, 'SIGCONT'));
  console.log(`Requests that failed with ${frozen.region} frozen: ${atMost(failed, 0, 0)}\n`);
  return neighbours.map(({ region, pid }, index) => ({
    Process: `${region}${hasGateway(region) ? ', with a gateway' : ''}`,
    'Idle, MiB': (idleMib[index] as number).toFixed(0),
    'Peak under load': (loadedMib[index] as number).toFixed(0),
    'Peak with a peer frozen': atMost(residentBytes(pid).peak / MIB, (loadedMib[index] as number) + GROWTH_MAX_MIB, 0),
  }));
}

// Pods listen on every interface.
enterOwnNetwork();
await onTestbed({ delay: false }, async (bed) => {
  printTable(await measureNeighbours(bed));
  console.log();
  const { frontEnds, sites } = bed.plan;
  printTable([
    await measureIdlePod(bed, 'gateway', frontEnds[0]?.region ?? '', []),
    await measureIdlePod(bed, 'acceptor', sites[0] ?? '', ['--data-dir', join(bed.dataDir, 'spare')]),
  ]);
});
