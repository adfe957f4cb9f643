import type { Table } from './table.js';
import type { TableSet } from './table-set.js';

const REST_BETWEEN_PASSES_MS: number = 10 * 60_000;

/** Reads a database's tables, pass after pass, to find damage while the other sites can still make up for it. */
export class TableScrubber {
  readonly #tables: TableSet;
  #waiting: Table[] = [];
  #nextPassAtMs = 0;

  constructor(tables: TableSet) {
    this.#tables = tables;
  }

  /** Checks whole tables until it has read that much. Resolves to whether the pass is over. @throws DiskError */
  async advance(budgetBytes: number): Promise<boolean> {
    if (this.#waiting.length === 0 && performance.now() >= this.#nextPassAtMs) {
      this.#waiting = this.#tables.tables.reverse();
      this.#nextPassAtMs = performance.now() + REST_BETWEEN_PASSES_MS;
    }
    for (let readBytes = 0; readBytes < budgetBytes; ) {
      const table = this.#waiting.pop();
      if (table === undefined) break;
      await table.checkWhole().catch((error: unknown) => {
        throw this.#tables.fail(error);
      });
      readBytes += table.sizeBytes;
    }
    return this.#waiting.length === 0;
  }
}
