/**
 * A class's feature level says which behaviours its pods may use. Each pod reports the highest level that its release
 * understands, and the class's level rises once every pod does. Until then the class stores and sends nothing that the
 * older release cannot read, so an upgrade can be rolled back. A pod or a configuration that names no level is at 0.
 */
export const FEATURE_LEVEL: number = 1;

/** From this level on, servers record how far each other's volumes have got, and check their own as they start. */
export const REWIND_CHECK_LEVEL: number = 1;

/** Each format at level 0. */
const FIRST_FORMATS = { record: 3, configuration: 2, volume: 2, devDirectory: 1 } as const;
export type Formatted = keyof typeof FIRST_FORMATS;

/**
 * These formats rise by one with each level. Every release refuses a format that is newer than its own, so once a
 * class's level has risen, an older release leaves the class's record, configuration and volumes as they are.
 */
export function formatAt(what: Formatted, featureLevel: number = 0): number {
  return FIRST_FORMATS[what] + featureLevel;
}

/** Undefined for a format that this release does not read. */
export function levelOfFormat(what: Formatted, format: unknown): number | undefined {
  const level = typeof format === 'number' ? format - FIRST_FORMATS[what] : -1;
  return Number.isInteger(level) && level >= 0 && level <= FEATURE_LEVEL ? level : undefined;
}

/** Ends a sentence such as "The volume has format 9". */
export function describeReadable(what: Formatted): string {
  return `and this release reads formats ${formatAt(what, 0)} to ${formatAt(what, FEATURE_LEVEL)}`;
}

/** From this level on, the deletes that wait at an edge behind puts which do not fit are applied out of turn. */
export const EARLY_DELETE_LEVEL: number = 1;
