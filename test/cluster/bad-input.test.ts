import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { environmentOf, s3, useApp } from './support/app.js';
import { apply, helm, kubectl, waitFor } from './support/cluster.js';
import {
  conditionOf,
  exists,
  get,
  list,
  patch,
  podUids,
  remove,
  resource,
  useExample,
  waitForReason,
  waitUntilHealthy,
} from './support/ramet.js';

const accessRegions = ['eastus', 'westeurope', 'japaneast'];
const code = { dataFragments: 2, totalFragments: 6, regions: accessRegions };
const geoClass = (spec, name = 'bad') => resource('GeoStorageClass', name, { accessRegions, ...spec });

beforeAll(async () => {
  await useExample();
  await useApp();
});

describe('refused at apply', () => {
  test.each([
    ['80 for 80ms', geoClass({ slo: { readLatency: 80 } }), /spec\.slo\.readLatency.*with a unit, such as 80ms/],
    ['"80" for 80ms', geoClass({ slo: { readLatency: '80' } }), /spec\.slo\.readLatency.*with a unit, such as 80ms/],
    ['a misspelt field', geoClass({ faultTolerence: 1 }), /unknown field "(spec\.)?faultTolerence"/],
    ['a region named twice', geoClass({ accessRegions: ['eastus', 'eastus'] }), /accessRegions.*Duplicate/],
    ['no access region', geoClass({ accessRegions: [] }), /accessRegions.*at least 1/],
    ['a name that fits no label', geoClass({}, 'a.b'), /metadata\.name must be at most 63/],
    ['a bandwidth with no unit', geoClass({ repair: { bytesPerSecond: 100 } }), /bytesPerSecond.*such as 100Mi/],
    ['another consistency', geoClass({ consistency: 'Eventual' }, 'global'), /consistency.*cannot be changed/],
    ['a pinned Linearizable code', geoClass({ code }), /code needs consistency: Eventual/],
    [
      'too few fragments to acknowledge',
      geoClass({ consistency: 'Eventual', code: { ...code, fragmentsToAcknowledge: 1 } }),
      /fragmentsToAcknowledge must be at least dataFragments/,
    ],
    ['the least cost of no workload', geoClass({ minimize: 'Cost' }), /minimize: Cost needs spec\.workload/],
    ['a budget for no workload', geoClass({ slo: { monthlyCostUsd: 900 } }), /monthlyCostUsd needs spec\.workload/],
    ['no replicas', resource('Region', 'bad', { replicas: 0 }), /spec\.replicas.*greater than or equal to 1/],
    ['a size with no unit', resource('Region', 'bad', { volume: { size: 100 } }), /volume\.size.*such as 100Gi/],
    [
      'another class for a Bucket',
      resource('Bucket', 'photos', { className: 'other' }),
      /className.*cannot be changed/,
    ],
  ])('%s', async (_, object, message) => {
    await expect(apply(object)).rejects.toThrow(message);
  });

  test('a misspelt chart value', async () => {
    await expect(helm(['template', 'charts/ramet', '--set', 'gateway.replica=2'])).rejects.toThrow(/replica/);
  });
});

test('a class with a workload passes the same rules', async () => {
  expect(await kubectl(['apply', '--dry-run=server', '-f', 'examples/cost/'])).toContain('shop created');
});

