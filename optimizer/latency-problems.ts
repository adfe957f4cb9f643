import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import type { Region } from '../crds/region.js';
import { classProblem, mainTable } from './class-regions.js';
import type { Latencies } from './latencies.js';
import { nearestName } from './nearest-name.js';
import { listNames, type Problem, quote } from './problem.js';

/** An override under a misspelt name would leave the table's figure in force, with nothing to show for it. */
function findStrayOverrides({ metadata, spec }: Region, known: ReadonlySet<string>): Problem[] {
  return Object.entries(spec.roundTripMs ?? {}).flatMap(([to, roundTripMs]): Problem[] => {
    const where = { resource: { kind: 'Region', name: metadata.name }, path: ['spec', 'roundTripMs', to] };
    if (to === metadata.name && roundTripMs !== 0) {
      return [{ ...where, cause: 'Plans count no time within a region.', fix: 'Remove this entry.' }];
    }
    if (known.has(to)) return [];
    const nearest = nearestName(to, known);
    const fix = nearest ? `Did you mean ${quote(nearest)}?` : 'Add that Region, or remove this entry.';
    return [{ ...where, cause: `No Region or latency table has the name ${quote(to)}.`, fix }];
  });
}

function explainGap(name: string, others: readonly string[], latencies: Latencies): Pick<Problem, 'cause' | 'fix'> {
  const cause = `No round trip is known between ${name} and ${listNames(others)}`;
  const fix = `each in milliseconds, in the spec.roundTripMs of Region ${quote(name)}`;
  const own = latencies.tableOf(name);
  const theirs = mainTable(others, latencies);
  if (!own) {
    const nearest = nearestName(name, theirs?.roundTripMs.keys() ?? latencies.tableRegions());
    const guess = nearest ? `Did you mean ${quote(nearest)}? If not, give` : 'Give';
    return { cause: `${cause}: ${name} is in no latency table.`, fix: `${guess} ${fix}.` };
  }
  if (theirs && theirs !== own) {
    return {
      cause: `${cause}: ${name} is in ${own.title}, not ${theirs.title}, and no table spans providers.`,
      fix: `Give ${fix}, or keep the class to one provider with spec.placement.`,
    };
  }
  return {
    cause: `${cause}: ${own.title} has no figure in either direction.`,
    fix: `Add to the table, or give ${fix}.`,
  };
}

/** What keeps the model from knowing the time between any of `sites` and the other sites or the access regions. */
export function findLatencyProblems(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  sites: readonly string[],
  latencies: Latencies,
): Problem[] {
  const { accessRegions } = geoClass.spec;
  const involved = [...new Set([...sites, ...accessRegions])].sort();
  const declared = new Map(regions.map((region) => [region.metadata.name, region]));
  const known = new Set([...declared.keys(), ...latencies.tableRegions()]);
  const problems = involved.flatMap((name) => {
    const region = declared.get(name);
    return region ? findStrayOverrides(region, known) : [];
  });
  if (problems.length > 0) return problems;

  const gapsOf = (name: string, among: readonly string[]): string[] =>
    among.filter((to) => latencies.roundTripMs(name, to) === undefined && (sites.includes(name) || sites.includes(to)));
  // Each gap is told once, at the end that is more likely at fault: one in no table, or else the one with more gaps.
  const blame = new Map(
    involved.map((name) => [name, gapsOf(name, involved).length + (latencies.tableOf(name) ? 0 : involved.length)]),
  );
  const suspects = involved.toSorted((a, b) => (blame.get(b) as number) - (blame.get(a) as number));
  return suspects.flatMap((name, index): Problem[] => {
    const others = gapsOf(name, suspects.slice(index + 1)).sort();
    if (others.length === 0) return [];
    const { cause, fix } = explainGap(name, others, latencies);
    if (declared.has(name)) return [{ resource: { kind: 'Region', name }, path: ['spec', 'roundTripMs'], cause, fix }];
    const path = accessRegions.includes(name) ? ['accessRegions', accessRegions.indexOf(name)] : ['placement'];
    return [classProblem(geoClass, ['spec', ...path], cause, 'Add the figures to the table, or leave the region out.')];
  });
}
