import { once } from 'node:events';
import { connectivityState, status } from '@grpc/grpc-js';
import { afterEach, beforeEach, expect, type Mock, test, vi } from 'vitest';
import { LinkChannel } from '../../../links/link-channel.js';
import { ClassRecords } from '../../../operator/control/class-records.js';
import { ControlServer, STREAMS_PER_CLASS_MAX } from '../../../operator/control/control-server.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { ControlService, PodReport } from '../../../proto/generated/ramet/v1/control.js';
import { testLinks } from '../transport/authority.js';
import { newRecord } from './fixtures.js';

const record = newRecord();
const links = await testLinks('global');
const [operator, gateway] = [await links.credentials('operator', 'hub'), await links.credentials('gateway', 'eastus')];
const patiently = { timeout: 60_000 };
const lead = (leader) => (current) => ({ ...current, leader });
let server: ControlServer;
let port: number;
let records: ClassRecords;
let save: Mock;
let clients: LinkChannel[];

beforeEach(async () => {
  server = new ControlServer();
  port = await server.listen('127.0.0.1:0', operator);
  save = vi.fn(async () => {});
  records = new ClassRecords(server, save);
  clients = [];
  await records.open('global', record);
});

afterEach(() => {
  server.close();
  for (const client of clients) client.close();
});

function watch({ credentials = gateway, sharesConnection = false } = {}) {
  const target = { identity: operator.identity, key: '', address: `127.0.0.1:${port}` };
  if (!sharesConnection) clients.push(new LinkChannel(credentials, target));
  const { path, requestSerialize, responseDeserialize } = ControlService.watch;
  const call = clients.at(-1).client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize);
  const received = [];
  call.on('data', (configuration) => received.push(configuration));
  return { call, received, ended: new Promise((resolve) => call.on('error', ({ code }) => resolve(code))) };
}

test.each([
  ['a pod of an unknown class', () => links.credentials('gateway', 'eastus', { className: 'other' })],
  ["another cluster's operator", () => links.credentials('operator', 'eu')],
])('%s gets nothing', async (_, issue) => {
  const { ended, received } = watch({ credentials: await issue() });
  expect(await ended).toBe(status.PERMISSION_DENIED);
  expect(received).toEqual([]);
});

test.each([{ role: 'acceptor' }, { region: 'westeurope' }, { serverId: 'eastus#0' }])(
  'a report that says %j does not fit a gateway in eastus',
  async (claim) => {
    const { call, ended } = watch();
    call.write(PodReport.fromJSON({ podName: 'a', role: 'gateway', region: 'eastus', ...claim }));
    expect(await ended).toBe(status.PERMISSION_DENIED);
    expect(server.reports('global')).toEqual([]);
  },
);

test('a pod gets the configuration at once, and a change only once it is stored', async () => {
  const { received } = watch();
  await vi.waitFor(() => expect(received).toEqual([buildConfiguration(record)]), patiently);
  save.mockRejectedValueOnce(new Error('timed out'));
  await expect(records.update('global', lead('japanwest'))).rejects.toThrow('timed out');
  await records.update('global', lead('westeurope'));
  await vi.waitFor(() => expect(received).toHaveLength(2), patiently);
  // The write that timed out may have landed as revision 2.
  expect([received[1].revision, received[1].epochs[0].leaderOrder[0]]).toEqual([3, 'westeurope']);
});

test('no change means no write', async () => {
  await records.update('global', (current) => structuredClone(current));
  expect(save).toHaveBeenCalledTimes(1);
});

test('a burst of changes is coalesced, and ends with the newest', async () => {
  const { received } = watch();
  await vi.waitFor(() => expect(received).toHaveLength(1), patiently);
  for (let revision = 2; revision <= 500; revision++) server.publish({ ...received[0], revision });
  await vi.waitFor(() => expect(received.at(-1).revision).toBe(500), patiently);
  expect(received.length).toBeLessThan(5);
});

test('a report is tidied, overtaken if ahead, and forgotten when its pod falls silent', async () => {
  const { call } = watch();
  const report = PodReport.fromJSON({
    podName: 'a',
    role: 'gateway',
    region: 'eastus',
    revision: 40,
    reason: 'No <b>',
    message: `\n${'x'.repeat(5000)}`,
  });
  const timer = setInterval(() => call.write(report), 50);
  await vi
    .waitFor(async () => {
      expect(server.reports('global')).toMatchObject([{ reason: 'Nob', message: ` ${'x'.repeat(1023)}` }]);
      expect((await records.update('global', (current) => current)).revision).toBe(41);
    }, patiently)
    .finally(() => clearInterval(timer));
  await vi.waitFor(() => expect(server.reports('global')).toEqual([]), patiently);
});

test('a huge report ends its stream', async () => {
  const { call, ended } = watch();
  call.write(PodReport.fromJSON({ message: 'x'.repeat(1_400_000) }));
  expect(await ended).toBe(status.RESOURCE_EXHAUSTED);
});

test('the streams of a class are bounded, and end when it is closed', async () => {
  const watches = Array.from({ length: STREAMS_PER_CLASS_MAX }, (_, index) =>
    watch({ sharesConnection: index % 16 !== 0 }),
  );
  await Promise.all(watches.map(({ call }) => once(call, 'data')));
  expect(await watch().ended).toBe(status.RESOURCE_EXHAUSTED);
  await records.close('global');
  expect(new Set(await Promise.all(watches.map(({ ended }) => ended)))).toEqual(new Set([status.UNAVAILABLE]));
});

test('closing the server ends its connections, so that pods dial its successor', async () => {
  await once(watch().call, 'data');
  server.close();
  const channel = clients[0].client.getChannel();
  await vi.waitFor(() => expect(channel.getConnectivityState(false)).not.toBe(connectivityState.READY), {
    timeout: 20_000,
  });
});
