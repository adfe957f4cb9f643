import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { deploymentPlanSchema } from '../../crds/deployment-plan.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

const ramet = (words: string, input: string | Buffer = '') =>
  spawnSync(process.execPath, ['dist/cli/main.js', ...words.split(' ')], { cwd: root, input, encoding: 'utf8' });
const plan = (flags: string, input?: string | Buffer) => ramet(`plan ${flags}`, input);

const geoClass = (spec: string, name = 'other') =>
  `apiVersion: ramet.dev/v1alpha1\nkind: GeoStorageClass\nmetadata: { name: ${name} }\nspec: { ${spec} }\n`;

it('prints a table', () => {
  const spec =
    'accessRegions: [eastus, westus], slo: { readLatency: 80ms }, placement: { regions: [eastus, westus, centralus] }';
  const { status, stdout, stderr } = plan('-f -', geoClass(spec));
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toMatchInlineSnapshot(`
    "other: the least storage overhead that its goals allow

      Code       1 data + 2 parity: every site has a whole copy
      Overhead   3x
      Sites      centralus, eastus, westus
      Quorums    read 2, recover 2, write 2 (Phase 1a, 1b, 2)
      Survives   the loss of any 1 region

      FRONT END   DELEGATE       READ     WRITE
      eastus      centralus   28.5 ms   28.5 ms
      westus      centralus   39.0 ms   39.0 ms

      Slowest                 39.0 ms   39.0 ms
      Goal                    80.0 ms         -
    "
  `);
});

it('prints one DeploymentPlan, or a List of them, and notes on standard error alone', () => {
  const one = plan('-f examples -f - -o json', 'apiVersion: v1\nkind: Namespace\n');
  expect(one.stderr).toContain('Skipped Namespace');
  const global = deploymentPlanSchema.parse(JSON.parse(one.stdout));
  const two = plan('-f examples -f - -o yaml', geoClass('accessRegions: [eastus]'));
  expect(parse(two.stdout)).toMatchObject({ kind: 'List', items: [global, { metadata: { name: 'other-1' } }] });
});

it('plans from a table saved by a spreadsheet', () => {
  const names = ['eastus', 'westus2', 'northeurope', 'westeurope', 'japaneast', 'japanwest'];
  const rows = [['from', ...names], ...names.map((name) => [name, ...names.map(() => 10)])];
  const { stdout } = plan('-f examples --latencies - -o json', Buffer.from(`\uFEFF${rows.join('\r\n')}`, 'utf16le'));
  expect(JSON.parse(stdout).spec.predicted).toEqual({ readLatencyMs: 10, writeLatencyMs: 20, storageOverhead: 1.5 });
});

it.each([
  ['-f - --time-limit 30', '', 2, 'with a unit'],
  ['-f -', '', 2, 'nothing to plan'],
  ['-f examples --latencies -', 'from,to,ms\na,b,slow', 2, '(standard input):2: The round trip from a to b'],
  ['-f -', geoClass('accessRegions: [eastsu]'), 2, ':4: GeoStorageClass "other": spec.accessRegions[0]'],
  ['-f examples -f -', geoClass('accessRegions: [eastus], slo: { readLatency: 1ms }'), 3, 'Raise it to'],
  ['-f - --time-limit 0.001ms', geoClass('accessRegions: [eastus]'), 1, 'Raise --time-limit'],
])('ends `%s` with no result (%#)', (flags, input, status, message) => {
  expect(plan(flags, input)).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
});

const FIVE = 'placement: { regions: [eastus, westus, centralus, japaneast, westeurope] }';
const WORKLOAD = 'workload: { storedBytes: 10T, objectSize: 100Ki, readsPerMonth: 5e8, writesPerMonth: 1e8 }';

it('prints the cost by part, and the prices that it assumed', () => {
  const { stdout } = plan('-f -', geoClass(`accessRegions: [eastus], minimize: Cost, ${FIVE}, ${WORKLOAD}`));
  expect(stdout).toMatch(
    /^other: the least cost .*Storage +\$[\d,]+\n +Transfer .*Pods .*Total .*ASSUMED PRICES.*eastus +\$0.109/s,
  );
});

it('recommends YAML that gets the plan that it describes', () => {
  const input = geoClass(`accessRegions: [eastus, japaneast], ${FIVE}, ${WORKLOAD}`);
  const { options, recommended, comparisons } = JSON.parse(ramet('recommend -f - -o json', input).stdout);
  const planOf = (yaml: string) => JSON.parse(plan('-f - -o json', yaml).stdout).spec;
  const table = ramet('recommend -f -', input);
  expect(table.status).toBe(0);
  expect(table.stdout).toMatch(new RegExp(`^ +\\*=? ${recommended} `, 'm'));
  for (const { name } of comparisons) expect(table.stdout).toContain(`\n  ${name} `);
  expect(planOf(table.stdout.slice(table.stdout.indexOf('\n---\n')))).toEqual(options[recommended - 1].plan);
  expect(planOf(ramet(`recommend -f - -o yaml --choose ${options.length}`, input).stdout)).toEqual(options.at(-1).plan);
});

it('shows what is possible where the goals are not, but prints no YAML that nobody chose', () => {
  const input = geoClass(`accessRegions: [eastus, japaneast], slo: { readLatency: 1ms }, ${FIVE}`);
  const advice = {
    status: 3,
    stderr: expect.stringMatching(/spec.slo.readLatency: .* because of japaneast. Raise it to/),
  };
  expect(ramet('recommend -f -', input)).toMatchObject({ ...advice, stdout: expect.stringContaining('comes nearest') });
  expect(ramet('recommend -f - -o yaml', input)).toMatchObject({ ...advice, stdout: '' });
});

it.each([
  ['--html examples/2-class.yaml', 'is not a page'],
  ['--html no/such/page.html', 'There is no directory'],
  ['--choose 999', 'There is no plan 999'],
])('refuses `recommend %s`', (flags, message) => {
  const result = ramet(`recommend -f - ${flags}`, geoClass(`accessRegions: [eastus], ${FIVE}`));
  expect(result).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
});
