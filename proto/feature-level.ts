/**
 * A class's feature level says which behaviours its pods may use. Each pod reports the highest level that its release
 * understands, and the class's level rises once every pod does. Until then the class stores and sends nothing that the
 * older release cannot read, so an upgrade can be rolled back. A pod or a configuration that names no level is at 0.
 */
export const FEATURE_LEVEL: number = 1;

/** From this level on, servers record how far each other's volumes have got, and check their own as they start. */
export const REWIND_CHECK_LEVEL: number = 1;
