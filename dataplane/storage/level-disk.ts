import { existsSync } from 'node:fs';
import { readdir, readFile, rename, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Level } from 'level';
import type { Disk, DiskKey } from '../ports/ports.js';
import { tendBallast } from './ballast.js';
import { type Compactable, Compactor } from './compactor.js';
import { DiskError } from './disk-error.js';
import { fromDiskKey, WRITE_COUNT_KEY } from './disk-keys.js';
import { FullCompactor } from './full-compactor.js';
import { RecentRecords } from './recent-records.js';
import { CheckedReader, type Database } from './tables/checked-reader.js';
import { SpaceGauge } from './volume-space.js';
import { WriteThrottle } from './write-throttle.js';

const UPKEEP_INTERVAL_MS: number = 1000;
/**
 * Keys fall anywhere, so each full buffer is merged with all of the level below, and a larger one does that less often.
 * But one compaction may rewrite a dozen buffers, and that level, before it frees any, and must fit in the reserve.
 */
const BUFFERS_PER_RESERVE: number = 15;
const FIRST_LEVEL_BYTES: number = 16 * 1024 * 1024;
const BUFFER_MIN_BYTES: number = 256 * 1024;
/** LevelDB takes this for 1 MiB at the least. */
const TABLES_PER_RESERVE: number = 128;
const SLICES_PER_RESERVE: number = 8;
/** The reader keeps replaced tables open until it looks, which a volume with so few reserves left cannot wait for. */
const FOLLOW_BELOW_RESERVES: number = 4;
const FOLLOW_INTERVAL_MS: number = 10;
const DATABASE_DIRECTORY: string = 'records';
const WRITE_COUNT_FILE: string = 'write-count';

function readText(path: string): Promise<string> {
  return readFile(path, 'utf8').catch(() => '');
}

async function hasSkippedWrites(location: string): Promise<boolean> {
  return /: dropping \d+ bytes/.test(await readText(join(location, 'LOG')));
}

function lostWrites(): DiskError {
  return new DiskError('VolumeDamaged', 'The database has lost writes that it had made durable');
}

/**
 * A LevelDB that notices lost writes. On opening, LevelDB skips what is damaged in its log and carries on, which would
 * let an acceptor forget promises. So its diagnostics are checked, and the count of its writes is compared with a copy
 * that is kept outside it and never runs ahead.
 */
export class LevelDisk implements Disk {
  readonly #database: Database;
  readonly #directory: string;
  readonly #space: SpaceGauge;
  readonly #compactor: Compactor;
  readonly #fullCompactor: FullCompactor;
  readonly #throttle: WriteThrottle;
  readonly #reader: CheckedReader;
  readonly #recent = new RecentRecords();
  readonly #timer: NodeJS.Timeout;
  #followTimer: NodeJS.Timeout | undefined;
  #writeCount: number;
  #copiedWriteCount: number;
  #compaction: Promise<void> | undefined;
  #upkeep: Promise<void> | undefined;

  private constructor(reader: CheckedReader, directory: string, writeCount: number) {
    const { database } = reader;
    this.#reader = reader;
    this.#database = database;
    this.#directory = directory;
    this.#writeCount = writeCount;
    this.#copiedWriteCount = writeCount;
    this.#space = new SpaceGauge(directory);
    reader.hurryWhile(() => this.isNearlyFull());
    const sliceBytes = this.#space.reserveBytes / SLICES_PER_RESERVE;
    this.#compactor = new Compactor(database as unknown as Compactable, (key) => reader.get(key), sliceBytes);
    this.#fullCompactor = new FullCompactor(database as unknown as Compactable, reader, sliceBytes);
    const throttled = {
      mergeLatest: (): Promise<void> => this.#compactor.mergeLatest(),
      firstLevelTableCount: (): number =>
        Number((database as unknown as Compactable).getProperty('leveldb.num-files-at-level1')),
      follow: (): Promise<void> => reader.follow(),
    };
    this.#throttle = new WriteThrottle(throttled, this.#space);
    this.#timer = setInterval(() => this.#tick(), UPKEEP_INTERVAL_MS).unref();
    this.#paceReader();
  }

