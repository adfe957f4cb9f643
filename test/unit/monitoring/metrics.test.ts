import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { exportClasses } from '../../../cli/metrics/class-metrics.js';
import { Exporter } from '../../../cli/metrics/exporter.js';
import { exportPod, exportRequests, exportServer } from '../../../cli/metrics/pod-metrics.js';
import { PodReport } from '../../../proto/generated/ramet/v1/control.js';
import { failure, startGateway } from '../gateway/harness.js';
import { degradedClass } from './degraded-class.js';

const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');
const identity = { className: 'global', region: 'eastus' };

async function scrapeGateway(use) {
  const exporter = new Exporter();
  exportPod(exporter, identity, () => PodReport.fromJSON({ role: 'gateway', roundTripsMs: { westus2: 70 } }));
  await use(await startGateway({}, undefined, exportRequests(exporter)));
  return exporter.registry.metrics();
}

function scrapeServer(directory, report) {
  const exporter = new Exporter();
  const status = () => PodReport.fromJSON({ role: 'fragment-server', ...report });
  exportPod(exporter, identity, status);
  exportServer(exporter, directory, status);
  return exporter.registry.metrics();
}

function scrapeOperator(classes) {
  const exporter = new Exporter();
  exportClasses(exporter, () => classes);
  return exporter.registry.metrics();
}

/** By metric: the names of its labels. */
function seriesIn(text) {
  const lines = [...text.matchAll(/^(\w+)(\{.*\})? \S+$/gm)];
  return new Map(lines.map(([, name, labels = '']) => [name, labels.match(/\w+(?==")/g) ?? []]));
}

test('a gateway counts requests by operation, times only small objects, and tells nothing that a client chose', async () => {
  const text = await scrapeGateway(async ({ outcome, client }) => {
    await outcome('PUT', '/photos/private-key', { body: 'small' });
    await outcome('PUT', '/photos/private-large', { body: 'x'.repeat(300_000) });
    await outcome('GET', '/photos/private-key');
    await outcome('GET', '/photos/private-large');
    await outcome('GET', '/photos/private-missing');
    await outcome('GET', '/photos/private-key?private-parameter');
    await outcome('PATCH', '/photos/private-key');
    const { ListBucketsCommand } = await import('@aws-sdk/client-s3');
    const stranger = client({ credentials: { accessKeyId: 'private', secretAccessKey: 'private' } });
    await failure(stranger.send(new ListBucketsCommand()));
  });
  const own = 'class="global",region="eastus",role="gateway"';
  for (const line of [
    `ramet_s3_requests_total{operation="PutObject",code="200",${own}} 2`,
    `ramet_s3_requests_total{operation="GetObject",code="404",${own}} 1`,
    `ramet_s3_requests_total{operation="Other",code="403",${own}} 1`,
    `ramet_s3_body_bytes_total{direction="received",${own}} 300005`,
    `ramet_s3_body_bytes_total{direction="sent",${own}} 300005`,
    `ramet_pod_round_trip_seconds{to="westus2",${own}} 0.07`,
  ])
    expect(text).toContain(line);
  expect(text.match(/(?<=^ramet_s3_small_object_duration_seconds_count.* )\d+$/gm)).toEqual(['1', '1']);
  expect(text).not.toMatch(/private|photos|PATCH/);
});

test('a server whose volume is gone says so, and makes up no figure', async () => {
  const series = seriesIn(await scrapeServer('/no/such/volume', {}));
  expect(series.has('ramet_pod_serving')).toBe(true);
  expect([...series.keys()].filter((name) => name.startsWith('ramet_server'))).toEqual([]);
});

test('only the operator that leads tells of the classes', async () => {
  const text = await scrapeOperator([
    degradedClass,
    { ...degradedClass, metadata: { name: 'new' }, status: undefined },
  ]);
  expect(text).toContain('ramet_class_site_ready{class="global",region="westeurope"} 0');
  expect(text).toContain('ramet_class_observed_latency_seconds{class="global",region="eastus",access="read"} 0.0815');
  expect(text.match(/^.*class="new".*$/gm)).not.toContainEqual(expect.stringContaining('tolerated'));
  const standby = await scrapeOperator(undefined);
  expect(standby).toContain('ramet_operator_leading 0');
  expect(standby).not.toMatch(/^ramet_class/m);
});

test('every metric and label that an alert or a panel names is exported, and every metric is in the manual', async () => {
  const texts = [
    await scrapeGateway(({ outcome }) => outcome('PUT', '/photos/a', { body: 'a' })),
    await scrapeServer(tmpdir(), { share: {}, backlog: {} }),
    await scrapeOperator([degradedClass]),
  ];
  // Prometheus adds `pod`.
  const exported = new Map(texts.toReversed().flatMap((text) => [...seriesIn(text)]));
  const rules = parse(read('charts/ramet/monitoring/alerts.yaml')).groups.flatMap((group) => group.rules);
  const { panels, templating } = JSON.parse(read('charts/ramet/monitoring/dashboard.json'));
  const queries = [...rules, ...panels.flatMap(({ targets }) => targets)].map(({ expr }) => expr);
  expect(queries.length).toBeGreaterThan(30);
  for (const query of [...queries, templating.list[1].query]) {
    const selectors = [...query.matchAll(/\b((?:ramet|process)_\w+)(\{.*?\})?/g)];
    expect(selectors.length, query).toBeGreaterThan(0);
    for (const [, name, matchers = ''] of selectors) {
      expect(exported.get(name), name).toEqual(expect.arrayContaining(matchers.match(/\w+(?=[=!]~?=?")/g) ?? []));
    }
    const labels = ['pod', ...selectors.flatMap(([, name]) => exported.get(name))];
    for (const [, groups] of query.matchAll(/by \((.*?)\)/g)) {
      expect(labels, query).toEqual(expect.arrayContaining(groups.split(', ')));
    }
  }
  const manual = read('docs/monitoring.md');
  for (const [, name] of texts.join('').matchAll(/^# TYPE (\w+)/gm)) expect(manual).toContain(`\`${name}\``);
  for (const { alert } of rules) {
    expect(manual).toContain(`\`${alert}\``);
    expect(read('test/alerts/alerts.test.yaml')).toContain(alert);
  }
});
