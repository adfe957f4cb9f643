import { groupOf, keyAfter, keyAfterGroup } from './key-order.js';
import type { ListRequest } from './key-value-store.js';

/** How many scans a server runs at once. It drops any more. */
const SCANS_MAX: number = 64;
const ROWS_MAX: number = 1024;
/** A reply ends with the row that passes this. */
const REPLY_MAX_BYTES: number = 1024 * 1024;
/** With a delimiter, the rest of a batch may all belong to one group, so batches grow only while they prove useful. */
const BATCH_MIN: number = 4;

export interface KeySource {
  keys(prefix: Uint8Array, from: Uint8Array, limit: number): Promise<Uint8Array[]>;
}

interface Reading {
  readonly isLive: boolean;
  readonly sizeBytes: number;
}

export interface Scanned<Row> {
  readonly rows: readonly (Row & { readonly key: Uint8Array; readonly endsGroup: boolean })[];
  readonly next: Uint8Array | undefined;
}

/** Walks a server's keys for one page of a listing. After a live key it skips the rest of that key's group. */
export class KeyScanner {
  readonly #source: KeySource;
  #scanCount = 0;

  constructor(source: KeySource) {
    this.#source = source;
  }

  /** Resolves to nothing where too many scans are under way. */
  async scan<Row extends Reading>(
    request: ListRequest,
    read: (key: Uint8Array) => Row,
  ): Promise<Scanned<Row> | undefined> {
    if (this.#scanCount >= SCANS_MAX) return undefined;
    this.#scanCount++;
    return this.#walk(request, read).finally(() => this.#scanCount--);
  }

  async #walk<Row extends Reading>(request: ListRequest, read: (key: Uint8Array) => Row): Promise<Scanned<Row>> {
    const { prefix, delimiter, limit } = request;
    const rows: Scanned<Row>['rows'][number][] = [];
    let { from } = request;
    let liveCount = 0;
    let sizeBytes = 0;
    for (let batch = delimiter?.length ? BATCH_MIN : Math.min(limit, ROWS_MAX) + 1; ; ) {
      const keys = await this.#source.keys(prefix, from, batch);
      const rowsBefore = rows.length;
      for (const key of keys) {
        if (Buffer.compare(key, from) < 0) continue;
        if (liveCount >= limit || rows.length >= ROWS_MAX || sizeBytes > REPLY_MAX_BYTES) return { rows, next: from };
        const row = read(key);
        const group = row.isLive ? groupOf(key, prefix, delimiter) : undefined;
        rows.push({ ...row, key, endsGroup: group !== undefined });
        from = group ? keyAfterGroup(group) : keyAfter(key);
        liveCount += Number(row.isLive);
        sizeBytes += key.length + row.sizeBytes;
      }
      if (keys.length < batch) return { rows, next: undefined };
      batch = Math.min(ROWS_MAX + 1 - rows.length, Math.max(BATCH_MIN, 4 * (rows.length - rowsBefore)));
    }
  }
}
