import type { Update } from '../../proto/generated/ramet/v1/commit.js';
import type { Slice } from '../../proto/generated/ramet/v1/updates.js';

interface Footprint {
  readonly reads: readonly Slice[];
  readonly writes: readonly Slice[];
}

/** Nothing for an update that depends on, or changes, anything but certain ranges of bytes. */
function footprintOf({ branches }: Pick<Update, 'branches'>): Footprint | undefined {
  const reads: Slice[] = [];
  const writes: Slice[] = [];
  for (const { predicates, edits } of branches) {
    for (const { kind } of predicates) {
      // A write further on fills the gap with zeros, which could satisfy a predicate that ends in one, or is empty.
      if (kind?.$case !== 'contains' || !kind.value.data.at(-1)) return undefined;
      reads.push(kind.value);
    }
    for (const { kind } of edits) {
      if (kind?.$case !== 'overwrite') return undefined;
      writes.push(kind.value);
    }
  }
  return { reads, writes };
}

function isTouching(left: readonly Slice[], right: readonly Slice[]): boolean {
  const end = ({ offset, data }: Slice): number => offset + data.length;
  return left.some((one) => right.some((other) => one.offset < end(other) && other.offset < end(one)));
}

/** True only if both orders give the same object, and choose the same branches, from any object. */
export function commutes(left: Pick<Update, 'branches'>, right: Pick<Update, 'branches'>): boolean {
  const one = footprintOf(left);
  const other = one && footprintOf(right);
  if (!one || !other) return false;
  return !isTouching(one.writes, [...other.reads, ...other.writes]) && !isTouching(one.reads, other.writes);
}
