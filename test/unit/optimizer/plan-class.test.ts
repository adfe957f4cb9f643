import { describe, expect, it } from 'vitest';
import { judgePlan } from '../../../optimizer/judge-plan.js';
import { Latencies } from '../../../optimizer/latencies.js';
import { bundledTables } from '../../../optimizer/latency-table.js';
import { formatPath } from '../../../optimizer/problem.js';
import { geoClass, messagesOf, planOf, region, regions, solve } from './resources.js';

const three = regions('eastus', 'westeurope', 'japaneast');
const accessRegions = ['eastus', 'westeurope', 'japaneast'];

describe('latencies', () => {
  it('has three whole tables that share no name', () => {
    const latencies = new Latencies([]);
    expect(bundledTables().map(({ roundTripMs }) => roundTripMs.size)).toEqual([54, 33, 20]);
    expect(new Set(latencies.tableRegions()).size).toBe(107);
    for (const { roundTripMs } of bundledTables()) {
      const names = [...roundTripMs.keys()];
      expect(names.every((a) => names.every((b) => a === b || (latencies.roundTripMs(a, b) ?? 0) > 0))).toBe(true);
    }
  });

  it('takes half the round trip, nothing within a region, and no figure across providers', () => {
    const latencies = new Latencies([]);
    expect(latencies.oneWayMs('af-south-1', 'ap-east-1')).toBe(347.552 / 2);
    expect(latencies.oneWayMs('ap-east-1', 'af-south-1')).toBe(353.126 / 2);
    expect(latencies.oneWayMs('af-south-1', 'af-south-1')).toBe(0);
    expect(latencies.oneWayMs('af-south-1', 'eastus')).toBeUndefined();
  });

  it('lets an override serve both directions, unless the other has its own', () => {
    const latencies = new Latencies([
      region('eastus', { roundTripMs: { westus: 10, uksouth: 20 } }),
      region('uksouth', { roundTripMs: { eastus: 30 } }),
    ]);
    const pairs = [
      ['westus', 'eastus'],
      ['eastus', 'uksouth'],
      ['uksouth', 'eastus'],
    ];
    expect(pairs.map(([from, to]) => latencies.roundTripMs(from, to))).toEqual([10, 20, 30]);
  });

  it.each([
    ['us-east-1', 'eu-west-1'],
    ['us-east1', 'europe-west1'],
  ])('plans from the table of %s', (...names) => {
    const latencies = new Latencies([]);
    const { sites } = planOf(solve({ accessRegions: names }));
    expect(new Set([...names, ...sites].map((name) => latencies.tableOf(name))).size).toBe(1);
  });

  it('needs no figure between two access regions that hold no data', () => {
    const offices = ['office-a', 'office-b'].map((name) => region(name, { roundTripMs: { eastus: 10 } }));
    const spec = { accessRegions: ['office-a', 'office-b'], faultTolerance: 0, placement: { regions: ['eastus'] } };
    expect(planOf(solve(spec, [...offices, ...three])).predicted.readLatencyMs).toBe(10);
  });
});

describe('bad input', () => {
  it.each([
    [{ accessRegions: ['eastus', 'westeruope'] }, three, /spec.accessRegions\[1\]: .* Did you mean "westeurope"/],
    [{ accessRegions: ['westus'] }, three, /no Region named "westus". Add a Region/],
    [{ accessRegions: ['useast'] }, [], /not in the Azure table, .* Did you mean "eastus"/],
    [{ accessRegions: ['us-east-1', 'eu-west1', 'us-west-2'] }, [], /\[1\]: .* Did you mean "eu-west-1"/],
    [{ accessRegions: ['eastus', 'westus', 'us-east-1'] }, [], /\[2\]: .* no table spans providers/],
    [{ accessRegions, placement: { regions: ['japanest'] } }, three, /placement.regions\[0\]: .* "japaneast"/],
    [{ accessRegions, placement: { regionSelector: { matchLabels: { a: 'b' } } } }, three, /matches no region/],
    [{ accessRegions }, [...three, region('us-east-1')], /^Region "us-east-1": .* no table spans providers/],
    [{ accessRegions }, [...three, region('uksuoth')], /^Region "uksuoth": .* Did you mean "uksouth"/],
    [{ accessRegions }, [...three, region('constructor')], /^Region "constructor": .* in no latency table/],
    [{ accessRegions }, [...three, region('lab', { roundTripMs: { eastus: 1 } })], /lab and japaneast and westeurope/],
    [{ accessRegions }, [...three, region('westus', { roundTripMs: { estus: 1 } })], /roundTripMs.estus: .* "eastus"/],
    [{ accessRegions }, [...three, region('westus', { roundTripMs: { westus: 1 } })], /no time within a region/],
  ])('refuses %j (%#)', (spec, declared, message) => {
    const result = solve(spec, declared);
    expect([result.kind, ...messagesOf(result)]).toEqual(['bad-input', expect.stringMatching(message)]);
  });

  it('makes up no Regions for a cluster that has none', () => {
    expect(solve({ accessRegions }, [], { regionsFromTable: false }).kind).toBe('bad-input');
  });
});

