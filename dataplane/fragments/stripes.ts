import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import type { Topology } from '../membership/topology.js';
import type { NodeId } from '../ports/ports.js';

/** The starts and ends of runs of stripe indexes, in order: [0, 3, 5, 6] holds 0, 1, 2 and 5. */
export type StripeSet = readonly number[];

export function hasStripe(set: StripeSet, index: number): boolean {
  return set.findLastIndex((boundary) => boundary <= index) % 2 === 0;
}

export function withStripe(set: StripeSet, index: number, isHeld: boolean): StripeSet {
  if (hasStripe(set, index) === isHeld) return set;
  // Flipping one index flips whether each of its two edges is a boundary.
  const edges = [index, index + 1];
  const kept = set.filter((boundary) => !edges.includes(boundary));
  return [...kept, ...edges.filter((edge) => !set.includes(edge))].sort((left, right) => left - right);
}

export function stripeCount({ description }: Pick<Seal, 'description'>): number {
  return description?.manifest ? Math.ceil(description.sizeBytes / description.manifest.stripeBytes) : 0;
}

export function allStripes(seal: Seal): number[] {
  return Array.from({ length: stripeCount(seal) }, (_, index) => index);
}

/** How much of the body the stripe holds. */
export function stripeSizeBytes({ description }: Pick<Seal, 'description'>, index: number): number {
  const stripeBytes = description?.manifest?.stripeBytes ?? 0;
  return Math.min(stripeBytes, (description?.sizeBytes ?? 0) - index * stripeBytes);
}

export interface HeldPart {
  readonly seal: Seal | undefined;
  readonly stripes: StripeSet;
}

export function isWhole({ seal, stripes }: HeldPart): boolean {
  return (
    seal !== undefined && (stripeCount(seal) === 0 || (stripes[0] === 0 && (stripes[1] ?? 0) >= stripeCount(seal)))
  );
}

/** How many fragments the blob's weakest stripe has among these servers. With no stripes, each counts in full. */
export function fewestFragments(topology: Topology, seal: Seal, parts: ReadonlyMap<NodeId, HeldPart>): number {
  const count = stripeCount(seal);
  const fragmentsAt = (index: number): number =>
    topology.countFragments(
      [...parts].flatMap(([id, { stripes }]) => (count === 0 || hasStripe(stripes, index) ? [id] : [])),
    );
  // The number falls only where a run ends.
  const edges = [...parts.values()].flatMap(({ stripes }) => stripes.filter((boundary) => boundary < count));
  return Math.min(...[...new Set([0, ...edges])].map(fragmentsAt));
}

export function stripesIn(set: StripeSet): number[] {
  return set.flatMap((start, position) =>
    position % 2 === 0
      ? Array.from({ length: (set[position + 1] ?? start) - start }, (_, offset) => start + offset)
      : [],
  );
}
