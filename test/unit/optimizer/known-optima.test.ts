import { describe, expect, it } from 'vitest';
import { deploymentPlanSpecSchema } from '../../../crds/deployment-plan.js';
import { PAPER_REGIONS, planOf, regions, solve } from './resources.js';

// Optima of the model on the Azure table, worked out apart from this code, with f = 1 and at most 12 sites.
describe.each([
  ['centralus eastus northcentralus westus', 24, 39, 1.2],
  ['canadaeast centralus northeurope westeurope', 16, 84, 4 / 3],
  ['centralus japanwest koreasouth', 14, 137, 2],
  ['australiaeast northeurope southeastasia westus', 76, 229, 2],
  ['australiaeast centralindia eastasia eastus koreasouth', 87.5, 216, 2.5],
])('from %s', (access, readMs, writeMs, overhead) => {
  const predicted = (minimize: string, slo: object) => {
    const plan = planOf(solve({ accessRegions: access.split(' '), minimize, slo }, regions(...PAPER_REGIONS)));
    expect(deploymentPlanSpecSchema.parse(plan).optimal).toBe(true);
    return plan.predicted;
  };

  it('finds the least read latency', () => {
    expect(predicted('ReadLatency', { storageOverhead: 3 }).readLatencyMs).toBe(readMs);
  });

  it('finds the least write latency', () => {
    expect(predicted('WriteLatency', { storageOverhead: 3, readLatency: '110ms' }).writeLatencyMs).toBe(writeMs);
  });

  it('finds the least overhead', () => {
    expect(predicted('StorageOverhead', { readLatency: '100ms', writeLatency: '375ms' }).storageOverhead).toBe(
      overhead,
    );
  });
});
