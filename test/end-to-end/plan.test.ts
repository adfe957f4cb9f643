import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { deploymentPlanSchema } from '../../crds/deployment-plan.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

const plan = (flags: string, input: string | Buffer = '') =>
  spawnSync(process.execPath, ['--import', 'tsx', 'cli/main.ts', 'plan', ...flags.split(' ')], {
    cwd: root,
    input,
    encoding: 'utf8',
  });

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