describe('no plan', () => {
  it('says how many regions or sites are lacking', () => {
    expect(messagesOf(solve({ accessRegions, faultTolerance: 2, placement: { maxSites: 4 } }, three))).toEqual([
      expect.stringMatching(/needs 5 sites.* 2 more and raise maxSites to 5. Or lower faultTolerance to 1\.$/),
    ]);
  });

  it('rounds its advice up, so that following it works', () => {
    const spec = { accessRegions, placement: { maxSites: 8 } };
    expect(solve({ ...spec, slo: { storageOverhead: 1.33 } })).toMatchObject({
      relaxations: [{ slo: { storageOverhead: 1.34 } }, { maxSites: 9 }],
    });
    expect(planOf(solve({ ...spec, slo: { storageOverhead: 1.34 } })).dataSplits).toBe(6);
  });

  it('names several goals where no single one is enough', () => {
    const slo = { readLatency: '1ms', writeLatency: '1ms', storageOverhead: 3 };
    expect(messagesOf(solve({ accessRegions, slo }, three))).toEqual([
      expect.stringMatching(/spec.slo: .* Raise readLatency to [\d.]+ms and writeLatency to [\d.]+ms\.$/),
    ]);
  });
});

it('keeps data where the selector allows', () => {
  const eu = ['northeurope', 'francecentral', 'swedencentral'].map((name) => region(name, {}, { law: 'eu' }));
  const spec = { accessRegions, placement: { regionSelector: { matchLabels: { law: 'eu' } } } };
  expect(planOf(solve(spec, [...three, ...eu])).sites).toEqual(['francecentral', 'northeurope', 'swedencentral']);
});

it('gives the best plan so far at the time limit, and never takes a lack of time for a lack of plans', () => {
  const spec = { accessRegions, minimize: 'WriteLatency', slo: { storageOverhead: 2, readLatency: '120ms' } };
  const results = [0, 1, 10, 100, 1000, 1e9].map((timeLimitMs) => {
    let clockMs = 0;
    return solve(spec, [], { timeLimitMs, now: () => clockMs++ });
  });
  const stages = results.map((result) => (result.kind === 'plan' ? result.spec.optimal : result.kind));
  expect([...new Set(stages)]).toEqual(['out-of-time', false, true]);
  const writes = results.flatMap((result) => (result.kind === 'plan' ? [result.spec.predicted.writeLatencyMs] : []));
  expect(writes).toEqual(writes.toSorted((a, b) => b - a));
});

describe('judging a running plan', () => {
  const declared = [...three, region('brazilsouth')];
  const spec = { accessRegions, placement: { regions: accessRegions } };
  const plan = planOf(solve(spec, declared));
  const judge = (change: object) => {
    const judgement = judgePlan(plan, geoClass({ ...spec, ...change }), declared);
    return judgement.kind === 'judged' ? judgement : expect.unreachable();
  };

  it('gives a new access region a delegate and leaves the others as they were', () => {
    const { frontEnds, unmet } = judge({ accessRegions: [...accessRegions, 'brazilsouth'] });
    expect(frontEnds).toEqual([
      expect.objectContaining({ region: 'brazilsouth', delegate: 'westeurope' }),
      ...plan.frontEnds,
    ]);
    expect(unmet).toEqual([]);
  });

  it.each([
    [{ faultTolerance: 2 }, 'spec.faultTolerance'],
    [{ placement: { regions: ['eastus', 'westeurope', 'brazilsouth'] } }, 'spec.placement'],
    [{ placement: { maxSites: 2 } }, 'spec.placement.maxSites'],
    [{ slo: { readLatency: '10ms' } }, 'spec.slo.readLatency'],
    [{ slo: { writeLatency: '10ms' } }, 'spec.slo.writeLatency'],
    [{ slo: { storageOverhead: 2.9 } }, 'spec.slo.storageOverhead'],
  ])('finds that it falls short of %j', (change, field) => {
    expect(judge(change).unmet.map(({ path }) => formatPath(path))).toEqual([field]);
  });
});
