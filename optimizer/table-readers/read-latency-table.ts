import { stripVTControlCharacters } from 'node:util';
import type { LatencyTable } from '../latency-table.js';
import { buildTable } from './build-table.js';
import { decodeText } from './decode-text.js';
import { findJsonStart, parseJson } from './parse-json.js';
import { FORMS, readTextTable } from './read-grid.js';
import { readJsonTable } from './read-json.js';
import { RegionNames } from './region-names.js';
import { refuse, TableError } from './table-error.js';

/** Enough for a list of every pair of 500 regions. */
export const TABLE_BYTES_MAX: number = 16 * 2 ** 20;

function readFigures(bytes: Uint8Array, names: RegionNames): LatencyTable['roundTripMs'] {
  if (bytes.length > TABLE_BYTES_MAX) {
    refuse(undefined, `It is over ${TABLE_BYTES_MAX / 2 ** 20} MiB.`, 'Keep one figure for each pair of regions.');
  }
  const text = stripVTControlCharacters(decodeText(bytes));
  if (/^\s*<(!doctype|html|table|\?xml)/i.test(text))
    refuse(1, 'This is HTML or XML.', 'Copy the table out of the page, or save it as CSV.');
  const jsonStart = findJsonStart(text);
  const { entries, separator } =
    jsonStart >= 0
      ? { entries: readJsonTable(parseJson(text, jsonStart), names), separator: undefined }
      : readTextTable(text, names);
  const roundTripMs = buildTable(entries, separator);
  if (![...roundTripMs.values()].some(({ size }) => size > 0)) {
    refuse(entries[0]?.line ?? 1, 'The table has no figure between two regions.', FORMS);
  }
  return roundTripMs;
}

/**
 * Reads round trips in any of the forms of docs/latency-tables.md, told apart by content alone. `name` is what messages
 * call the table. `regionNames` are those that display names such as "New York" may stand for. Throws `TableError`.
 */
export function readLatencyTable(bytes: Uint8Array, name: string, regionNames: Iterable<string> = []): LatencyTable {
  try {
    return { title: name, roundTripMs: readFigures(bytes, new RegionNames(regionNames)) };
  } catch (error) {
    throw error instanceof TableError ? error.in(name) : error;
  }
}
