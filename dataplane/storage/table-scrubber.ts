import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createCRC32 } from 'hash-wasm';
import { DiskError } from './disk-error.js';
import { isTableIntact } from './table-checksums.js';

const CASTAGNOLI: number = 0x82f63b78;
const REST_BETWEEN_PASSES_MS: number = 10 * 60_000;

export interface Inspectable {
  getProperty(name: 'leveldb.sstables'): string;
}

/**
 * Reads a database's tables, pass after pass, to find damage that the checksum of a value cannot: a flipped bit in a
 * key or an index makes a record look absent, or aborts the process.
 */
export class TableScrubber {
  readonly #database: Inspectable;
  readonly #location: string;
  readonly #crc32c = createCRC32(CASTAGNOLI);
  #waiting: string[] = [];
  #nextPassAtMs = 0;
  #damage: DiskError | undefined;

  constructor(database: Inspectable, location: string) {
    this.#database = database;
    this.#location = location;
  }

  /** @throws DiskError once damage has been found. */
  requireIntact(): void {
    if (this.#damage) throw this.#damage;
  }

  /** Checks whole tables until it has read that much, or the pass is over. */
  async advance(budgetBytes: number): Promise<void> {
    if (this.#waiting.length === 0 && performance.now() >= this.#nextPassAtMs) {
      // The directory also holds tables that are half written.
      const live = this.#database.getProperty('leveldb.sstables').matchAll(/^ (\d+):\d+\[/gm);
      this.#waiting = [...live].map(([, number = '']) => `${number.padStart(6, '0')}.ldb`);
      this.#nextPassAtMs = performance.now() + REST_BETWEEN_PASSES_MS;
    }
    for (let readBytes = 0; readBytes < budgetBytes && !this.#damage; ) {
      const name = this.#waiting.shift();
      if (name === undefined) return;
      // A compaction may have replaced it since.
      const table = await readFile(join(this.#location, name)).catch(() => undefined);
      if (table === undefined) continue;
      readBytes += table.length;
      if (isTableIntact(table, await this.#crc32c)) continue;
      this.#damage = new DiskError('VolumeDamaged', `The table ${name} does not match its checksums`);
    }
  }
}
