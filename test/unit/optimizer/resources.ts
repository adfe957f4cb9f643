import { API_VERSION } from '../../../crds/common.js';
import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';
import { regionSchema } from '../../../crds/region.js';
import type { Relaxation } from '../../../optimizer/no-plan.js';
import { type PlanOptions, type PlanResult, planClass } from '../../../optimizer/plan-class.js';
import { describeProblem } from '../../../optimizer/problem.js';

/** The 25 Azure regions of the Pando paper. */
export const PAPER_REGIONS = `australiaeast australiasoutheast brazilsouth canadacentral canadaeast centralindia
  centralus eastasia eastus eastus2 japaneast japanwest koreacentral koreasouth northcentralus northeurope
  southcentralus southeastasia southindia uksouth ukwest westcentralus westeurope westus westus2`.split(/\s+/);

export const geoClass = (spec: object) =>
  geoStorageClassSchema.parse({ apiVersion: API_VERSION, kind: 'GeoStorageClass', metadata: { name: 'test' }, spec });

export const region = (name: string, spec: object = {}, labels: object = {}) =>
  regionSchema.parse({ apiVersion: API_VERSION, kind: 'Region', metadata: { name, labels }, spec });

export const regions = (...names: string[]) => names.map((name) => region(name));

export const solve = (spec: object, declared = regions(), options: Partial<PlanOptions> = {}) =>
  planClass(geoClass(spec), declared, { timeLimitMs: 100_000, regionsFromTable: true, ...options });

export function planOf(result: PlanResult) {
  if (result.kind !== 'plan') throw new Error(`expected a plan, got ${JSON.stringify(result)}`);
  return result.spec;
}

export const messagesOf = (result: PlanResult) => ('problems' in result ? result.problems.map(describeProblem) : []);

/** `spec` with a piece of advice taken. */
export const follow = (spec: { slo?: object; placement?: object }, { slo, maxSites, ...rest }: Relaxation) => ({
  ...spec,
  ...rest,
  slo: { ...spec.slo, ...slo },
  placement: { ...spec.placement, ...(maxSites && { maxSites }) },
});
