import type { Level } from 'level';
import type { DiskKey } from '../../ports/ports.js';
import { DiskError } from '../disk-error.js';
import { fromDiskKey, toDiskKey, WRITE_COUNT_KEY } from '../disk-keys.js';
import { CrashCount } from './crash-count.js';
import type { TableFacts } from './manifest.js';
import { TableScrubber } from './table-scrubber.js';
import { TableSet } from './table-set.js';

/** The rest of a larger volume is checked while it serves. */
const SCRUB_AT_OPEN_BYTES: number = 256 * 1024 * 1024;
const SCRUB_PER_TICK_BYTES: number = 4 * 1024 * 1024;
/** LevelDB can die of a damaged table without a word. After so many crashes, all are checked before it opens. */
const SUSPICIOUS_CRASHES: number = 2;
/** Such a death comes again soon. The scrub of a large volume takes days, in which unrelated crashes would add up. */
const STEADY_RUN_MS: number = 10 * 60_000;

export type Database = Level<Buffer, Uint8Array>;

/**
 * Reads a LevelDB so that damage is an error, and never a missing key or an older value. A key that has reached the
 * tables is read from them here, with their checksums. LevelDB is asked only for what it still has in memory, and for
 * scans, whose blocks are checked afterwards. Every method throws a `DiskError` once damage has been found.
 */
export class CheckedReader {
  readonly #database: Database;
  readonly #tables: TableSet;
  readonly #scrubber: TableScrubber;
  readonly #crashes: CrashCount;
  /** The keys whose latest change may not be in the tables, each with the number of that write. */
  readonly #unflushed = new Map<DiskKey, number>();
  readonly #steadyAtMs: number = performance.now() + STEADY_RUN_MS;
  #flushedWriteCount = 0;

  private constructor(database: Database, tables: TableSet, scrubber: TableScrubber, crashes: CrashCount) {
    this.#database = database;
    this.#tables = tables;
    this.#scrubber = scrubber;
    this.#crashes = crashes;
  }

  /** Checks the tables at `location` before it calls `openDatabase`, which moves all earlier writes into tables. */
  static async open(
    location: string,
    directory: string,
    openDatabase: () => Promise<Database>,
  ): Promise<CheckedReader> {
    const tables = await TableSet.create(location);
    const [scrubber, crashes] = [new TableScrubber(tables), new CrashCount(directory)];
    let database: Database | undefined;
    try {
      await tables.reload();
      const isSuspect = (await crashes.begin()) >= SUSPICIOUS_CRASHES;
      if (await scrubber.advance(isSuspect ? Number.POSITIVE_INFINITY : SCRUB_AT_OPEN_BYTES))
        await crashes.forgetEarlierRuns();
      database = await openDatabase();
      await tables.reload();
      return new CheckedReader(database, tables, scrubber, crashes);
    } catch (error) {
      await database?.close();
      await tables.close();
      await crashes.end();
      throw error;
    }
  }

  get database(): Database {
    return this.#database;
  }

  get tables(): readonly Pick<TableFacts, 'lastKey' | 'sizeBytes'>[] {
    return this.#tables.tables;
  }

  hurryWhile(isShortOfSpace: () => boolean): void {
    this.#tables.isShortOfSpace = isShortOfSpace;
  }

  requireIntact(): void {
    this.#tables.requireIntact();
  }

  get(key: DiskKey): Uint8Array | undefined {
    this.requireIntact();
    return this.#unflushed.has(key) ? this.#database.getSync(fromDiskKey(key)) : this.#tables.get(key);
  }

  async keys(from: DiskKey, below: DiskKey, limit: number): Promise<DiskKey[]> {
    this.#tables.checkLengths(from, below);
    const scan = this.#database.keys({ gte: fromDiskKey(from), lt: fromDiskKey(below), limit });
    const keys = (await scan.all()).map(toDiskKey);
    await this.#tables.checkRange(from, keys.length === limit ? (keys.at(-1) ?? from) : below);
    // A damaged key that ends the page may also have hidden how far the scan went.
    if (keys.some((key, index) => (index === 0 ? key < from : key <= (keys[index - 1] as DiskKey))))
      throw this.#tables.fail(new DiskError('VolumeDamaged', 'The database has keys that are out of order'));
    return keys;
  }

  /** Call before each write, with the count that it stores. */
  noteWrite(keys: Iterable<DiskKey>, writeCount: number): void {
    for (const key of keys) this.#unflushed.set(key, writeCount);
    this.#unflushed.set(WRITE_COUNT_KEY, writeCount);
  }

  /** Takes up LevelDB's new tables. A fault is kept for the next read or write, and does not reject. */
  async follow(): Promise<void> {
    try {
      await this.#tables.follow();
      // Every write stores its count, so the tables themselves tell which writes they have.
      const flushedWriteCount = Number(Buffer.from(this.#tables.get(WRITE_COUNT_KEY) ?? []).toString());
      if (flushedWriteCount === this.#flushedWriteCount) return;
      this.#flushedWriteCount = flushedWriteCount;
      for (const [key, writeCount] of this.#unflushed) if (writeCount <= flushedWriteCount) this.#unflushed.delete(key);
    } catch (error) {
      this.#tables.fail(error);
    }
  }

  async tick(): Promise<void> {
    await this.follow();
    const isScrubbed = await this.#scrubber.advance(SCRUB_PER_TICK_BYTES);
    if (isScrubbed || performance.now() >= this.#steadyAtMs) await this.#crashes.forgetEarlierRuns();
  }

  /**
   * Closes the database too. Resolves to any damage that has been found, by its last compactions as well: what they
   * copied, no later run could find.
   */
  async close(): Promise<DiskError | undefined> {
    await this.#database.close();
    await this.follow();
    const { fault } = this.#tables;
    await this.#tables.close();
    await this.#crashes.end();
    return fault?.reason === 'VolumeDamaged' ? fault : undefined;
  }
}
