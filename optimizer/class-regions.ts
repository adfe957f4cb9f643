import { REGIONS_MAX } from '../crds/common.js';
import type { GeoStorageClass } from '../crds/geo-storage-class.js';
import { matchesSelector } from '../crds/label-selector.js';
import type { Region } from '../crds/region.js';
import { Latencies } from './latencies.js';
import type { LatencyTable } from './latency-table.js';
import { nearestName } from './nearest-name.js';
import { type BadInput, type FieldPath, listNames, type Problem, quote } from './problem.js';

export interface RegionOptions {
  /** Takes the place of the bundled tables. */
  readonly table?: LatencyTable | undefined;
  /** With no Region at all, let every region of the access regions' table stand for one. Not for a cluster. */
  readonly regionsFromTable?: boolean;
}

export interface ClassRegions {
  readonly kind: 'regions';
  /** Where the class's placement allows data, in order of name. */
  readonly candidates: readonly string[];
  readonly latencies: Latencies;
}

export function classProblem(geoClass: GeoStorageClass, path: FieldPath, cause: string, fix: string): Problem {
  return { resource: { kind: 'GeoStorageClass', name: geoClass.metadata.name }, path, cause, fix };
}

function explainUndeclared(name: string, declared: readonly string[], latencies: Latencies): [string, string] {
  const cause = `There is no Region named ${quote(name)}.`;
  if (latencies.tableOf(name)) return [cause, 'Add a Region of that name, or take the name out.'];
  const nearest = nearestName(name, declared);
  if (nearest) return [cause, `Did you mean ${quote(nearest)}?`];
  const inTable = nearestName(name, latencies.tableRegions());
  if (inTable) return [cause, `Did you mean ${quote(inTable)}? That needs a Region too.`];
  return [cause, declared.length > 0 ? `Add one, or use ${listNames(declared, 'or')}.` : 'Add one.'];
}

function explainNotInTable(name: string, table: LatencyTable | undefined, latencies: Latencies): [string, string] {
  const own = latencies.tableOf(name);
  if (own && table) {
    const cause = `${quote(name)} is in ${own.title} and other regions are in ${table.title}; no table spans providers.`;
    return [cause, 'Keep to one provider, or give the round trips with --latencies.'];
  }
  const known = table ? [...table.roundTripMs.keys()] : latencies.tableRegions();
  const nearest = nearestName(name, known) ?? nearestName(name, latencies.tableRegions());
  const cause = `${quote(name)} is not in ${listNames(
    (table ? [table] : latencies.tables).map(({ title }) => title),
    'or',
  )}.`;
  return [
    cause,
    nearest ? `Did you mean ${quote(nearest)}?` : 'Check the name, or give a table that has it with --latencies.',
  ];
}

export function namedRegions({ spec }: GeoStorageClass): string[] {
  return [...spec.accessRegions, ...(spec.placement.regions ?? []), ...(spec.code?.regions ?? [])];
}

/** The table that knows most of `names`. */
export function mainTable(names: readonly string[], latencies: Latencies): LatencyTable | undefined {
  const share = (table: LatencyTable): number => names.filter((name) => table.roundTripMs.has(name)).length;
  return latencies.tables.filter((table) => share(table) > 0).sort((a, b) => share(b) - share(a))[0];
}

/** Checks every region that the class names, and works out where its data may go. */
export function resolveRegions(
  geoClass: GeoStorageClass,
  regions: readonly Region[],
  options: RegionOptions,
): ClassRegions | BadInput {
  const { accessRegions, placement, code } = geoClass.spec;
  const latencies = new Latencies(regions, options.table);
  const fromTable = regions.length === 0 && options.regionsFromTable === true;
  const table = mainTable(namedRegions(geoClass), latencies);
  const labels = new Map(regions.map(({ metadata }) => [metadata.name, metadata.labels]));
  const known = [...(fromTable ? (table?.roundTripMs.keys() ?? []) : labels.keys())].sort();

  const checkNames = (names: readonly string[], path: FieldPath): Problem[] =>
    names.flatMap((name, index) => {
      if (known.includes(name)) return [];
      const words = fromTable ? explainNotInTable(name, table, latencies) : explainUndeclared(name, known, latencies);
      return [classProblem(geoClass, [...path, index], ...words)];
    });
  const problems = [
    ...checkNames(accessRegions, ['spec', 'accessRegions']),
    ...checkNames(placement.regions ?? [], ['spec', 'placement', 'regions']),
    ...checkNames(code?.regions ?? [], ['spec', 'code', 'regions']),
  ];
  if (problems.length > 0) return { kind: 'bad-input', problems };

  const listed = placement.regions?.toSorted() ?? known;
  const matching = listed.filter((name) => matchesSelector(placement.regionSelector ?? {}, labels.get(name)));
  const cordoned = new Set(regions.filter(({ spec }) => spec.cordoned).map(({ metadata }) => metadata.name));
  const candidates = matching.filter((name) => !cordoned.has(name));
  if (candidates.length === 0 && matching.length > 0) {
    const cause = 'Every Region that it allows is cordoned.';
    problems.push(classProblem(geoClass, ['spec', 'placement'], cause, `Uncordon ${listNames(matching, 'or')}.`));
  } else if (candidates.length === 0) {
    const fix = fromTable
      ? 'Labels are on Regions, and the files hold none: add them.'
      : 'Check it against the metadata.labels of the Regions.';
    problems.push(classProblem(geoClass, ['spec', 'placement', 'regionSelector'], 'It matches no region.', fix));
  }
  if (candidates.length > REGIONS_MAX) {
    const cause = `It allows ${candidates.length} regions, and a plan chooses among at most ${REGIONS_MAX}.`;
    problems.push(classProblem(geoClass, ['spec', 'placement'], cause, 'Narrow it with regions or regionSelector.'));
  }
  return problems.length > 0 ? { kind: 'bad-input', problems } : { kind: 'regions', candidates, latencies };
}
