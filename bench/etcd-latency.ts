// Latency from each access region of the example beside etcd's, with the table's delays on TCP links. See --help.
import assert from 'node:assert';
import { fileURLToPath } from 'node:url';
import type { DeploymentPlanSpec } from '../crds/deployment-plan.js';
import { Latencies } from '../optimizer/latencies.js';
import { startDeployment } from './support/deployment.js';
import { hasEtcd, moveLeader, startEtcd } from './support/etcd-cluster.js';
import { placeEtcd } from './support/etcd-placement.js';
import { connectToGateway } from './support/etcd-sessions.js';
import { commandOf, wholeNumber } from './support/flags.js';
import { Load, type Operation, type Turn } from './support/load.js';
import { delayed, enterOwnNetwork, HOST } from './support/network.js';
import { planOf, resourceOf } from './support/plans.js';
import { atMost, KIB, MIB, percentile, printTable, type Row, spreadOf, sumOf } from './support/report.js';
import { Scope } from './support/scope.js';
import type { Store } from './support/store.js';

const OPERATIONS: readonly Operation[] = ['write', 'read'];
const WRITE_BYTES: number = 32 * MIB;

/** One store, as the client in one region sees it. */
interface Seat {
  readonly region: string;
  readonly load: Load;
  readonly modelMs: Readonly<Record<Operation, number>>;
  readonly turns: Readonly<Record<Operation, Turn[]>>;
}

const flags = commandOf('etcd-latency')
  .option('--rounds <n>', 'in each of which every region has a turn', wholeNumber(1, 100), 4)
  .option('--seconds <n>', 'of one turn', wholeNumber(1, 600), 3)
  .option('--warm-up <seconds>', 'for each operation', wholeNumber(1, 600), 10)
  .option('--warm-up-clients <n>', 'of each side in each region', wholeNumber(1, 256), 16)
  .parse()
  .opts<Readonly<Record<'rounds' | 'seconds' | 'warmUp' | 'warmUpClients', number>>>();

enterOwnNetwork();
const latencies: Latencies = new Latencies([]);
const example: DeploymentPlanSpec = planOf(fileURLToPath(new URL('../examples/', import.meta.url)));
const accessRegions: readonly string[] = example.frontEnds.map(({ region }) => region);

function oneWayMs(from: string, to: string): number {
  return latencies.oneWayMs(from, to) ?? assert.fail(`The table has no figure from ${from} to ${to}.`);
}

function seatOf(region: string, store: Store, modelMs: Seat['modelMs']): Seat {
  return { region, load: new Load(store, KIB), modelMs, turns: { write: [], read: [] } };
}

/** The example may use six regions, and trades writes for reads and space. This has the whole table, as etcd has. */
function planForWrites(): DeploymentPlanSpec {
  const readMs = Math.max(...placeEtcd(accessRegions, latencies).clients.map(({ latencyMs }) => latencyMs)) - 10;
  const slo = { readLatency: `${readMs}ms`, storageOverhead: 3 };
  return planOf('-', resourceOf('GeoStorageClass', 'bench', { accessRegions, slo, minimize: 'WriteLatency' }));
}

async function seatRamet(scope: Scope, label: string, plan: DeploymentPlanSpec): Promise<Seat[]> {
  const store = await startDeployment(scope, { plan, oneWayMs, isDelayed: true });
  const name = `Ramet, ${label}`;
  console.log(`${name}: ${plan.dataSplits}+${plan.paritySplits} in ${plan.sites.join(', ')}.`);
  return plan.frontEnds.map(({ region, readLatencyMs: read, writeLatencyMs: write }, index) =>
    seatOf(region, { ...store, name, connect: () => store.connect(index) }, { read, write }),
  );
}

async function seatEtcd(scope: Scope): Promise<{ readonly seats: Seat[]; lead(): Promise<void> }> {
  const { regions, clients } = placeEtcd(accessRegions, latencies);
  console.log(
    `etcd: ${regions.join(', ')}, led by the first. Clients use ${clients.map((it) => it.member).join(', ')}.`,
  );
  const cluster = await startEtcd(scope, regions, oneWayMs);
  const seats = clients.map(async ({ member, latencyMs }, index) => {
    const region = accessRegions[index] as string;
    const port = await delayed(scope, cluster.ports[regions.indexOf(member)] as number, oneWayMs(region, member));
    const store = { ...cluster, name: 'etcd', connect: () => connectToGateway(`http://${HOST}:${port}`) };
    return seatOf(region, store, { read: latencyMs, write: latencyMs });
  });
  return { seats: await Promise.all(seats), lead: () => moveLeader(cluster, 0) };
}

function timesOf(turns: readonly Turn[], share: number): number {
  const timesMs = turns.flatMap((turn) => turn.timesMs);
  return percentile(timesMs, share);
}

function describe({ region, load, modelMs, turns: all }: Seat, operation: Operation): Row {
  const turns = all[operation];
  const medians = turns.map((turn) => timesOf([turn], 0.5));
  const failed = sumOf(turns, (turn) => turn.failed);
  return {
    Work: `1 KiB ${operation}s`,
    From: region,
    Side: load.store.name,
    Samples: sumOf(turns, ({ timesMs }) => timesMs.length),
    'Model, ms': modelMs[operation],
    'Median, ms': `${timesOf(turns, 0.5).toFixed(1)}; ${spreadOf(medians, 1)}`,
    'p95, ms': timesOf(turns, 0.95).toFixed(1),
    Failed: atMost(failed, 0, 0),
  };
}

function judge(side: readonly Seat[], peer: readonly Seat[], operation: Operation): Row {
  const worstMs = (seats: readonly Seat[]): number =>
    Math.max(...seats.map(({ turns }) => timesOf(turns[operation], 0.5)));
  return {
    Work: `1 KiB ${operation}s`,
    Side: side[0]?.load.store.name ?? '',
    'Worst region, ms': worstMs(side).toFixed(1),
    "etcd's": worstMs(peer).toFixed(1),
    Ratio: atMost(worstMs(side) / worstMs(peer), 1, 2),
  };
}

await Scope.run(async (scope) => {
  const forWrites = planForWrites();
  const own = [await seatRamet(scope, 'the example', example), await seatRamet(scope, 'for writes', forWrites)];
  const etcd = hasEtcd() ? await seatEtcd(scope) : undefined;
  const peer = etcd?.seats ?? [];
  const seats = [peer, ...own].flat().sort((a, b) => a.region.localeCompare(b.region));
  const run = (seat: Seat, operation: Operation, clients: number, seconds: number): Promise<Turn> =>
    seat.load.run(operation, { clients, durationMs: seconds * 1000, writeBytes: WRITE_BYTES });
  for (const operation of OPERATIONS)
    await Promise.all(seats.map((seat) => run(seat, operation, flags.warmUpClients, flags.warmUp)));

  // One region at a time, since an etcd member has a read wait for the one before it.
  for (let round = 0; round < flags.rounds; round++) {
    // An election, at the start or since, may have chosen another.
    await etcd?.lead();
    for (const operation of OPERATIONS) {
      for (const region of accessRegions) {
        const here = seats.filter((seat) => seat.region === region);
        await Promise.all(here.map(async (it) => it.turns[operation].push(await run(it, operation, 1, flags.seconds))));
      }
    }
  }
  console.log();
  printTable(OPERATIONS.flatMap((operation) => seats.map((seat) => describe(seat, operation))));
  if (peer.length === 0) return;
  console.log();
  printTable(OPERATIONS.flatMap((operation) => own.map((side) => judge(side, peer, operation))));
});
