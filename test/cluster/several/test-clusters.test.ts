// The other tests believe that the clusters are apart, and that the faults part them further. This checks both.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runningTestbed } from '../../../scripts/cluster/state.js';
import { appImage, on, waitFor } from '../support/cluster.js';
import { cutOffCluster, restoreCluster } from '../support/faults.js';

const nodePort = 30_999;
const [first, second, third] = runningTestbed().clusters;
const metadata = { name: 'listener', namespace: 'default', labels: { app: 'listener' } };

async function reaches(from, host, port) {
  const script = `
    const end = (word) => process.stdout.write(word, () => process.exit());
    require('net').connect(${port}, '${host}', () => end('yes')).on('error', () => end('no'));
    setTimeout(end, 2000, 'no');`;
  return (await on(from.name).kubectl(['exec', 'listener', '--', 'node', '-e', script])) === 'yes';
}

const reachesNodePort = (from, to) => reaches(from, to.nodes[0].address, nodePort);
const reachesApi = (from, to) => reaches(from, to.controlPlane.address, to.apiPort);
const inEach = (action) => Promise.all([first, second, third].map(({ name }) => action(on(name))));

beforeAll(() =>
  inEach(async ({ apply, kubectl }) => {
    const args = ['-e', `require('net').createServer((socket) => socket.on('error', () => {})).listen(8080)`];
    const pod = { containers: [{ name: 'app', image: appImage, args }], terminationGracePeriodSeconds: 0 };
    const service = { type: 'NodePort', selector: metadata.labels, ports: [{ port: 8080, nodePort }] };
    await apply(
      { apiVersion: 'v1', kind: 'Pod', metadata, spec: pod },
      { apiVersion: 'v1', kind: 'Service', metadata, spec: service },
    );
    await kubectl(['wait', '--for=condition=Ready', '--timeout=3m', 'pod/listener']);
  }),
);

afterAll(() => inEach(({ kubectl }) => kubectl(['delete', '--ignore-not-found', 'pod,service', 'listener'])));

test("a pod reaches another cluster's NodePorts and API server, but not its pods", async () => {
  await waitFor('the NodePort', () => reachesNodePort(second, first));
  await waitFor('the API server', () => reachesApi(second, first));
  const { podIP } = (await on(first.name).kubectlJson(['get', 'pod', 'listener'])).status;
  await waitFor('its own pod', () => reaches(first, podIP, 8080));
  expect(await reaches(second, podIP, 8080)).toBe(false);
});

test('the firewall parts one cluster from the others both ways, and parts nothing else', async () => {
  await cutOffCluster(first.name);
  const across = [reachesNodePort(second, first), reachesApi(second, first), reachesNodePort(first, second)];
  expect(await Promise.all(across)).toEqual([false, false, false]);
  await waitFor('the other two to meet', () => reachesNodePort(second, third));
  await waitFor('its own API server', () => reachesApi(first, first));
  await restoreCluster(first.name);
  await waitFor('the NodePort', () => reachesNodePort(second, first));
});
