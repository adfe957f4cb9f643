import type { LatencyTable } from '../../optimizer/latency-table.js';
import { readLatencyTable, TABLE_BYTES_MAX } from '../../optimizer/table-readers/read-latency-table.js';
import { TableError } from '../../optimizer/table-readers/table-error.js';
import { BadInputError } from '../errors.js';
import { displayName, readBytes } from './read-text.js';

/** `regionNames` are those that the table's display names may stand for. */
export async function loadLatencies(path: string, regionNames: Iterable<string> = []): Promise<LatencyTable> {
  const bytes = await readBytes(path, TABLE_BYTES_MAX);
  try {
    return readLatencyTable(bytes, displayName(path), regionNames);
  } catch (error) {
    throw error instanceof TableError ? new BadInputError(error.message) : error;
  }
}
