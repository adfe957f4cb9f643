import { describe, expect, it } from 'vitest';
import { checkSchema } from '../../../cli/manifests/check-schema.js';
import { sizeToBytes, workloadSchema } from '../../../crds/workload.js';
import { INLINE_BODY_MAX_BYTES } from '../../../dataplane/store/key-value-store.js';
import { decideFirstPlan, reviewPlan } from '../../../operator/decisions/decide-plan.js';
import { Prices } from '../../../optimizer/cost/prices.js';
import { bundledTables } from '../../../optimizer/latency-table.js';
import { geoClass, messagesOf, planOf, region, regions, solve } from './resources.js';

const workload = { storedBytes: '1000Gi', objectSize: '1Gi', readsPerMonth: 1000, writesPerMonth: 100 };
const names = ['eastus', 'centralus', 'westus'];
const prices = { storageUsdPerGbMonth: 0.1, transferUsdPerGb: 0.05, vcpuUsdPerHour: 0 };
const priced = names.map((name) => region(name, { prices }));
const costOf = (spec: object, declared = priced) =>
  planOf(solve({ accessRegions: ['eastus'], workload, ...spec }, declared)).predicted.monthlyCost;

describe('the cost of a plan', () => {
  it('is three copies, two sent for each write, and no transfer for reads from the own region', () => {
    expect(costOf({})).toEqual({ totalUsd: 310, storageUsd: 300, transferUsd: 10, podsUsd: 0, assumedPrices: [] });
  });

  it('counts each fragment and each server of a pinned code', () => {
    const code = { dataFragments: 4, totalFragments: 8, regions: ['centralus', 'westus'], maxFragmentsPerServer: 2 };
    const idle = { ...workload, readsPerMonth: 0, writesPerMonth: 0 };
    expect(costOf({ consistency: 'Eventual', code })).toMatchObject({ storageUsd: 200, transferUsd: 60 });
    const hourly = names.map((name) => region(name, { prices: { ...prices, vcpuUsdPerHour: 1 } }));
    expect(costOf({ consistency: 'Eventual', code, workload: idle }, hourly).podsUsd).toBe(7 * 73);
  });

  it("counts each of a site's replicas, and one gateway", () => {
    const idle = { ...workload, readsPerMonth: 0, writesPerMonth: 0 };
    const hourly = names.map((name) =>
      region(name, { replicas: name === 'eastus' ? 3 : 1, prices: { ...prices, vcpuUsdPerHour: 1 } }),
    );
    expect(costOf({ workload: idle }, hourly).podsUsd).toBe((2 * 5 + 1) * 73);
  });

  it('has reads go to a quorum up to the size that the data plane puts inside a value', () => {
    const transferAt = (bytes: number) =>
      costOf({ workload: { ...workload, objectSize: `${bytes / 1024}Ki`, readsPerMonth: 1e6, writesPerMonth: 0 } })
        .transferUsd;
    expect([transferAt(INLINE_BODY_MAX_BYTES), transferAt(INLINE_BODY_MAX_BYTES + 1024)]).toEqual([12.23, 0]);
  });

  it('lists what it assumed, until the Regions give it', () => {
    const declared = [
      region('eastus', { prices }),
      region('centralus'),
      region('westus', { prices: { storageUsdPerGbMonth: 1 } }),
    ];
    expect(costOf({}, declared).assumedPrices).toEqual([
      { region: 'centralus', price: 'storageUsdPerGbMonth', usd: expect.closeTo(0.1, 1) },
      { region: 'centralus', price: 'transferUsdPerGb', usd: 0.02 },
    ]);
  });
});

