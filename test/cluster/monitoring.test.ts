// Metrics, `kubectl ramet status`, and a class in regions that no table knows.
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { checkout } from '../../scripts/cluster/cache.js';
import { run } from '../../scripts/cluster/run.js';
import { s3, useApp } from './support/app.js';
import { apply, helm, kubectl, regionLabel, waitFor } from './support/cluster.js';
import { get, list, remove, resource, system, useExample, waitForReason } from './support/ramet.js';

const plugins = mkdtempSync(join(tmpdir(), 'ramet-plugins-'));
const probes = 'app.kubernetes.io/component=probe';

function plugin(args, input?) {
  const env = { ...process.env, PATH: `${plugins}${delimiter}${process.env.PATH}` };
  return run('kubectl', ['ramet', ...args], { env, input });
}

/** From inside the pod network, as Prometheus does. */
async function scrape(targets) {
  const program = `
    Promise.all(process.argv.slice(1).map(async (target) => (await fetch('http://' + target + '/metrics')).text()))
      .then((texts) => process.stdout.write(JSON.stringify(texts), () => process.exit()));`;
  return JSON.parse(
    await kubectl(['exec', '-n', 'default', 'ramet-test-app', '--', 'node', '-e', program, ...targets]),
  );
}

async function removeOwnRegions() {
  await remove('gsc', 'house');
  await kubectl(['delete', '--ignore-not-found', 'region.ramet.dev/attic', 'region.ramet.dev/cellar']);
  await waitFor('the probes to go', async () => (await list('deployments,services', probes)).length === 0);
}

beforeAll(async () => {
  symlinkSync(join(checkout, 'dist/cli/main.js'), join(plugins, 'kubectl-ramet'));
  await useExample();
  await useApp();
});

afterAll(async () => {
  rmSync(plugins, { recursive: true });
  await remove('service', 'ramet-metrics');
  await removeOwnRegions();
});

test("the ServiceMonitor's Service leads to every pod, and each has metrics", async () => {
  const flags = ['-n', system, '-s', 'templates/monitoring.yaml', '--set', 'monitoring.serviceMonitor=true'];
  const rendered = parseAllDocuments(await helm(['template', 'ramet', 'charts/ramet', ...flags]));
  const ofKind = (kind) => rendered[0].toJS().items.find((item) => item.kind === kind);
  const { selector, endpoints } = ofKind('ServiceMonitor').spec;
  // The cluster has no Prometheus Operator, so the test follows the monitor itself.
  await apply(ofKind('Service'));
  const labels = Object.entries(selector.matchLabels).map((label) => label.join('='));
  expect((await list('services', labels.join())).map(({ metadata }) => metadata.name)).toEqual(['ramet-metrics']);
  const targets = await waitFor('the Service to list every pod', async () => {
    const slices = await list('endpointslices', 'kubernetes.io/service-name=ramet-metrics');
    const found = slices.flatMap((slice) => {
      const port = slice.ports?.find(({ name }) => name === endpoints[0].port)?.port;
      return port ? (slice.endpoints ?? []).map(({ addresses }) => `${addresses[0]}:${port}`) : [];
    });
    const pods = await list('pods', 'app.kubernetes.io/name=ramet');
    return found.length === pods.length && !pods.some(({ metadata }) => metadata.deletionTimestamp) && found;
  });

  expect(await s3([{ put: 'watched', body: 'a' }, { get: 'watched' }])).toEqual(['stored', 'a']);
  const texts = await scrape(targets);
  for (const text of texts) expect(text).toMatch(/^process_resident_memory_bytes/m);
  const all = texts.join('');
  expect(all.match(/^ramet_operator_leading 1$/gm)).toHaveLength(1);
  expect(all).toContain('ramet_class_fault_tolerance{class="global"} 1');
  expect(all).toMatch(/^ramet_s3_requests_total\{operation="PutObject",code="200",class="global",.*\} [1-9]/m);
  for (const role of ['acceptor', 'fragment-server']) {
    expect(all).toMatch(new RegExp(`^ramet_server_volume_free_bytes\\{.*role="${role}".*\\} [1-9]`, 'm'));
  }
  expect(all).not.toMatch(/watched|photos/);
  const largest = Math.max(...all.match(/(?<=^process_resident_memory_bytes\S* )\d+/gm).map(Number));
  console.log(`The largest pod has ${Math.round(largest / 2 ** 20)} MiB resident.`);
});

test('kubectl ramet status shows the class, with observed latency', async () => {
  const report = await waitFor('the class to be whole and timed', async () => {
    const { operatorRunning, classes } = JSON.parse(await plugin(['status', 'global', '-o', 'json']));
    const { toleratedFailures, latencies = [] } = classes[0];
    const isTimed = latencies.length > 0 && latencies.every(({ read, write }) => read.source && write.source);
    if (operatorRunning && toleratedFailures === 1 && isTimed) return classes[0];
    throw new Error(JSON.stringify({ operatorRunning, toleratedFailures, latencies }));
  });
  const { spec } = await get('deploymentplan', report.plan);
  expect(report.latencies.map(({ region, read }) => [region, read.predictedMs])).toEqual(
    spec.frontEnds.map(({ region, readLatencyMs }) => [region, readLatencyMs]),
  );
  // Whether it holds depends on how busy the machine is.
  expect(report.conditions.map(({ type }) => type)).toContain('SloMet');
  const table = await plugin(['status']);
  expect(table).toMatch(/^global: ready/m);
  for (const site of spec.sites) expect(table).toMatch(new RegExp(`^ +${site} `, 'm'));
  await expect(plugin(['status', 'globl'])).rejects.toThrow(/status 2\n.*Did you mean "global"/s);
});

test('regions that no table knows are planned from probes, which go when they are not needed', async () => {
  expect(await list('deployments', probes)).toEqual([]);
  // No volume has this class, so the test uses up none.
  const place = (node) => ({ nodeSelector: { [regionLabel]: node }, volume: { storageClassName: 'none' } });
  await apply(
    resource('Region', 'attic', place('westus2')),
    resource('Region', 'cellar', place('northeurope')),
    resource('GeoStorageClass', 'house', {
      consistency: 'Eventual',
      accessRegions: ['attic'],
      faultTolerance: 0,
      placement: { regions: ['cellar'] },
      reclaimPolicy: 'Delete',
    }),
  );
  await waitForReason('gsc', 'house', 'Planned', 'Planned');
  const { spec } = await get('deploymentplan', 'house-1');
  expect(spec.sites).toEqual(['cellar']);
  const [attic, cellar] = await Promise.all(['attic', 'cellar'].map((name) => get('region.ramet.dev', name)));
  expect(attic.status.roundTripMs?.cellar ?? cellar.status.roundTripMs?.attic).toBeGreaterThanOrEqual(0);

  const regions = JSON.parse(await kubectl(['get', 'region.ramet.dev', '-o', 'json'])).items;
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [...regions, await get('gsc', 'house')] });
  expect(JSON.parse(await plugin(['plan', '-f', '-', '-o', 'json'], input)).spec.sites).toEqual(['cellar']);
  await removeOwnRegions();
});
