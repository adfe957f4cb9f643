import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import { groupOf, keyAfter } from './key-order.js';
import type { Description, ListPage, ListRequest } from './key-value-store.js';

/** A page ends early rather than wait for more single reads than this. */
const UNSETTLED_KEYS_MAX: number = 64;

export interface ScanRow {
  readonly key: Uint8Array;
  readonly endsGroup?: boolean;
}

export interface ScanPage<Row extends ScanRow> {
  readonly rows: readonly Row[];
  readonly next?: Uint8Array | undefined;
}

export interface MergedScans<Page extends ScanPage<ScanRow>> {
  /** In key order, as far as all the scans reach. */
  readonly keys: readonly { readonly key: Uint8Array; readonly rows: ReadonlyMap<Page, Page['rows'][number]> }[];
  readonly next: Uint8Array | undefined;
}

export function mergeScans<Page extends ScanPage<ScanRow>>(pages: readonly Page[]): MergedScans<Page> {
  const [next] = pages.flatMap((page) => (page.next ? [page.next] : [])).sort(Buffer.compare);
  const byName = new Map<string, Map<Page, Page['rows'][number]>>();
  for (const page of pages) {
    for (const row of page.rows) {
      if (next && Buffer.compare(row.key, next) >= 0) break;
      const name = toDiskKey(row.key);
      byName.set(name, (byName.get(name) ?? new Map()).set(page, row));
    }
  }
  const sorted = [...byName].sort(([left], [right]) => (left < right ? -1 : 1));
  return { keys: sorted.map(([name, rows]) => ({ key: fromDiskKey(name), rows })), next };
}

/** `judge` gives a key's description from the rows, or a promise of it where it has to read the key by itself. */
export async function buildPage<Page extends ScanPage<ScanRow>>(
  request: ListRequest,
  merged: MergedScans<Page>,
  judge: (
    key: Uint8Array,
    rows: MergedScans<Page>['keys'][number]['rows'],
  ) => Description | undefined | Promise<Description | undefined>,
): Promise<ListPage> {
  const found: { readonly key: Uint8Array; readonly description: ReturnType<typeof judge> }[] = [];
  let { next } = merged;
  let unsettledCount = 0;
  let shownGroup: Buffer | undefined;
  for (const { key, rows } of merged.keys) {
    if (shownGroup?.equals(key.subarray(0, shownGroup.length))) continue;
    const last = found.at(-1);
    if (last && (found.length >= request.limit || unsettledCount >= UNSETTLED_KEYS_MAX)) {
      next = keyAfter(last.key);
      break;
    }
    const description = judge(key, rows);
    if (description) found.push({ key, description });
    if (description instanceof Promise) unsettledCount++;
    else if (description) {
      shownGroup = groupOf(key, request.prefix, request.delimiter);
      continue;
    }
    // A server that took this key for live has skipped the rest of its group, which may still hold one that is.
    if ([...rows.values()].some((row) => row.endsGroup)) {
      next = keyAfter(key);
      break;
    }
  }
  const descriptions = await Promise.all(found.map(({ description }) => description));
  const entries = found.flatMap(({ key }, index) => {
    const description = descriptions[index];
    return description ? [{ key, description }] : [];
  });
  return { entries, next };
}
