// Times the planner on seeded classes. Usage: npm run build && npx tsx bench/optimizer.ts [classes per row]
import { spawnSync } from 'node:child_process';
import { cpus, loadavg } from 'node:os';
import { fileURLToPath } from 'node:url';
import { API_VERSION } from '../crds/common.js';
import type { DeploymentPlan } from '../crds/deployment-plan.js';
import { bundledTables } from '../optimizer/latency-table.js';

const COMMAND: string = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const CLASSES_PER_ROW: number = Number(process.argv[2] ?? 30);
const AZURE_REGIONS: readonly string[] = [...(bundledTables()[0]?.roundTripMs.keys() ?? [])];
const PAPER_REGIONS: readonly string[] = `australiaeast australiasoutheast brazilsouth canadacentral canadaeast
  centralindia centralus eastasia eastus eastus2 japaneast japanwest koreacentral koreasouth northcentralus northeurope
  southcentralus southeastasia southindia uksouth ukwest westcentralus westeurope westus westus2`.split(/\s+/);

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

function timeNode(
  args: readonly string[],
  input: string,
): { elapsedMs: number; status: number | null; stdout: string } {
  const startMs = performance.now();
  const { status, stdout } = spawnSync(process.execPath, args, { input, encoding: 'utf8' });
  return { elapsedMs: performance.now() - startMs, status, stdout };
}

function percentile(values: readonly number[], fraction: number): number {
  return Math.round(values.toSorted((a, b) => a - b)[Math.ceil(values.length * fraction) - 1] ?? Number.NaN);
}

function measureRow(regions: readonly string[]): Record<string, number> {
  const [planMs, bareMs]: [number[], number[]] = [[], []];
  let [optimal, noPlan] = [0, 0];
  for (let index = 0; index < CLASSES_PER_ROW; index++) {
    const run = timeNode([COMMAND, 'plan', '-f', '-', '-o', 'json'], randomClass(regions, index));
    if (run.status === 3) noPlan++;
    else if (run.status !== 0) throw new Error(`ramet plan ended with status ${run.status}`);
    else if ((JSON.parse(run.stdout) as DeploymentPlan).spec.optimal) optimal++;
    planMs.push(run.elapsedMs);
    bareMs.push(timeNode(['--eval', ''], '').elapsedMs);
  }
  const [medianMs, p90Ms, maxMs] = [percentile(planMs, 0.5), percentile(planMs, 0.9), percentile(planMs, 1)];
  return { regions: regions.length, optimal, noPlan, medianMs, p90Ms, maxMs, bareNodeMs: percentile(bareMs, 0.5) };
}

console.table([PAPER_REGIONS, AZURE_REGIONS].map(measureRow));
console.log(`Whole process. Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}, load ${loadavg()[0]}.`);
