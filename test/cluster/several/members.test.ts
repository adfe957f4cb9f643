// What a member's credential allows, and what a Bucket means in several clusters.
import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { clientIn, passAround } from '../support/clients.js';
import { waitFor } from '../support/cluster.js';
import { clusters, eu, jp, runAsInGuide, us, useGuide, waitUntilAllHealthy } from '../support/guide.js';
import { conditionOf, get, patch, remove, resource, system, waitForReason } from '../support/ramet.js';

const tokenOf = async (member) => atob((await get('secret', `ramet-member-${member}`)).data.token);
const callWith = (token, ...args) => us.kubectl(['--token', token, '-n', system, ...args]);
const configurationIn = async (cluster) =>
  JSON.parse(
    atob((await cluster.kubectlJson(['get', 'secret', 'global-config', '-n', system])).data['configuration.json']),
  );
const keysIn = async (cluster, name) => (await cluster.kubectlJson(['get', 'secret', name])).data;
const waitUntilReady = (cluster, what) =>
  cluster.kubectl(['wait', '--for=condition=Ready', '--timeout=170s', what], { timeoutMs: 180_000 });

beforeAll(useGuide);

test("a member's token reads its own share, writes its own status, and nothing else", async () => {
  const token = await tokenOf('eu');
  const review = { apiVersion: 'authorization.k8s.io/v1', kind: 'SelfSubjectRulesReview', spec: { namespace: system } };
  const create = ['--token', token, 'create', '--validate=false', '-o', 'json', '-f', '-'];
  const { status } = JSON.parse(await us.kubectl(create, { input: JSON.stringify(review) }));
  // Kubernetes lets everyone ask who they are, and read public trust bundles.
  const isEveryones = ({ resources }) => resources.every((it) => /^(self|clustertrustbundles)/.test(it));
  expect(status.resourceRules.filter((rule) => !isEveryones(rule))).toEqual([
    {
      verbs: ['get'],
      apiGroups: [''],
      resources: ['secrets'],
      resourceNames: ['ramet-share-eu', 'ramet-share-eu.global'],
    },
    { verbs: ['patch'], apiGroups: ['ramet.dev'], resources: ['memberclusters/status'], resourceNames: ['eu'] },
  ]);
  for (const what of [
    'secret/ramet-share-jp',
    'secret/global-config',
    'secret/ramet-authority',
    'secrets',
    'regions',
  ]) {
    await expect(callWith(token, 'get', what), what).rejects.toThrow('Forbidden');
  }

  const shares = JSON.parse(
    await callWith(token, 'get', 'secret', 'ramet-share-eu', 'ramet-share-eu.global', '-o', 'json'),
  );
  const text = shares.items.map(({ data }) => atob(data['share.json'])).join();
  const { credentialSeed } = JSON.parse(atob((await get('secret', 'global-config')).data['record.json'])).content;
  const authority = Object.values((await get('secret', 'ramet-authority')).data)
    .map(atob)
    .join();
  expect(text).toContain(atob((await keysIn(eu, 'photos')).AWS_SECRET_ACCESS_KEY));
  expect(text).not.toContain(credentialSeed);
  expect(text).not.toContain(/PRIVATE KEY-----\n(.+)/.exec(authority)[1]);
  const report = gunzipSync(Buffer.from((await get('membercluster', 'eu')).status.report, 'base64')).toString();
  expect(report).toContain('default/photos');
  expect(report).not.toMatch(/PRIVATE KEY|issued/);
});

test('a report that is no report is refused, and harms nothing', async () => {
  const before = await configurationIn(jp);
  const report = gzipSync('{"formatVersion":1,"term":7}').toString('base64');
  const spoil = [
    'patch',
    'membercluster',
    'eu',
    '--subresource=status',
    '--type=merge',
    '-p',
    JSON.stringify({ status: { report } }),
  ];
  await waitFor('the hub to say so', async () => {
    await us.kubectl([...spoil, '-n', system]);
    return (await us.kubectl(['get', 'events', '-n', system, '--field-selector', 'reason=InvalidReport'])).includes(
      'term',
    );
  });
  await waitForReason('membercluster', 'eu', 'Ready', 'Reporting', system);
  expect((await configurationIn(jp)).buckets).toEqual(before.buckets);
});

