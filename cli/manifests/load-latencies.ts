import { LatencyCsvError, parseLatencyCsv } from '../../optimizer/latency-csv.js';
import type { LatencyTable } from '../../optimizer/latency-table.js';
import { BadInputError } from '../errors.js';
import { displayName, readText } from './read-text.js';

export async function loadLatencies(path: string): Promise<LatencyTable> {
  const text = await readText(path);
  try {
    return parseLatencyCsv(text, displayName(path));
  } catch (error) {
    if (error instanceof LatencyCsvError)
      throw new BadInputError(`${displayName(path)}:${error.line}: ${error.message}`);
    throw error;
  }
}
