import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CONFIGURATION_FILE } from '../../../dataplane/pod/pod-settings.js';
import { serversAt } from '../../../operator/decisions/servers.js';
import { objectName } from '../../../operator/objects/names.js';
import { MOUNTED_KEYS } from '../../../operator/objects/record-objects.js';
import { gatewayEndpoint } from '../../../operator/objects/services.js';
import { buildDeployment, buildStatefulSets } from '../../../operator/objects/workloads.js';
import { newRecord, running } from './fixtures.js';

test('any class and region give names that Kubernetes takes', () => {
  const label = fc.stringMatching(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/, { size: 'large' });
  fc.assert(
    fc.property(label, fc.option(label, { nil: undefined }), (className, region) => {
      expect(objectName(className, 'acceptor', region)).toMatch(/^[a-z][-a-z0-9]{0,50}[a-z0-9]$/);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('no two objects share a name, however their parts run together', () => {
  const parts = [
    'a',
    'b',
    'a-b',
    'b-a',
    'a-gateway',
    'gateway',
    'key',
    'fragment',
    '1',
    'c1',
    'x'.repeat(63),
    `${'x'.repeat(62)}y`,
  ];
  const names = parts.flatMap((className) =>
    [undefined, ...parts].flatMap((region) =>
      ['acceptor', 'key-lookup', 'fragment-server', 'gateway', 'pods'].flatMap((role) =>
        [1, 2].map((epoch) => objectName(className, role, region, epoch)),
      ),
    ),
  );
  expect(new Set(names).size).toBe(names.length);
});

test('a change of configuration leaves the pod templates alone', () => {
  const workloads = { image: 'ramet', acceptor: {}, fragmentServer: {}, gateway: { replicas: 1 } };
  const settings = { namespace: 'system', workloads };
  const [region] = running.regions;
  const build = (record) => [
    buildStatefulSets(record, { site: region, servers: serversAt(running, region.name) }, settings),
    buildDeployment(record, region, settings),
  ];
  const record = newRecord();
  const buckets = [{ id: 'a/b', uid: '1', name: 'bbb', phase: 'Active', sinceRevision: 2 }];
  expect(build({ ...record, revision: 9, leader: 'japanwest', serverAddresses: [], buckets })).toEqual(build(record));
});

test('the pods are given the files that they read', () => {
  expect(MOUNTED_KEYS).toEqual([CONFIGURATION_FILE]);
});

test('an IPv6 endpoint is a valid URL', () => {
  expect(gatewayEndpoint({ ...newRecord(), pinnedAddresses: [['global-gateway', 'fd00::1']] })).toBe(
    'http://[fd00::1]',
  );
});

test("the chart's settings reach the pods, and cannot take Ramet's labels from them", () => {
  const spec = { tolerations: [{ operator: 'Exists' }], priorityClassName: 'high' };
  const pods = { ...spec, labels: { team: 'a', 'ramet.dev/class': 'other' }, annotations: { note: 'b' } };
  const workloads = { image: 'ramet', pods, acceptor: {}, fragmentServer: {}, gateway: { replicas: 1 } };
  const [settings, [region]] = [{ namespace: 'system', workloads }, running.regions];
  const record = newRecord();
  for (const made of [
    ...buildStatefulSets(record, { site: region, servers: serversAt(running, region.name) }, settings),
    buildDeployment(record, region, settings),
  ]) {
    const metadata = { labels: { team: 'a', 'ramet.dev/class': 'global' }, annotations: { note: 'b' } };
    expect(made.spec.template).toMatchObject({ metadata, spec });
  }
});
