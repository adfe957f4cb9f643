import { type Exclusion, edgeExclusions } from '../../optimizer/edge-regions.js';
import { listNames } from '../../optimizer/problem.js';
import type { EpochsRecord, PlacedRegion } from './class-record.js';
import type { EdgeRecord, EdgeResidency } from './edge-tier.js';
import { gatewayRegionsOf } from './epochs.js';
import type { ClassInputs } from './review-class.js';
import { no, type Verdict } from './verdict.js';

/** What release 0.1.0 did not hold its edges to. */
const NEWLY_BINDING: readonly Exclusion[] = ['regions', 'cordoned'];

/** A record of release 0.1.0 has no residency, and allows every region until it is reviewed. */
function isAllowed(edge: EdgeRecord | undefined, name: string): boolean {
  return edge?.residency?.allowed.includes(name) ?? edge !== undefined;
}

/** The regions that have a gateway, and are to have an edge. */
export function edgeRegionsOf(record: EpochsRecord): PlacedRegion[] {
  return gatewayRegionsOf(record).filter(({ name }) => isAllowed(record.edge, name));
}

/**
 * Works out where the class may have edges. An upgrade must not take an edge from the apps that use it, so one that
 * ran before residency bound it stays until the class sets `allowEdgesOutside`, or something else comes to forbid it.
 */
export function reviewResidency(record: EpochsRecord, { geoClass: { spec }, regions }: ClassInputs): EdgeResidency {
  const { edge } = record;
  const waivedIn = (name: string): readonly Exclusion[] => {
    if (!edge || edge.isDraining || spec.placement.allowEdgesOutside !== undefined) return [];
    if (edge.residency) return edge.residency.kept.find(({ region }) => region === name)?.despite ?? [];
    return edge.replicas.some((it) => it.name === name && it.drainsSinceRevision === undefined) ? NEWLY_BINDING : [];
  };
  // A plan that is on its way out, or was left alone, has gateways in regions that the class no longer names.
  const names = new Set([...spec.accessRegions, ...gatewayRegionsOf(record).map(({ name }) => name)]);
  const allowed = [...names].sort().flatMap((name) => {
    const region = regions.find(({ metadata }) => metadata.name === name);
    // The labels and the cordon of a deleted Region are unknown, so what was decided from them stands.
    if (!region && !isAllowed(edge, name)) return [];
    const despite = edgeExclusions(spec, name, region).filter((it) => region || it === 'regions');
    return despite.every((it) => waivedIn(name).includes(it)) ? [{ region: name, despite }] : [];
  });
  return { allowed: allowed.map(({ region }) => region), kept: allowed.filter(({ despite }) => despite.length > 0) };
}

/** Why the edges are not what the class asks for, if they are not. */
export function judgeResidency({ allowed, kept }: EdgeResidency): Verdict | undefined {
  if (allowed.length === 0) {
    const cause = 'No access region may have an edge: each is outside spec.placement, or is cordoned.';
    const fix = 'Widen the placement, set spec.placement.allowEdgesOutside: true, or remove spec.replicationPolicy.';
    return no('OutsidePlacement', `${cause} ${fix}`);
  }
  if (kept.length === 0) return undefined;
  const places = kept.map(
    ({ region, despite }) => `${region} (${despite.includes('cordoned') ? 'cordoned' : 'outside spec.placement'})`,
  );
  const cause = `Edges from before the upgrade still hold objects in ${listNames(places)}.`;
  const fix =
    'Setting spec.placement.allowEdgesOutside to false removes them, and true keeps those that are not cordoned.';
  return no('OutsidePlacement', `${cause} ${fix}`);
}
