import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import { classProblem } from '../class-regions.js';
import { bundledTables } from '../latency-table.js';
import type { Network } from '../model.js';
import { nearestName } from '../nearest-name.js';
import { type BadInput, listNames, type Problem, quote } from '../problem.js';
import { CostModel } from './cost-model.js';
import { Prices } from './prices.js';

/** Beyond any real bill, and far below where sums of cents stop being exact. */
const SITE_CENTS_MAX: number = 1e11;

function findShareProblems(geoClass: GeoStorageClass): Problem[] {
  const { accessRegions, workload } = geoClass.spec;
  if (!workload?.shares) return [];
  const { shares } = workload;
  const path = ['spec', 'workload', 'shares'];
  const missing = accessRegions.filter((name) => !Object.hasOwn(shares, name));
  const strays = Object.keys(shares).filter((name) => !accessRegions.includes(name));
  if (strays.length > 0) {
    return strays.map((name) => {
      const nearest = nearestName(name, missing);
      const fix = nearest ? `Did you mean ${quote(nearest)}?` : 'Add it to accessRegions, or remove this entry.';
      return classProblem(geoClass, [...path, name], `${quote(name)} is not an access region.`, fix);
    });
  }
  if (missing.length > 0) {
    const fix = 'Give each access region a share, which may be 0.';
    return [classProblem(geoClass, path, `It leaves out ${listNames(missing)}.`, fix)];
  }
  if (Object.values(shares).some((share) => share > 0)) return [];
  return [classProblem(geoClass, path, 'Every share is 0.', 'Raise one, or remove the field for equal shares.')];
}

/** A rate under a misspelt name would leave another in force, with nothing to show for it. */
function findStrayRates({ names }: Network, regions: readonly Region[]): Problem[] {
  const tableRegions = bundledTables().flatMap(({ roundTripMs }) => [...roundTripMs.keys()]);
  const known = new Set([...regions.map(({ metadata }) => metadata.name), ...tableRegions]);
  const involved = regions.filter(({ metadata }) => names.includes(metadata.name));
  return involved.flatMap(({ metadata, spec }) =>
    Object.entries(spec.prices?.transferUsdPerGbTo ?? {}).flatMap(([to, usd]): Problem[] => {
      const where = {
        resource: { kind: 'Region', name: metadata.name },
        path: ['spec', 'prices', 'transferUsdPerGbTo', to],
      };
      if (to === metadata.name && usd !== 0) {
        return [{ ...where, cause: 'Plans count no transfer within a region.', fix: 'Remove this entry.' }];
      }
      if (known.has(to)) return [];
      const nearest = nearestName(to, known);
      const fix = nearest ? `Did you mean ${quote(nearest)}?` : 'Add that Region, or remove this entry.';
      return [{ ...where, cause: `There is no Region named ${quote(to)}.`, fix }];
    }),
  );
}

/** `network` with the costs of the class's workload, if it gives one. */
export function addCosts(network: Network, geoClass: GeoStorageClass, regions: readonly Region[]): Network | BadInput {
  const { workload } = geoClass.spec;
  if (!workload) return network;
  const problems = [...findShareProblems(geoClass), ...findStrayRates(network, regions)];
  if (problems.length > 0) return { kind: 'bad-input', problems };

  const costs = new CostModel(network, workload, new Prices(regions));
  const copy = costs.termsOfUsage({ dataSplits: 1, siteCount: 1, splitsRead: 1, isDelegated: true });
  const readCents = copy.reads.reduce((sum, { cents }) => sum + Math.max(...cents), 0);
  if (copy.gatewayCents + Math.max(...copy.siteCents) + readCents <= SITE_CENTS_MAX) return { ...network, costs };
  const cause = 'One site could cost over a billion dollars a month.';
  const fix = "Check its units, and the Regions' prices.";
  return { kind: 'bad-input', problems: [classProblem(geoClass, ['spec', 'workload'], cause, fix)] };
}
