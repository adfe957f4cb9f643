import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { DiskKey } from '../../ports/ports.js';
import { DiskError, toDiskError } from '../disk-error.js';
import { Manifest, type TableFacts } from './manifest.js';
import { Table, TableCache, tableName } from './table.js';
import { createHasher } from './table-checksums.js';
import { TableFiles } from './table-files.js';

const LEVEL_COUNT: number = 7;
/** A scan is short, and reaches only so many tables of a level. */
const SCANNED_TABLES_MAX: number = 4;

/** Tables in order of their keys, none of which overlap. */
type Run = readonly Table[];

/** The position of the first table that does not end before `key`. */
function positionIn(run: Run, key: DiskKey): number {
  let [low, high] = [0, run.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((run[middle] as Table).lastKey < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

function byKeys(left: Table, right: Table): number {
  const compare = (one: DiskKey, other: DiskKey): number => (one < other ? -1 : Number(one > other));
  // Versions of one key can span tables, which a compaction then numbers from the newest version on.
  return compare(left.firstKey, right.firstKey) || compare(left.lastKey, right.lastKey) || left.number - right.number;
}

/**
 * The tables of a LevelDB, read with their checksums, which LevelDB itself never checks.
 *
 * Invariant: a table comes into use here only once all that it replaces have been checked. A compaction copies damage
 * into new tables under new checksums, so that is the last chance to find it. After a fault, every method throws it.
 */
export class TableSet {
  /** Replaced tables keep their space until they are checked, so while this holds that comes before other work. */
  isShortOfSpace: () => boolean = (): boolean => false;
  readonly #location: string;
  readonly #files: TableFiles;
  readonly #cache: TableCache;
  #manifest: Manifest | undefined;
  /** What the manifest last listed, by number and by level. */
  readonly #listed = new Map<number, Table>();
  readonly #levels: Run[] = Array.from({ length: LEVEL_COUNT }, () => []);
  /** What is in use, from the newest data to the oldest. */
  #runs: readonly Run[] = [];
  #following: Promise<void> = Promise.resolve();
  #fault: DiskError | undefined;

  private constructor(location: string, files: TableFiles, cache: TableCache) {
    this.#files = files;
    this.#location = location;
    this.#cache = cache;
  }

  /** It holds no table until `reload`. */
  static async create(location: string, descriptorsMax?: number): Promise<TableSet> {
    return new TableSet(
      location,
      await TableFiles.create(location, descriptorsMax),
      new TableCache(await createHasher()),
    );
  }

  get tables(): Table[] {
    return this.#runs.flat();
  }

  get fault(): DiskError | undefined {
    return this.#fault;
  }

  requireIntact(): void {
    if (this.#fault) throw this.#fault;
  }

  /** Gives the first fault, which all later calls throw. */
  fail(cause: unknown): DiskError {
    this.#fault ??= toDiskError(cause);
    return this.#fault;
  }

  /** For before LevelDB opens, since it may compact at once, and again after. */
  async reload(): Promise<void> {
    if (!existsSync(join(this.#location, 'CURRENT'))) return;
    const next = new Manifest(this.#location, this.#cache.crc32c);
    this.#manifest?.close();
    this.#manifest = next;
    await this.follow(this.#listed.keys());
  }

  /** Resolves once the tables that LevelDB has now are in use here. */
  async follow(staleNumbers: Iterable<number> = []): Promise<void> {
    this.requireIntact();
    const replaced = this.#guard(() => this.#list(new Set(staleNumbers)));
    if (replaced) {
      const [youngest = [], ...older] = this.#levels;
      const runs = [...youngest.map((table) => [table]), ...older.filter((run) => run.length > 0)];
      this.#following = this.#following.then(() => this.#replace(replaced, runs));
    }
    await this.#following;
    this.requireIntact();
  }

  get(key: DiskKey): Uint8Array | undefined {
    return this.#guard(() => {
      for (const run of this.#runs) {
        const table = run[positionIn(run, key)];
        const entry = table && table.firstKey <= key ? table.find(key) : undefined;
        if (entry) return entry.value;
      }
      return undefined;
    });
  }

  /** For before a scan by LevelDB, which would die of a table that has been cut short. */
  checkLengths(from: DiskKey, below: DiskKey): void {
    this.#guard(() => {
      for (const table of this.#scanned(from, below, SCANNED_TABLES_MAX)) table.checkLength();
    });
  }

  /** For after a scan by LevelDB: checks every block that its result can rest on. */
  async checkRange(from: DiskKey, through: DiskKey): Promise<void> {
    await this.follow();
    this.#guard(() => {
      for (const table of this.#scanned(from, through, Number.POSITIVE_INFINITY)) table.checkRange(from, through);
    });
  }

  async close(): Promise<void> {
    await this.#following;
    this.#manifest?.close();
    this.#manifest = undefined;
    this.#fault ??= new DiskError('DiskFailed', 'The database is closed');
    await Promise.all([...this.#listed.values()].map((table) => table.close()));
  }

  #guard<Result>(action: () => Result): Result {
    this.requireIntact();
    try {
      return action();
    } catch (error) {
      throw this.fail(error);
    }
  }

  /** A scan reads on in each run until it has seen a key beyond its end. */
  *#scanned(from: DiskKey, through: DiskKey, countMax: number): Iterable<Table> {
    for (const run of this.#runs) {
      const first = positionIn(run, from);
      yield* run.slice(first, Math.min(first + countMax, positionIn(run, `${through}\0`) + 1));
    }
  }

  /** Opens the tables that are new in the manifest, and gives those that have left it. Undefined if nothing changed. */
  #list(changed: Set<number>): Table[] | undefined {
    const manifest = this.#manifest;
    if (!manifest) return undefined;
    let missing: TableFacts | undefined;
    let arrived: TableFacts[];
    do {
      for (const number of manifest.readOn()) changed.add(number);
      if (changed.size === 0) return undefined;
      // A compaction may have deleted it just now, but then the manifest says so.
      if (missing && manifest.tables.has(missing.number))
        throw new DiskError('VolumeDamaged', `The database has missing files, such as ${tableName(missing.number)}`);
      arrived = [...changed].flatMap((number) => manifest.tables.get(number) ?? []);
      missing = arrived.find((facts) => !this.#listed.has(facts.number) && !this.#open(facts));
    } while (missing);

    const gone = [...changed].filter((number) => !manifest.tables.has(number));
    const replaced = gone.flatMap((number) => this.#listed.get(number) ?? []);
    for (const number of gone) this.#listed.delete(number);
    for (const [level, run] of this.#levels.entries()) {
      const added = arrived.filter((facts) => facts.level === level).map(({ number }) => this.#listed.get(number));
      // What stays is in order already, so a level of any size is sorted in one pass.
      const tables = run.filter(({ number }) => !changed.has(number)).concat(added as Table[]);
      if (added.length > 0) tables.sort(level === 0 ? (left, right) => right.number - left.number : byKeys);
      this.#levels[level] = tables;
    }
    return replaced;
  }

  #open(facts: TableFacts): boolean {
    const file = this.#files.hold(tableName(facts.number));
    if (!file) return false;
    const table = new Table(file, facts, this.#cache);
    this.#listed.set(facts.number, table);
    table.checkLength();
    return true;
  }

  async #replace(replaced: readonly Table[], runs: readonly Run[]): Promise<void> {
    for (const table of replaced) {
      try {
        if (this.isShortOfSpace()) table.checkWholeNow();
        else await table.checkWhole();
      } catch (error) {
        this.fail(error);
      }
    }
    this.#runs = runs;
    await Promise.all(replaced.map((table) => table.close()));
  }
}