describe('prices', () => {
  const bundled = new Prices([]);

  it('are never 0 for want of a figure', () => {
    const all = [...bundledTables().flatMap(({ roundTripMs }) => [...roundTripMs.keys()]), 'basement', 'constructor'];
    const rates = all.flatMap((from) => all.filter((to) => to !== from).map((to) => bundled.transfer(from, to)));
    const every = [...all.flatMap((name) => [bundled.storage(name), bundled.vcpu(name)]), ...rates];
    expect(every.filter(({ usd }) => !(usd > 0 && usd < 1))).toEqual([]);
  });

  it.each([
    [bundled.storage('us-central1'), 0.1, false],
    [bundled.vcpu('eastus'), 0.048, false],
    [bundled.transfer('brazilsouth', 'eastus'), 0.16, false],
    [bundled.transfer('japaneast', 'japanwest'), 0.08, true],
    [bundled.transfer('ukwest', 'francecentral'), 0.02, true],
    [bundled.transfer('eastus', 'basement'), 0.05, true],
  ])('are listed or marked as assumed (%#)', (price, usd, isAssumed) => {
    expect(price).toEqual({ usd, isAssumed });
  });

  it("come from the sender's own rates first, which may be 0", () => {
    const own = new Prices([
      region('eastus', { prices: { transferUsdPerGb: 0.3, transferUsdPerGbTo: { westus: 0 } } }),
    ]);
    const rates = [
      own.transfer('eastus', 'westus'),
      own.transfer('eastus', 'constructor'),
      own.transfer('westus', 'eastus'),
    ];
    expect(rates).toEqual([0, 0.3, 0.02].map((usd) => ({ usd, isAssumed: false })));
  });
});

it('reads sizes in both kinds of unit', () => {
  expect(['0.5Ki', '1.5k', '10T', '2Pi'].map(sizeToBytes)).toEqual([512, 1500, 1e13, 2 ** 51]);
});

it.each([
  [{ shares: { eastus: 1, wetsus: 1 } }, {}, /shares.wetsus: .* Did you mean "westus"/],
  [{ shares: { eastus: 1 } }, {}, /It leaves out westus/],
  [{ shares: { eastus: 0, westus: 0 } }, {}, /Every share is 0/],
  [{ objectSize: '100Ti', readsPerMonth: 1e13 }, {}, /spec.workload: .* Check its units/],
  [{}, { transferUsdPerGbTo: { wetsus: 1 } }, /^Region "eastus": .*wetsus: .* Did you mean "westus"/],
])('refuses the workload %j with the prices %j', (change, own, message) => {
  const declared = [region('eastus', { prices: own }), ...regions('centralus', 'westus')];
  const result = solve({ accessRegions: ['eastus', 'westus'], workload: { ...workload, ...change } }, declared);
  expect([result.kind, ...messagesOf(result)]).toEqual(['bad-input', expect.stringMatching(message)]);
});

it.each([{ minimize: 'Cost' }, { slo: { monthlyCostUsd: 0 } }])('refuses %j with no workload', (spec) => {
  expect(() => geoClass({ accessRegions: ['eastus'], ...spec })).toThrow('needs spec.workload');
});

describe('the operator', () => {
  const spec = { accessRegions: ['eastus'], workload, minimize: 'Cost' };
  const decide = (slo: object) => decideFirstPlan(geoClass({ ...spec, slo }), priced, solve({ ...spec, slo }, priced));
  const review = (storageUsdPerGbMonth: number) =>
    reviewPlan(
      decide({ monthlyCostUsd: 400 }).running,
      geoClass({ ...spec, slo: { monthlyCostUsd: 400 } }),
      priced.with(0, region('eastus', { prices: { ...prices, storageUsdPerGbMonth } })),
      { largestBytes: () => 1, isReachable: () => true },
    );

  it('tells the cost, or the budget that would do', () => {
    expect(decide({}).planned).toMatchObject({ holds: true, message: expect.stringContaining('about $310 a month.') });
    expect(decide({ monthlyCostUsd: 309.99 }).planned).toMatchObject({
      reason: 'NoPlan',
      message: expect.stringMatching(/monthlyCostUsd: .* whatever the latencies. Raise it to 310\.$/),
    });
  });

  it('prices a running plan again when a Region changes its prices', () => {
    expect(review(0.1).running.plan.optimal).toBe(true);
    expect(review(0.15).running.plan).toMatchObject({ optimal: false, predicted: { monthlyCost: { totalUsd: 360 } } });
    expect(review(0.2).planned).toMatchObject({ holds: false, message: expect.stringContaining('410') });
  });
});

it('does not take a bare object size for gigabytes', () => {
  const { problems } = checkSchema(workloadSchema, { ...workload, objectSize: 4096 });
  expect(problems).toEqual([{ path: ['objectSize'], cause: expect.stringContaining('such as 100Ki'), fix: '' }]);
});