test('a name is one bucket in every cluster, whose keys any can rotate, and which goes with its last claim', async () => {
  const bucket = resource('Bucket', 'shared', { className: 'global' }, 'default');
  const isListed = async () => (await configurationIn(us)).buckets.some(({ id }) => id === 'default/shared');
  await eu.apply(bucket, resource('Account', 'backups', { className: 'global' }, 'default'));
  await waitUntilReady(eu, 'bucket/shared');
  await waitUntilReady(eu, 'account/backups');
  await jp.apply(bucket);
  await waitUntilReady(jp, 'bucket/shared');
  const first = await keysIn(eu, 'shared');
  expect(await keysIn(jp, 'shared')).toEqual(first);

  await jp.apply({ ...bucket, spec: { className: 'global', keys: { generation: 2 } } });
  await waitFor(
    'new keys in the other cluster',
    async () => (await keysIn(eu, 'shared')).AWS_ACCESS_KEY_ID !== first.AWS_ACCESS_KEY_ID,
  );

  await eu.kubectl(['delete', 'bucket/shared', 'account/backups']);
  expect(await isListed()).toBe(true);
  expect(conditionOf(await jp.kubectlJson(['get', 'bucket', 'shared']), 'Ready').status).toBe('True');
  await jp.kubectl(['delete', 'bucket/shared']);
  expect(await isListed()).toBe(false);
});

test('mistakes are named: the wrong cluster, an unknown one, and moving a Region that has volumes', async () => {
  await eu.apply(resource('Region', 'stray', {}), resource('Bucket', 'lost', { className: 'none' }, 'default'));
  for (const [what, reason] of [
    ['region/stray', 'NotTheHub'],
    ['bucket/lost', 'ClassNotFound'],
  ]) {
    await waitFor(reason, async () => conditionOf(await eu.kubectlJson(['get', what]), 'Ready')?.reason === reason);
    await eu.kubectl(['delete', what]);
  }
  await patch('region', jp.region, { spec: { cluster: 'nowhere' } });
  expect((await waitForReason('region', jp.region, 'Ready', 'ClusterNotFound')).message).toContain(
    'ramet join nowhere',
  );
  expect((await waitForReason('gsc', 'global', 'Planned', 'RegionInUse')).message).toContain('volumes in cluster "jp"');
  await patch('region', jp.region, { spec: { cluster: 'jp' } });
  await waitForReason('gsc', 'global', 'Planned', 'Planned');
  await expect(runAsInGuide('npx ramet join x --context "$EU"')).rejects.toThrow('This cluster is a member');
  await expect(runAsInGuide('npx ramet join us --context "$HUB"')).rejects.toThrow('name of a hub');
});

test('deleting a MemberCluster revokes its token for good, and the member serves on until it joins again', async () => {
  const clients = await Promise.all(clusters.map(clientIn));
  const token = await tokenOf('jp');
  const isRefused = () =>
    callWith(token, 'get', 'secret/ramet-share-jp').then(
      () => false,
      (error) => /logged in|Unauthorized/.test(error.message),
    );
  await remove('membercluster', 'jp');
  await waitFor('the token to be refused', isRefused);
  await waitForReason('region', jp.region, 'Ready', 'ClusterNotFound');
  await passAround(clients);

  await runAsInGuide(`npx ramet join jp --context "$HUB" --server "$HUB_URL" |
    helm upgrade ramet charts/ramet --kube-context "$JP" --namespace ramet-system --reuse-values --wait --values -`);
  await waitForReason('membercluster', 'jp', 'Ready', 'Reporting', system);
  expect(await isRefused()).toBe(true);
  await waitUntilAllHealthy();
});

test('one cluster at a time may evict a server, and a cordon brings it the turn', async () => {
  const allowed = () =>
    Promise.all(
      clusters.map(
        async (it) => (await it.kubectlJson(['get', 'pdb', 'global-servers', '-n', system])).status.disruptionsAllowed,
      ),
    );
  for (const [cluster, expected] of [
    [jp, '0,0,1'],
    [us, '1,0,0'],
  ]) {
    const node = `node-${cluster.region}`;
    await cluster.kubectl(['cordon', node]);
    try {
      await waitFor(`the turn of ${cluster.context}`, async () => (await allowed()).join() === expected);
    } finally {
      await cluster.kubectl(['uncordon', node]);
    }
  }
});
