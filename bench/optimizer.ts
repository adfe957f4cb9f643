// Times the planner on seeded classes. Usage: npm run build && npx tsx bench/optimizer.ts [classes per row]
import { spawnSync } from 'node:child_process';
import { cpus, loadavg } from 'node:os';
import { fileURLToPath } from 'node:url';
import { API_VERSION } from '../crds/common.js';
import type { DeploymentPlan } from '../crds/deployment-plan.js';
import { bundledTables } from '../optimizer/latency-table.js';
import { PAPER_REGIONS } from './support/paper-regions.js';

const COMMAND: string = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const CLASSES_PER_ROW: number = Number(process.argv[2] ?? 20);
const AZURE_REGIONS: readonly string[] = [...(bundledTables()[0]?.roundTripMs.keys() ?? [])];

const GOALS: readonly object[] = [
  { minimize: 'ReadLatency', slo: { storageOverhead: 3 } },
  { minimize: 'WriteLatency', slo: { storageOverhead: 3, readLatency: '130ms' } },
  { minimize: 'StorageOverhead', slo: { readLatency: '130ms', writeLatency: '375ms' } },
  { minimize: 'WriteLatency', slo: { storageOverhead: 1.7 } },
  { minimize: 'StorageOverhead' },
];

let seed: number = 1;

function randomBelow(limit: number): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % limit;
}

function randomClass(regions: readonly string[], index: number): string {
  const pool = [...regions];
  const accessRegions = Array.from({ length: 3 + randomBelow(6) }, () => pool.splice(randomBelow(pool.length), 1)[0]);
  const spec = {
    accessRegions,
    faultTolerance: 1 + (index % 2),
    placement: { regions },
    ...GOALS[index % GOALS.length],
  };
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
  const report = `process.on('exit', () => console.error(process.cpuUsage().user + process.cpuUsage().system))`;
  const startMs = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', `data:text/javascript,${report}`, ...args],
    {
      input,
      encoding: 'utf8',
    },
  );
  return {
    elapsedMs: performance.now() - startMs,
    cpuMs: Number(stderr.trim().split('\n').at(-1)) / 1000,
    status,
    stdout,
  };
}

function summarize(runs: readonly Run[]): Record<string, number> {
  const percentile = (figure: 'elapsedMs' | 'cpuMs', fraction: number): number =>
    Math.round(runs.map((run) => run[figure]).sort((a, b) => a - b)[Math.ceil(runs.length * fraction) - 1] as number);
  return {
    cpuMedianMs: percentile('cpuMs', 0.5),
    cpuMaxMs: percentile('cpuMs', 1),
    elapsedMedianMs: percentile('elapsedMs', 0.5),
    elapsedMaxMs: percentile('elapsedMs', 1),
  };
}

function plan(regions: readonly string[], index: number): Run {
  const run = timeNode([COMMAND, 'plan', '-f', '-', '-o', 'json'], randomClass(regions, index));
  const isExact = run.status === 3 || (run.status === 0 && (JSON.parse(run.stdout) as DeploymentPlan).spec.optimal);
  if (!isExact)
    throw new Error(`class ${index} on ${regions.length} regions got no exact answer (status ${run.status})`);
  return run;
}

const rounds = Array.from({ length: CLASSES_PER_ROW }, (_, index) => ({
  bare: timeNode(['--eval', ''], ''),
  paper: plan(PAPER_REGIONS, index),
  azure: plan(AZURE_REGIONS, index),
}));
console.table({
  'Node alone': summarize(rounds.map(({ bare }) => bare)),
  '25 regions': summarize(rounds.map(({ paper }) => paper)),
  '54 regions': summarize(rounds.map(({ azure }) => azure)),
});
console.log(`Whole process. Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}, load ${loadavg()[0]}.`);
