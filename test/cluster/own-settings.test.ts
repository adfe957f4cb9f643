// HTTPS and the user's latency table, on a class of one site so that few pods have to start.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { makeCertificate, tlsSecret } from '../end-to-end/support/certificate.js';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, kubectl, waitFor } from './support/cluster.js';
import {
  conditionOf,
  eventsOf,
  get,
  helmUpgrade,
  patch,
  podUids,
  remove,
  resource,
  system,
  useExample,
  waitForReason,
  waitUntilHealthy,
} from './support/ramet.js';

const className = 'small';
const regions = ['eastus', 'japaneast', 'japanwest', 'northeurope', 'westeurope', 'westus2'];
const [first, second] = [0, 1].map(() => makeCertificate([`DNS:*.${system}.svc`]));

/** Only the round trip from westus2 to westeurope differs from the rest. */
function tableWith(figure) {
  const pairs = regions.flatMap((from, index) => regions.slice(index + 1).map((to) => [from, to]));
  const rows = pairs.map(([from, to]) => `${from},${to},${`${from} ${to}` === 'westeurope westus2' ? figure : 20}`);
  return ['from,to,ms', ...rows].join('\n');
}

function setTable(content) {
  const metadata = { name: 'latencies', namespace: system };
  return apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata, ...content });
}

beforeAll(async () => {
  await useExample();
  await useApp();
});

afterAll(async () => {
  await kubectl(['delete', '--ignore-not-found', '-n', 'default', 'bucket/small', 'account/small-team']);
  await remove('gsc', className);
  await helmUpgrade('--reset-values');
  await kubectl(['delete', '--ignore-not-found', '-n', system, 'configmap/latencies', 'secret/small-tls']);
  await waitFor('the example to have its own figures again', async () => {
    const example = await get('gsc', 'global');
    return !conditionOf(example, 'LatenciesReady');
  });
});

test('a new class waits for the table that the chart names, and a running one does not', async () => {
  const [plan, pods] = await Promise.all([get('deploymentplan', 'global-1'), podUids()]);
  await helmUpgrade('--set', 'latencies.configMapName=latencies');
  await apply(
    resource('GeoStorageClass', className, {
      consistency: 'Eventual',
      accessRegions: ['westus2'],
      faultTolerance: 0,
      minimize: 'ReadLatency',
      placement: { regions: ['northeurope', 'westeurope'] },
      s3: { tlsSecretName: 'small-tls', domains: ['s3.test'] },
    }),
    resource('Bucket', 'small', { className }, 'default'),
    resource('Account', 'small-team', { className }, 'default'),
  );
  await waitForReason('gsc', className, 'Planned', 'TableNotFound');
  await setTable({ data: { table: tableWith('4o') } });
  const { message } = await waitForReason('gsc', 'global', 'LatenciesReady', 'InvalidTable');
  expect(message).toMatch(/latencies, table:16: .*4o/);
  expect(conditionOf(await get('gsc', 'global'), 'Planned').status).toBe('True');
  expect((await get('deploymentplan', 'global-1')).spec).toEqual({ ...plan.spec, optimal: expect.any(Boolean) });
  expect(await podUids()).toEqual(pods);

  await setTable({ binaryData: { utf16: Buffer.from(`\uFEFF${tableWith(40)}`, 'utf16le').toString('base64') } });
  await waitForReason('gsc', className, 'Ready', 'Serving');
  // An Eventual read is two round trips: one for the key, and one for its fragments.
  const { spec } = await get('deploymentplan', `${className}-1`);
  expect(spec).toMatchObject({ sites: ['northeurope'], predicted: { readLatencyMs: 40 } });
});

test('an Account of an Eventual class says why it is not ready, and has no Secret', async () => {
  expect((await waitForReason('account', 'small-team', 'Ready', 'ClassIsEventual')).message).toContain('Linearizable');
  await expect(environmentOf('small-team')).rejects.toThrow(/not found/);
});

test('new latencies show a better plan, which is not applied and goes with them', async () => {
  await setTable({ data: { table: tableWith(5) } });
  const better = await waitFor('a better plan', async () => (await get('gsc', className)).status.betterPlan);
  expect(better).toMatchObject({ sites: ['westeurope'], gain: { readLatencyMs: 30 } });
  expect((await get('deploymentplan', `${className}-1`)).spec.sites).toEqual(['northeurope']);
  await waitFor('its Event', async () =>
    (await eventsOf('GeoStorageClass', className)).some(({ reason }) => reason === 'BetterPlan'),
  );
  await setTable({ data: { table: tableWith(40) } });
  await waitFor('it to go', async () => !(await get('gsc', className)).status.betterPlan);
});

test('a missing or bad certificate is explained, while plain HTTP and virtual hosts serve', async () => {
  await waitForReason('gsc', className, 'CertificateReady', 'SecretNotFound');
  await apply(tlsSecret('small-tls', { cert: first.cert, key: second.key }, system));
  expect((await waitForReason('gsc', className, 'CertificateReady', 'InvalidCertificate')).message).toContain('belong');
  await waitForReason('bucket', 'small', 'Ready', 'Granted');
  await waitUntilHealthy(className);
  const steps = [
    { put: 'a', body: 'plain' },
    { get: 'a', domain: 's3.test' },
  ];
  expect(await s3(steps, await environmentOf('small'))).toEqual(['stored', 'plain']);
});

test('HTTPS starts when the Secret is good, and follows a renewal with no restart', async () => {
  const [pods, environment] = await Promise.all([podUids(className), environmentOf('small')]);
  const { gateways } = (await get('gsc', className)).status;
  expect(gateways[0].httpsEndpoint).toBe(environment.BUCKET_HTTPS_ENDPOINT_WESTUS2);
  for (const certificate of [first, second]) {
    await apply(tlsSecret('small-tls', certificate, system));
    expect((await waitForReason('gsc', className, 'CertificateReady', 'CertificateValid')).message).not.toContain(
      'not',
    );
    await waitFor('the gateway to serve it', async () => {
      // The kubelet refreshes a pod's Secrets about once a minute, and whenever the pod changes.
      const selector = `ramet.dev/class=${className},app.kubernetes.io/component=gateway`;
      await kubectl(['annotate', '--overwrite', 'pods', '-n', system, '-l', selector, `test=${Date.now()}`]);
      const [result] = await s3([{ get: 'a', trust: certificate.cert }], environment);
      if (result !== 'plain') throw new Error(result);
      return true;
    });
  }
  expect(await podUids(className)).toEqual(pods);
});

test('a deleted class waits for its Account too', async () => {
  await remove('bucket', 'small', 'default');
  await patch('gsc', className, { spec: { reclaimPolicy: 'Delete' } });
  await remove('gsc', className, system, '--wait=false');
  const { message } = await waitForReason('gsc', className, 'Deleting', 'BucketsRemain');
  expect(message).toContain('Account default/small-team');
});
