import { X509Certificate } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { readKeyPair } from '../../operator/links/link-objects.js';
import { issue } from '../../operator/links/signing.js';
import { appPod, environmentOf, useApp } from './support/app.js';
import { kubectl, waitFor } from './support/cluster.js';
import { underLoad } from './support/load.js';
import { conditionOf, get, list, podUids, remove, useExample, waitForReason } from './support/ramet.js';

beforeAll(async () => {
  await useExample();
  await useApp();
});

const readSecret = async (name) => readKeyPair(await get('secret', name));

const program = `
  const { address, path, callers } = JSON.parse(require('fs').readFileSync(0, 'utf8'));
  const call = (files) => new Promise((resolve) => {
    const options = { cert: files['tls.crt'], key: files['tls.key'], rejectUnauthorized: false };
    const session = require('http2').connect('https://' + address, options).on('error', () => resolve('hung up'));
    const stream = session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc', te: 'trailers' });
    stream.on('response', (headers) => resolve(decodeURIComponent(headers['grpc-message'] ?? 'taken')));
    for (const ending of ['error', 'close']) stream.on(ending, () => resolve('hung up'));
  });
  Promise.all(callers.map(call)).then((answers) => process.stdout.write(JSON.stringify(answers), () => process.exit()));`;

/** From the app's pod, as each of the callers. */
async function answersOf(service, port, path, callers) {
  const address = `${(await get('service', service)).spec.clusterIP}:${port}`;
  const input = JSON.stringify({ address, path, callers });
  return JSON.parse(await kubectl(['exec', '-i', '-n', 'default', appPod, '--', 'node', '-e', program], { input }));
}

const askServer = (...callers) => answersOf('global-eastus-acceptor-0', 7443, '/ramet.v1.Peer/Exchange', callers);
const askOperator = (...callers) => answersOf('ramet-operator', 7444, '/ramet.v1.Control/Watch', callers);

test('a caller with no certificate, an expired one or that of another class is refused', async () => {
  const authority = await readSecret('ramet-authority');
  const gateway = (className, untilMs) =>
    issue(authority, { role: 'gateway', region: 'eastus', className }, { fromMs: Date.now() - 120_000, untilMs });
  const callers = [
    {},
    await gateway('global', Date.now() - 60_000),
    await gateway('other', Date.now() + 600_000),
    await readSecret('global-eastus-gateway-link'),
  ];
  // The last is let in, and asked what it has come for.
  const greeted = expect.stringContaining('wire version');
  expect(await askServer(...callers)).toEqual(['hung up', 'hung up', 'The certificate is not of this class.', greeted]);
  expect(await askOperator(...callers)).toEqual(['hung up', 'hung up', expect.stringContaining('no class'), 'taken']);
});

test('one cluster runs no relay', async () => {
  expect(await list('deployments,services', 'app.kubernetes.io/component=relay')).toEqual([]);
  expect(conditionOf(await get('region.ramet.dev', 'eastus'), 'Reachable')).toBeUndefined();
});

test('the authority is replaced under load with no failed request and no restart, and the old one counts no more', async () => {
  const [pods, old] = [await podUids(), await readSecret('global-eastus-gateway-link')];
  await underLoad(await environmentOf('photos'), async () => {
    const startedAtMs = performance.now();
    await remove('secret', 'ramet-authority');
    await waitForReason('region.ramet.dev', 'eastus', 'CertificatesCurrent', 'Rotating');
    await waitForReason('region.ramet.dev', 'eastus', 'CertificatesCurrent', 'Current');
    console.log(`The rotation took ${((performance.now() - startedAtMs) / 1000).toFixed(1)} s`);
    // Past the moment at which streams of the old authority are cut.
    await new Promise((resolve) => setTimeout(resolve, 5000));
  });
  const authority = new X509Certificate((await readSecret('ramet-authority'))['tls.crt']);
  for (const secret of await list('secrets', 'app.kubernetes.io/component=link')) {
    const files = readKeyPair(secret);
    expect([new X509Certificate(files['tls.crt']).verify(authority.publicKey), files['ca.crt']]).toEqual([
      true,
      String(authority),
    ]);
  }
  expect([await askServer(old), await askOperator(old)]).toEqual([['hung up'], ['hung up']]);
  expect(await podUids()).toEqual(pods);
});

test("a pod's Secret that is deleted comes back", async () => {
  const before = await readSecret('global-eastus-acceptor-link');
  await remove('secret', 'global-eastus-acceptor-link');
  expect(await waitFor('the Secret', () => readSecret('global-eastus-acceptor-link'))).toEqual(before);
});