describe('shown as a condition', () => {
  afterAll(async () => {
    await remove('bucket', 'stray', 'default');
    await remove('gsc', 'bad');
    await remove('region', 'uksouth');
  });

  test('an unknown region, with the nearest name', async () => {
    await apply(geoClass({ accessRegions: ['eastsu'] }));
    expect((await waitForReason('gsc', 'bad', 'Planned', 'InvalidSpec')).message).toContain('Did you mean "eastus"?');
  });

  test('goals that no plan meets, with the nearest that one does', async () => {
    await apply(geoClass({ slo: { readLatency: '1ms' } }));
    expect((await waitForReason('gsc', 'bad', 'Planned', 'NoPlan')).message).toMatch(
      /readLatency.*Raise it to [\d.]+ms/,
    );
    expect(conditionOf(await get('gsc', 'bad'), 'Ready').status).toBe('False');
    expect(await list('deploymentplans,statefulsets,secrets', 'ramet.dev/class=bad')).toEqual([]);
  });

  test('a Region with no nodes', async () => {
    await apply(resource('Region', 'uksouth', {}));
    expect((await waitForReason('region', 'uksouth', 'Ready', 'NoNodes')).message).toContain('region=uksouth');
    await remove('region', 'uksouth');
  });

  test('a Bucket of a class that does not exist', async () => {
    await apply(resource('Bucket', 'stray', { className: 'globl' }));
    expect((await waitForReason('bucket', 'stray', 'Ready', 'ClassNotFound')).message).toContain(
      'Did you mean "global"?',
    );
  });

  test("a Bucket that is named like another's Secret, which is left alone", async () => {
    await remove('secret', 'taken', 'default');
    await kubectl(['create', 'secret', 'generic', 'taken', '-n', 'default', '--from-literal=password=mine']);
    const before = await get('secret', 'taken', 'default');
    await apply(resource('Bucket', 'taken', { className: 'global' }));
    await waitForReason('bucket', 'taken', 'Ready', 'NameConflict');
    expect(await get('secret', 'taken', 'default')).toEqual(before);
    await remove('secret', 'taken', 'default');
    await waitForReason('bucket', 'taken', 'Ready', 'Granted');
    await remove('bucket', 'taken', 'default');
  });
});

describe('a running class', () => {
  const layoutOf = ({ spec: { sites, dataSplits, quorums } }) => ({ sites, dataSplits, quorums });
  const restoreExample = async () => {
    await kubectl(['apply', '-f', 'examples/']);
    await waitForReason('gsc', 'global', 'Planned', 'Planned');
  };
  afterAll(restoreExample);

  test('is left alone by an edit that it cannot take', async () => {
    const [plan, pods] = await Promise.all([get('deploymentplan', 'global-1'), podUids()]);
    const expectRefusal = async (reason, message) => {
      expect((await waitForReason('gsc', 'global', 'Planned', reason)).message).toMatch(message);
      expect(conditionOf(await get('gsc', 'global'), 'Ready').status).toBe('True');
      expect((await get('deploymentplan', 'global-1')).spec).toEqual(plan.spec);
    };
    await patch('gsc', 'global', { spec: { slo: { storageOverhead: 2 } } });
    await expectRefusal('NoPlan', /storageOverhead.*Raise it to 2\.5.*left alone/);
    await patch('gsc', 'global', { spec: { accessRegions: ['eastus', 'mars'] } });
    await expectRefusal('InvalidSpec', /no Region named "mars"/);
    await restoreExample();

    await remove('region', 'japanwest');
    await expectRefusal('NoPlan', /readLatency.*Raise it to.*left alone/);
    await restoreExample();
    await patch('region', 'japanwest', { spec: { nodeSelector: { pool: 'other' } } });
    await expectRefusal('RegionInUse', /nodeSelector of Region "japanwest".*remove it/);
    await patch('region', 'japanwest', { spec: { nodeSelector: null } });
    await waitForReason('gsc', 'global', 'Planned', 'Planned');
    await patch('region', 'japanwest', { spec: { volume: { size: '5Gi' } } });
    await expectRefusal('RegionInUse', /spec\.volume back to.*10Gi/);
    await patch('region', 'japanwest', { spec: { volume: null } });
    await restoreExample();
    expect(await podUids()).toEqual(pods);
  });

  test('takes a new access region, and gives it up, on the same sites and pods', async () => {
    const [plan, pods] = await Promise.all([get('deploymentplan', 'global-1'), podUids()]);
    await patch('gsc', 'global', {
      spec: { accessRegions: [...accessRegions, 'japanwest'], slo: { writeLatency: '1s' } },
    });
    await waitFor('its gateway to serve', async () => {
      const { gateways } = (await get('gsc', 'global')).status;
      return gateways.find(({ region }) => region === 'japanwest')?.ready;
    });
    const steps = [
      { put: 'new-region', body: 'hello', via: 'japanwest' },
      { get: 'new-region', via: 'eastus' },
    ];
    await waitFor(
      'it to store an object',
      async () => (await s3(steps, await environmentOf('photos'))).join() === 'stored,hello',
    );
    expect(layoutOf(await get('deploymentplan', 'global-1'))).toEqual(layoutOf(plan));

    await restoreExample();
    await waitFor('its gateway to go', async () => !(await exists('deployment', 'global-japanwest-gateway')));
    await waitUntilHealthy();
    expect((await get('deploymentplan', 'global-1')).spec).toEqual(plan.spec);
    expect(await podUids()).toEqual(pods);
  });
});
