// Times `ramet plan` and `ramet recommend` on seeded classes. Usage: npm run build && npx tsx bench/optimizer.ts [classes per row]
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { API_VERSION } from '../crds/common.js';
import { bundledTables } from '../optimizer/latency-table.js';
import { PAPER_REGIONS } from './support/paper-regions.js';
import { atLeast, atMost, percentile, printTable, type Row } from './support/report.js';

const COMMAND: string = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const CLASSES_PER_ROW: number = Number(process.argv[2] ?? 21);
const AZURE_REGIONS: readonly string[] = [...(bundledTables()[0]?.roundTripMs.keys() ?? [])];

const GOALS: readonly { readonly minimize: string; readonly slo?: object; readonly isPriced?: boolean }[] = [
  { minimize: 'ReadLatency', slo: { storageOverhead: 3 } },
  { minimize: 'WriteLatency', slo: { storageOverhead: 3, readLatency: '130ms' } },
  { minimize: 'StorageOverhead', slo: { readLatency: '130ms', writeLatency: '375ms' } },
  { minimize: 'WriteLatency', slo: { storageOverhead: 1.7 } },
  { minimize: 'StorageOverhead' },
  { minimize: 'Cost', slo: { readLatency: '150ms', writeLatency: '375ms' }, isPriced: true },
  { minimize: 'ReadLatency', slo: { monthlyCostUsd: 6000 }, isPriced: true },
];

let seed: number = 1;

function randomBelow(limit: number): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % limit;
}

function randomClass(regions: readonly string[], index: number): string {
  const pool = [...regions];
  const accessRegions = Array.from({ length: 3 + randomBelow(6) }, () => pool.splice(randomBelow(pool.length), 1)[0]);
  const { isPriced, ...goals } = GOALS[index % GOALS.length] as (typeof GOALS)[number];
  const objectSize = ['100Ki', '1Ki', '10Ki'][Math.floor(index / GOALS.length) % 3];
  const workload = isPriced && { storedBytes: '10T', objectSize, readsPerMonth: 540e6, writesPerMonth: 60e6 };
  const spec = { accessRegions, faultTolerance: 1 + (index % 2), placement: { regions }, ...goals, workload };
  return JSON.stringify({ apiVersion: API_VERSION, kind: 'GeoStorageClass', metadata: { name: 'bench' }, spec });
}

interface Run {
  readonly elapsedMs: number;
  /** Of all threads. Unlike the elapsed time, it says something on a busy machine too. */
  readonly cpuMs: number;
  readonly status: number | null;
  readonly stdout: string;
}

function timeNode(args: readonly string[], input: string): Run {
  // The time limit goes by CPU time too, so that other work on the machine cuts no search short.
  const hook = `const cpuMs = () => { const { user, system } = process.cpuUsage(); return (user + system) / 1000; };
    performance.now = cpuMs;
    process.on('exit', () => console.error(cpuMs()));`;
  const startMs = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', `data:text/javascript,${hook}`, ...args],
    {
      input,
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
    },
  );
  return {
    elapsedMs: performance.now() - startMs,
    cpuMs: Number(stderr.trim().split('\n').at(-1)),
    status,
    stdout,
  };
}

interface Answer {
  readonly spec?: { readonly optimal?: boolean };
  readonly step?: number | null;
}

/** Whether the plan was proved the best, or shown not to exist, or the frontier was traced. */
function isComplete({ status, stdout }: Run): boolean {
  if (stdout === '') return status === 3;
  const { spec, step } = JSON.parse(stdout) as Answer;
  return spec?.optimal ?? typeof step === 'number';
}

const CASES = [
  { command: 'plan', regions: PAPER_REGIONS, targetS: 1 },
  { command: 'plan', regions: AZURE_REGIONS, targetS: 10 },
  { command: 'recommend', regions: PAPER_REGIONS, targetS: 10 },
] as const;

function toRow(name: string, runs: readonly Run[], complete: string, targetS?: number): Row {
  const seconds = (figure: 'cpuMs' | 'elapsedMs', share: number): number =>
    percentile(
      runs.map((run) => run[figure]),
      share,
    ) / 1000;
  const worst = seconds('elapsedMs', 1);
  return {
    Run: name,
    Complete: complete,
    'CPU, median': seconds('cpuMs', 0.5).toFixed(2),
    'CPU, worst': seconds('cpuMs', 1).toFixed(2),
    'Elapsed, median': seconds('elapsedMs', 0.5).toFixed(2),
    'Elapsed, worst': targetS === undefined ? worst.toFixed(2) : atMost(worst, targetS, 2),
  };
}

// In rounds, so that a change in the machine's speed falls on every row alike.
const bare: Run[] = [];
const runsByCase: readonly Run[][] = CASES.map(() => []);
for (let index = 0; index < CLASSES_PER_ROW; index++) {
  bare.push(timeNode(['--eval', ''], ''));
  const classes = new Map([PAPER_REGIONS, AZURE_REGIONS].map((regions) => [regions, randomClass(regions, index)]));
  for (const [row, { command, regions }] of CASES.entries()) {
    // A recommendation takes longer, and gets every third class.
    if (command === 'recommend' && index % 3 !== 0) continue;
    runsByCase[row]?.push(timeNode([COMMAND, command, '-f', '-', '-o', 'json'], classes.get(regions) as string));
  }
}
printTable([
  toRow('Node alone', bare, ''),
  ...CASES.map(({ command, regions, targetS }, row) => {
    const runs = runsByCase[row] as Run[];
    const count = runs.filter(isComplete).length;
    return toRow(`${command}, ${regions.length} regions`, runs, atLeast(count, runs.length, 0), targetS);
  }),
]);
console.log('\nSeconds, for the whole process.');
