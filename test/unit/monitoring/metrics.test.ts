import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { GetObjectCommand, ListBucketsCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { exportClasses } from '../../../cli/metrics/class-metrics.js';
import { Exporter } from '../../../cli/metrics/exporter.js';
import { exportCertificate, exportPod, exportRequests, exportServer } from '../../../cli/metrics/pod-metrics.js';
import { startGateway as startGatewayPod } from '../../../dataplane/pod/gateway-pod.js';
import { CONFIGURATION_FILE } from '../../../dataplane/pod/pod-settings.js';
import { startServer } from '../../../dataplane/pod/server-pod.js';
import { ControlServer } from '../../../operator/control/control-server.js';
import { sampleLatencies } from '../../../operator/decisions/observed-latency.js';
import { Configuration, PodReport } from '../../../proto/generated/ramet/v1/control.js';
import { failure, PHOTOS, startGateway, until } from '../gateway/harness.js';
import { configurationAt, GATEWAY, links } from '../transport/peers.js';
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

function scrapeCertificate() {
  const exporter = new Exporter();
  exporter.registry.setDefaultLabels({ class: 'main', region: 'east', role: 'gateway' });
  exportCertificate(exporter, GATEWAY);
  return exporter.registry.metrics();
}

test('every metric and label that an alert or a panel names is exported, and every metric is in the manual', async () => {
  const texts = [
    await scrapeGateway(({ outcome }) => outcome('PUT', '/photos/a', { body: 'a' })),
    await scrapeServer(tmpdir(), { share: {}, backlog: {} }),
    await scrapeOperator([degradedClass]),
    await scrapeCertificate(),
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

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

test("a real gateway's round trips and request times reach the operator", async () => {
  vi.stubEnv('RAMET_LOG_LEVEL', 'silent');
  const directory = mkdtempSync(join(tmpdir(), 'ramet-observed-'));
  const control = new ControlServer();
  const controlAddress = `127.0.0.1:${await control.listen('127.0.0.1:0', await links.credentials('operator', 'hub'))}`;
  const [peerPort, s3Port] = await freePorts(2);
  const configuration = {
    ...configurationAt(peerPort, { frontEnds: [{ region: 'west', delegate: 'west' }] }),
    buckets: [{ id: 'shop/photos', name: 'photos', credentials: [PHOTOS] }],
  };
  const json = Configuration.toJSON(configuration);
  control.publish(Configuration.fromJSON(json));
  writeFileSync(join(directory, CONFIGURATION_FILE), JSON.stringify(json));
  const [east, west] = [
    await links.directory('acceptor', 'east', directory),
    await links.directory('gateway', 'west', directory),
  ];
  const shared = { configurationDirectory: directory, controlAddress, host: '127.0.0.1', delayLinks: false };
  const home = { role: 'acceptor', epoch: 1, ordinal: 0, dataDirectory: join(directory, 'volume') };
  const server = await startServer({
    ...shared,
    ...home,
    region: 'east',
    linkDirectory: east,
    podName: 'east-0',
    port: peerPort,
  });
  const gateway = await startGatewayPod({
    ...shared,
    region: 'west',
    linkDirectory: west,
    podName: 'gateway',
    port: s3Port,
  });
  onTestFinished(async () => {
    await gateway.stop();
    await server.stop();
    control.close();
    rmSync(directory, { recursive: true });
    vi.unstubAllEnvs();
  });

  const plan = {
    dataSplits: 1,
    sites: ['east'],
    quorums: configuration.epochs[0].quorums,
    fragmentServers: [{ region: 'east', fragments: [0] }],
  };
  const sampled = (key) => sampleLatencies(plan, control.reports('main')).get(key);
  await until(() => sampled('west read RoundTrips') > 0);
  expect(sampled('west read Requests')).toBeUndefined();
  const endpoint = `http://127.0.0.1:${s3Port}`;
  const client = new S3Client({ endpoint, region: 'any-1', forcePathStyle: true, credentials: { ...PHOTOS } });
  const object = { Bucket: 'photos', Key: 'a' };
  await until(async () => {
    await client.send(new PutObjectCommand({ ...object, Body: 'small' }));
    await (await client.send(new GetObjectCommand(object))).Body.transformToString();
    return sampled('west read Requests') > 0 && sampled('west write Requests') > 0;
  });
  client.destroy();
});
