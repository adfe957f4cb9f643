import { beforeAll, describe, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { kubectl, nodesIn, waitFor } from './support/cluster.js';
import { cutOffNode, restoreNode, skipWithoutFaults } from './support/faults.js';
import {
  eventsOf,
  get,
  list,
  patch,
  remove,
  scaleOperator,
  system,
  useExample,
  waitForReason,
  waitUntilHealthy,
} from './support/ramet.js';

const MIB = 2 ** 20;
const objects = [
  ...Array.from({ length: 12 }, (_, index) => ({ key: `missed/small-${index}`, sizeBytes: 1000 * (index + 1) })),
  ...Array.from({ length: 6 }, (_, index) => ({ key: `missed/large-${index}`, sizeBytes: 2 * MIB + index })),
];
const largeBytes = 12 * MIB;

beforeAll(async () => {
  await useExample();
  await useApp();
});

const backlogOf = async (className) => (await get('gsc', className)).status.backlog;

/** Read from the volumes, so it needs no operator and repairs nothing. */
async function fragmentBytesIn(className, region) {
  const program = `
    const fs = require('fs');
    const root = '/var/lib/ramet/fragments';
    const files = fs.existsSync(root) ? fs.readdirSync(root, { recursive: true }).map((name) => fs.statSync(root + '/' + name)) : [];
    process.stdout.write(String(files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0)));`;
  const selector = `ramet.dev/class=${className},ramet.dev/region=${region},app.kubernetes.io/component=fragment-server`;
  let total = 0;
  for (const { metadata } of await list('pods', selector)) {
    total += Number(await kubectl(['exec', '-n', system, metadata.name, '--', 'node', '-e', program]));
  }
  return total;
}

async function takeDown(className, region) {
  const [node] = await nodesIn(region);
  await cutOffNode(node);
  await waitFor(`${region} to be seen down`, async () =>
    (await get('gsc', className)).status.sites.some((site) => site.region === region && !site.ready),
  );
  return node;
}

/** Leaves the site down, and gives its node. */
async function writeWithout(className, region, via, environment) {
  await waitForReason('gsc', className, 'Converged', 'FullRedundancy');
  const node = await takeDown(className, region);
  const writes = objects.map(({ key, sizeBytes }) => ({ put: key, sizeBytes, via }));
  expect(await s3(writes, environment)).toEqual(objects.map(() => 'stored'));
  const backlog = await waitFor('the backlog to hold every object', async () => {
    const shown = await backlogOf(className);
    return shown.objects >= objects.length && shown.bytes >= largeBytes && shown;
  });
  expect(backlog).toEqual({ objects: expect.any(Number), bytes: expect.any(Number), lostObjects: 0 });
  expect((await waitForReason('gsc', className, 'Converged', 'WaitingForServers')).message).toContain(region);
  return node;
}

async function expectConverged(className) {
  await waitForReason('gsc', className, 'Converged', 'FullRedundancy');
  expect(await backlogOf(className)).toEqual({ objects: 0, bytes: 0, lostObjects: 0 });
}

async function expectWholeWithout(className, region, via, environment) {
  const node = await takeDown(className, region);
  const reads = objects.map(({ key, sizeBytes }) => ({ get: key, sizeBytes, via }));
  expect(await s3(reads, environment)).toEqual(objects.map(() => 'whole'));
  await restoreNode(node);
}

test('a Linearizable site that missed writes is repaired at the pace of its class', async (context) => {
  skipWithoutFaults(context);
  const before = await fragmentBytesIn('global', 'japanwest');
  await patch('gsc', 'global', { spec: { repair: { bytesPerSecond: '1Mi' } } });
  await restoreNode(await writeWithout('global', 'japanwest', 'eastus', {}));

  await waitFor('most of the bandwidth to go to the server that is behind', async () => {
    const [{ repair }] = JSON.parse(atob((await get('secret', 'global-config')).data['configuration.json'])).epochs;
    const allowances = Object.values<number>(repair.allowances ?? {});
    expect(allowances.reduce((sum, allowance) => sum + allowance, 0)).toBeLessThanOrEqual(MIB);
    return repair.wakeCount > 0 && Math.max(...allowances) > MIB / 10;
  });
  await expectConverged('global');
  const events = await eventsOf('GeoStorageClass', 'global');
  expect(events).toContainEqual(
    expect.objectContaining({ reason: 'RepairStarted', message: expect.stringContaining('japanwest') }),
  );
  expect(await fragmentBytesIn('global', 'japanwest')).toBeGreaterThanOrEqual(before + largeBytes / 2);
  await patch('gsc', 'global', { spec: { repair: null } });

  await expectWholeWithout('global', 'northeurope', 'japaneast', {});
  await waitUntilHealthy();
});

describe('the Eventual example', () => {
  test('runs key-lookup servers, and three fragment servers in each region', async () => {
    await kubectl(['apply', '-f', 'examples/eventual/']);
    await waitForReason('bucket', 'scans', 'Ready', 'Granted');
    await waitUntilHealthy('archive');
    await expectConverged('archive');
    const pods = await list('pods', 'ramet.dev/class=archive,ramet.dev/region=eastus');
    expect(pods.map(({ metadata }) => metadata.labels['app.kubernetes.io/component']).sort()).toEqual([
      ...Array(3).fill('fragment-server'),
      'gateway',
      'key-lookup',
    ]);
    expect(await kubectl(['get', 'gsc', 'archive'])).toMatch(/archive +Eventual +4\+8 +2\/2 +3 +0 +0 +0 +True +True/);
    expect((await waitForReason('gsc', 'archive', 'Planned', 'Planned')).message).toContain(
      'can be lost with a region',
    );
    await waitFor(
      'the budget to allow one server to go',
      async () => (await get('pdb', 'archive-servers')).status.disruptionsAllowed === 1,
    );
  });

  test('converges with the operator down, and then one region alone has everything', async (context) => {
    skipWithoutFaults(context);
    const environment = await environmentOf('scans');
    const node = await writeWithout('archive', 'westeurope', 'eastus', environment);
    await scaleOperator(0);
    try {
      await restoreNode(node);
      const share = (largeBytes * 6) / 4;
      await waitFor('the fragments to arrive', async () => (await fragmentBytesIn('archive', 'westeurope')) >= share);
    } finally {
      await scaleOperator(2);
    }
    await expectConverged('archive');
    await expectWholeWithout('archive', 'eastus', 'westeurope', environment);
  });

  test('leaves nothing under Delete', async () => {
    await patch('gsc', 'archive', { spec: { reclaimPolicy: 'Delete' } });
    await waitForReason('gsc', 'archive', 'Planned', 'Planned');
    expect(await list('pvc', 'ramet.dev/class=archive')).toHaveLength(8);
    await remove('bucket', 'scans', 'default');
    await remove('gsc', 'archive');
    expect(await list('statefulsets,services,pdb,pvc,secrets', 'ramet.dev/class=archive')).toEqual([]);
    await waitUntilHealthy();
  });
});