  static async open(directory: string, createIfMissing: boolean): Promise<LevelDisk> {
    const location = join(directory, DATABASE_DIRECTORY);
    // Opening starts the diagnostics afresh, and would lose what the last opening found.
    if (await hasSkippedWrites(location)) throw lostWrites();
    const { reserveBytes } = new SpaceGauge(directory);
    const options = {
      keyEncoding: 'buffer',
      valueEncoding: 'view',
      createIfMissing,
      writeBufferSize: Math.max(BUFFER_MIN_BYTES, Math.ceil((reserveBytes - FIRST_LEVEL_BYTES) / BUFFERS_PER_RESERVE)),
      maxFileSize: Math.ceil(reserveBytes / TABLES_PER_RESERVE),
    };
    const reader = await CheckedReader.open(location, directory, async () => {
      const database: Database = new Level(location, options);
      await database.open();
      // At once, since opening may have started a compaction that takes all the room again.
      await tendBallast(directory).catch(() => undefined);
      return database;
    });
    try {
      const writeCount = Number(Buffer.from(reader.get(WRITE_COUNT_KEY) ?? []).toString());
      const copiedWriteCount = Number(await readText(join(directory, WRITE_COUNT_FILE)));
      if ((await hasSkippedWrites(location)) || Number.isNaN(writeCount) || writeCount < copiedWriteCount) {
        throw lostWrites();
      }
      return new LevelDisk(reader, directory, writeCount);
    } catch (error) {
      await reader.close();
      throw error;
    }
  }

  /** Tells without opening the database, which would rewrite its files. */
  static async isUsed(directory: string): Promise<boolean> {
    const location = join(directory, DATABASE_DIRECTORY);
    for (const name of existsSync(location) ? await readdir(location) : []) {
      if (/\.(log|ldb)$/.test(name) && (await stat(join(location, name))).size > 0) return true;
    }
    return existsSync(join(directory, WRITE_COUNT_FILE));
  }

  get(key: DiskKey): Uint8Array | undefined {
    this.#reader.requireIntact();
    return this.#recent.get(key) ?? this.#reader.get(key);
  }

  keys(from: DiskKey, below: DiskKey, limit: number): Promise<DiskKey[]> {
    return this.#reader.keys(from, below, limit);
  }

  async write(changes: ReadonlyMap<DiskKey, Uint8Array | undefined>): Promise<void> {
    this.#reader.requireIntact();
    const batch = this.#database.batch();
    const deleted: DiskKey[] = [];
    let sizeBytes = 0;
    for (const [name, value] of changes) {
      const key = fromDiskKey(name);
      sizeBytes += key.length + (value?.length ?? 0);
      if (value) batch.put(key, value);
      else {
        batch.del(key);
        deleted.push(name);
      }
    }
    batch.put(fromDiskKey(WRITE_COUNT_KEY), Buffer.from(String(this.#writeCount + 1)));
    this.#compactor.noteWrite(deleted);
    if (deleted.length > 0) this.#fullCompactor.noteDeletes();
    this.#reader.noteWrite(changes.keys(), this.#writeCount + 1);
    await batch.write({ sync: true });
    for (const [name, value] of changes) this.#recent.note(name, value);
    if (++this.#writeCount === 1) await this.#compactor.mergeLatest();
    void this.#reader.follow();
    await this.#throttle.afterWrite(sizeBytes);
  }

  isNearlyFull(): boolean {
    return this.#space.reservesLeft() <= 1;
  }

  isCriticallyFull(): boolean {
    return this.#space.reservesLeft() <= 0.5;
  }

  /** Resolves to any damage that has been found in its tables, which must keep it from being opened again. */
  async close(): Promise<DiskError | undefined> {
    clearInterval(this.#timer);
    clearInterval(this.#followTimer);
    this.#compactor.interrupt();
    this.#fullCompactor.stop();
    await Promise.all([this.#compaction, this.#upkeep]);
    const damage = await this.#reader.close();
    await this.#copyWriteCount().catch(() => undefined);
    return damage;
  }

  // Failures are ignored here: a disk that is really failing fails the next write as well, and that is reported.
  #tick(): void {
    this.#paceReader();
    const compactor = this.isNearlyFull() ? this.#fullCompactor : this.#compactor;
    this.#compaction ??= Promise.allSettled([compactor.tick()]).then(() => {
      this.#compaction = undefined;
    });
    this.#upkeep ??= Promise.allSettled([
      this.#copyWriteCount(),
      tendBallast(this.#directory),
      this.#reader.tick(),
    ]).then(() => {
      this.#upkeep = undefined;
    });
  }

  #paceReader(): void {
    clearInterval(this.#followTimer);
    if (this.#space.reservesLeft() < FOLLOW_BELOW_RESERVES)
      this.#followTimer = setInterval(() => void this.#reader.follow(), FOLLOW_INTERVAL_MS).unref();
  }

  async #copyWriteCount(): Promise<void> {
    const writeCount = this.#writeCount;
    if (writeCount === this.#copiedWriteCount) return;
    const path = join(this.#directory, WRITE_COUNT_FILE);
    await writeFile(`${path}.new`, String(writeCount));
    await rename(`${path}.new`, path);
    this.#copiedWriteCount = writeCount;
  }
}
