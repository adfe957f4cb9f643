/** How many scans a server runs at once. It drops any more. */
export const SCANS_MAX: number = 64;
/** A reply ends with the row that passes this. */
export const SCAN_MAX_BYTES: number = 1024 * 1024;

/** How many rows to read for a page. Tombstones take up rows too, so a short page reads more than it needs. */
export function scanRows(limit: number): number {
  return Math.min(1024, Math.max(64, limit));
}
