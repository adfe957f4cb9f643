// Retained data in a member, and a hub whose etcd is put back to before a member and a key were revoked.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { clientIn } from '../support/clients.js';
import { waitFor } from '../support/cluster.js';
import { snapshotEtcd } from '../support/etcd.js';
import { eu, us, useGuide } from '../support/guide.js';
import { get, patch, remove, resource, system, waitForReason } from '../support/ramet.js';
import { makeNamespace, restore, waitForRetained } from '../support/retained.js';

const shop = 'ramet-test-shop';
const inEu = (...args) => eu.kubectl(['-n', shop, '--timeout=170s', ...args], { timeoutMs: 180_000 });
const waitInEu = (reason) => inEu('wait', `--for=jsonpath={.status.conditions[0].reason}=${reason}`, 'bucket/ledger');
const authority = async () => (await get('secret', 'ramet-authority')).data['tls.crt'];

async function keyIdsIn(cluster) {
  const { data } = await cluster.kubectlJson(['get', 'secret', 'global-config', '-n', system]);
  const { buckets } = JSON.parse(atob(data['configuration.json']));
  return buckets.flatMap(({ credentials = [] }) => credentials.map(({ accessKeyId }) => accessKeyId));
}

beforeAll(useGuide);
afterAll(() => us.kubectl(['label', '--overwrite', 'namespace', system, 'test-run=spent']));

test("what a member's namespace leaves shows in the hub, and comes back there only with its Secret", async () => {
  await makeNamespace(shop, eu);
  await eu.apply(resource('Bucket', 'ledger', { className: 'global' }, shop));
  await waitInEu('Granted');
  const { items } = await eu.kubectlJson(['get', '-n', shop, 'bucket/ledger', 'secret/ledger']);
  await inEu('delete', 'namespace', shop);
  await waitForRetained(shop, 'ledger');

  await makeNamespace(shop, eu);
  await restore(items[0], eu);
  await waitInEu('DataRetained');
  await restore(items[1], eu);
  await waitInEu('Granted');
  expect((await eu.kubectlJson(['get', '-n', shop, 'secret/ledger'])).data).toEqual(items[1].data);
  await inEu('delete', 'namespace', shop, '--wait=false');
});

test('a member and a key that were revoked stay so when an older snapshot of the hub is put back', async () => {
  const token = atob((await get('secret', 'ramet-member-jp')).data.token);
  const readShare = () => us.kubectl(['--token', token, 'get', 'secret', 'ramet-share-jp', '-n', system]);
  const leakedId = atob((await get('secret', 'photos', 'default')).data.AWS_ACCESS_KEY_ID);
  const [oldAuthority, withLeakedKey] = [await authority(), await clientIn(eu)];
  await withLeakedKey.put('keepsake', Buffer.from('kept'));
  await readShare();
  const putBack = await snapshotEtcd(us.context);

  await remove('membercluster', 'jp');
  await patch('bucket', 'photos', { spec: { keys: { generation: 2, overlap: '0s' } } }, 'default');
  await waitFor('the member to know of both', async () => {
    const { data } = await eu.kubectlJson(['get', 'secret', 'global-config', '-n', system]);
    const { revoked = [] } = JSON.parse(atob(data['record.json'])).content;
    return revoked.length === 2 && !(await keyIdsIn(eu)).includes(leakedId);
  });
  await putBack();

  await waitForReason('membercluster', 'jp', 'Ready', 'Revoked', system);
  await waitFor('its token to be refused', () =>
    readShare().then(
      () => false,
      (error) => /Unauthorized|Forbidden|logged in/.test(String(error)),
    ),
  );
  await waitFor('the authority of the snapshot to be replaced', async () => (await authority()) !== oldAuthority);
  await waitForReason('membercluster', 'eu', 'Ready', 'Reporting', system);
  await waitFor(
    "the hub's Secret to show the later key",
    async () => (await get('bucket', 'photos', 'default')).status.keys.generation === 2,
  );
  for (const cluster of [us, eu]) expect(await keyIdsIn(cluster)).not.toContain(leakedId);
  await expect(withLeakedKey.get('keepsake')).rejects.toThrow(/not known/);
});
