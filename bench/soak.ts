// The example class under a steady load and faults: do memory, descriptors and disk stay level? See --help.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ReadyProcess } from '../cli/dev/ready-file.js';
import { commandOf, wholeNumber } from './support/flags.js';
import { enterOwnNetwork } from './support/network.js';
import { atMost, MIB, percentile, printTable, type Row, sumOf } from './support/report.js';
import { SoakClient } from './support/soak-client.js';
import { connectToS3 } from './support/store.js';
import { onTestbed, repeatFor, type Testbed } from './support/testbed.js';
import { allocatedBytes, cpuSeconds, residentBytes, unlessGone } from './support/usage.js';

const CLIENTS_PER_REGION: number = 3;
const REQUEST_INTERVAL_MS: number = 400;
const CALM_MS: number = 15_000;
const FREEZES_MS: readonly number[] = [1000, 4000, 9000];
const SAMPLE_MS: number = 2000;
/** As shares of the run. What comes before the first is the warm-up, in which garbage builds up to its level. */
const WINDOWS = { early: [0.35, 0.5], last: [0.85, 1] } as const;
const RATIO_MAX: number = 1.2;

interface Gauge {
  readonly name: string;
  readonly read: () => number;
  readonly samples: { readonly share: number; readonly value: number }[];
}

const { minutes } = commandOf('soak')
  .option('--minutes <n>', 'how long it runs', wholeNumber(1, 1440), 20)
  .parse()
  .opts<{ readonly minutes: number }>();
const durationMs: number = minutes * 60_000;
const counts = { requests: 0, failedInStruckRegion: 0, failedElsewhere: 0, kills: 0, freezes: 0 };
/** By region: when its last fault ended. Infinite during one. */
const healedAtMs = new Map<string, number>();

/** A site with a gateway and one with none are never killed, so that a leak has the whole run to show in. */
function chooseSpared({ dev, plan }: Testbed): ReadyProcess[] {
  const hasGateway = (site: string): boolean => plan.frontEnds.some(({ region }) => region === site);
  return [true, false].map((wanted) => dev.process(plan.sites.find((site) => hasGateway(site) === wanted) ?? ''));
}

function gaugesOf({ dev, dataDir }: Testbed, spared: readonly ReadyProcess[]): Gauge[] {
  const gauge = (name: string, read: () => number): Gauge => ({ name, read, samples: [] });
  const ofProcess = (name: string, pidOf: () => number): Gauge[] => [
    gauge(`${name}: memory, MiB`, () => residentBytes(pidOf()).anonymous / MIB),
    gauge(`${name}: descriptors`, () => readdirSync(`/proc/${pidOf()}/fd`).length),
  ];
  const { pid, processes } = dev.ready;
  return [
    ...processes.flatMap(({ region }) => {
      const kept = spared.find((it) => it.region === region);
      return ofProcess(kept ? `${region}, never killed` : region, () => kept?.pid ?? dev.process(region).pid);
    }),
    ...ofProcess('ramet dev', () => pid),
    gauge('All disks, MiB', () => allocatedBytes(join(dataDir, 'regions')) / MIB),
  ];
}

function watch(gauges: readonly Gauge[]): Promise<void> {
  const startMs = performance.now();
  return repeatFor(durationMs, async () => {
    for (const { read, samples } of gauges) {
      // A spared process that has ended gives no more samples, and so misses its target.
      const value = unlessGone(read);
      if (value) samples.push({ share: (performance.now() - startMs) / durationMs, value });
    }
    await sleep(SAMPLE_MS);
  });
}

function strike({ dev }: Testbed, spared: readonly ReadyProcess[]): Promise<void> {
  const regions = dev.ready.processes.map(({ region }) => region);
  const mortal = regions.filter((region) => !spared.some((it) => it.region === region));
  return repeatFor(durationMs - CALM_MS, async (count) => {
    await sleep(CALM_MS);
    const isKill = count % 2 === 0;
    const region = (isKill ? mortal[counts.kills++ % mortal.length] : regions[counts.freezes++ % regions.length]) ?? '';
    healedAtMs.set(region, Number.POSITIVE_INFINITY);
    if (isKill) await dev.restart(region);
    else {
      const { pid } = dev.process(region);
      process.kill(pid, 'SIGSTOP');
      await sleep(FREEZES_MS[counts.freezes % FREEZES_MS.length]);
      process.kill(pid, 'SIGCONT');
    }
    healedAtMs.set(region, performance.now());
  });
}

async function applyLoad({ bucket }: Testbed, region: string, endpoint: string): Promise<void> {
  const session = connectToS3(endpoint, bucket);
  const client = new SoakClient(session);
  await repeatFor(durationMs, async () => {
    const sentMs = performance.now();
    const [failure] = await Promise.all([client.step(), sleep(REQUEST_INTERVAL_MS)]);
    counts.requests++;
    if (failure === undefined) return;
    // A gateway that has thawed needs a heartbeat or two to see that the sites are up.
    if (sentMs < (healedAtMs.get(region) ?? Number.NEGATIVE_INFINITY) + SAMPLE_MS) counts.failedInStruckRegion++;
    else if (counts.failedElsewhere++ < 10) console.error(`A request failed in ${region}. ${failure.message}`);
  }).finally(session.close);
}

function describe({ name, samples }: Gauge): Row {
  const medianIn = ([from, to]: readonly [number, number]): number => {
    const values = samples.filter(({ share }) => share >= from && share <= to).map(({ value }) => value);
    return percentile(values, 0.5);
  };
  const [early, last] = [medianIn(WINDOWS.early), medianIn(WINDOWS.last)];
  return {
    Of: name,
    Early: early.toFixed(0),
    Last: last.toFixed(0),
    Most: samples.reduce((most, { value }) => Math.max(most, value), 0).toFixed(0),
    'Last ÷ early': atMost(last / early, RATIO_MAX, 2),
  };
}

enterOwnNetwork();
await onTestbed({ delay: true }, async (bed) => {
  const spared = chooseSpared(bed);
  const gauges = gaugesOf(bed, spared);
  const clients = bed.dev.ready.gateways.flatMap(({ region, endpoint }) =>
    Array.from({ length: CLIENTS_PER_REGION }, () => applyLoad(bed, region, endpoint)),
  );
  await Promise.all([...clients, strike(bed, spared), watch(gauges)]);
  printTable(gauges.map(describe));
  const { requests, kills, freezes, failedInStruckRegion, failedElsewhere } = counts;
  const cores = sumOf(spared, ({ pid }) => cpuSeconds(pid)) / spared.length / (minutes * 60);
  console.log(`\n${requests} requests, ${kills} kills and ${freezes} freezes in ${minutes} min. Every read was right.`);
  console.log(
    `Failed in a region that was struck: ${failedInStruckRegion}. Elsewhere: ${atMost(failedElsewhere, 0, 0)}.`,
  );
  console.log(`A process that was never killed used ${cores.toFixed(2)} of a core.`);
});
