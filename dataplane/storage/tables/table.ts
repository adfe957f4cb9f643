import { fstatSync, read, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import type { IHasher } from 'hash-wasm';
import { LRUCache } from 'lru-cache';
import type { DiskKey } from '../../ports/ports.js';
import { DiskError, toDiskError } from '../disk-error.js';
import { Block, contentOf, type Entry, type Handle, TRAILER_BYTES } from './block.js';
import { mayHold } from './bloom-filter.js';
import type { TableFacts } from './manifest.js';
import { FOOTER_BYTES, type Footer, isBlockIntact, isTableIntact, readFooter } from './table-checksums.js';
import type { HeldFile } from './table-files.js';

const GUIDES_MAX_BYTES: number = 32 * 1024 * 1024;
const BLOCKS_MAX_BYTES: number = 8 * 1024 * 1024;
/** A larger block is mostly one value, which is seldom read twice. */
const CACHED_BLOCK_MAX_BYTES: number = 32 * 1024;
/** What the kernel says of a page that the device cannot read, or that fails the file system's own checksum. */
const UNREADABLE_CODES: readonly unknown[] = ['EIO', 'EBADMSG', 'ENODATA', 'EILSEQ'];

/** What leads from a key to its block. */
interface Guide {
  readonly index: Block;
  readonly filters: Buffer | undefined;
  /** The index and the footer end the file. Scans check them so often that they get a faster checksum. */
  readonly tail: { readonly offset: number; readonly crc32: number };
}

/** All synchronous reads go here, since a new buffer costs more than the read. It grows to the largest. */
let scratch: Buffer = Buffer.alloc(0);

/** What the tables of one database share. All that it holds has passed its checksum. */
export class TableCache {
  readonly crc32c: IHasher;
  readonly guides = new LRUCache<number, Guide>({
    maxSize: GUIDES_MAX_BYTES,
    sizeCalculation: ({ index, filters }) => index.bytes.length + (filters?.length ?? 0),
  });
  readonly blocks = new LRUCache<string, Block>({
    maxSize: BLOCKS_MAX_BYTES,
    maxEntrySize: CACHED_BLOCK_MAX_BYTES,
    sizeCalculation: ({ bytes }) => bytes.length,
  });

  constructor(crc32c: IHasher) {
    this.crc32c = crc32c;
  }
}

/** In memory of its own: a part of one of Node's pools would keep all of the pool alive. */
function copyOf(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy;
}

export function tableName(number: number): string {
  return `${String(number).padStart(6, '0')}.ldb`;
}

/**
 * One table file, held so that it can still be checked after LevelDB has deleted it. It is read with system calls,
 * which report a bad page; LevelDB maps it into memory, and dies of one. Every method throws a `DiskError` at damage.
 */
export class Table {
  readonly number: number;
  readonly sizeBytes: number;
  readonly firstKey: DiskKey;
  readonly lastKey: DiskKey;
  readonly #cache: TableCache;
  readonly #file: HeldFile;
  #checking: Promise<void> | undefined;
  #isClosed = false;

  constructor(file: HeldFile, { number, sizeBytes, firstKey, lastKey }: TableFacts, cache: TableCache) {
    this.number = number;
    this.sizeBytes = sizeBytes;
    this.firstKey = firstKey;
    this.lastKey = lastKey;
    this.#cache = cache;
    this.#file = file;
  }

  find(key: DiskKey): Entry | undefined {
    const { index, filters } = this.#guide();
    const position = index.restartFrom(key);
    if (position === index.restartCount) return undefined;
    const handle = index.handleAt(position);
    if (filters && !mayHold(filters, handle.offset, key)) return undefined;
    const name = `${this.number} ${handle.offset}`;
    let block = this.#cache.blocks.get(name);
    if (!block) {
      block = new Block(this.#load(handle));
      this.#cache.blocks.set(name, block);
    }
    const entry = block.find(key);
    if (!entry?.value || block.bytes.length > CACHED_BLOCK_MAX_BYTES) return entry;
    // A copy, or a value that is kept would keep its block.
    return { value: copyOf(entry.value) };
  }

  checkLength(): void {
    if (this.#withDescriptor((descriptor) => fstatSync(descriptor).size) < this.sizeBytes)
      throw this.#damage('has been cut short');
  }

  /** Checks, as it is on the disk now, all that a scan from `from` reads here until it has passed `through`. */
  checkRange(from: DiskKey, through: DiskKey): void {
    const { index, tail } = this.#guide();
    if (this.#checksumFrom(tail.offset) !== tail.crc32) throw this.#mismatch();
    // The index gives only a bound on each block's keys, so the first key beyond `through` may be two blocks on.
    const end = Math.min(index.restartCount, index.restartFrom(`${through}\0`) + 2);
    for (let position = index.restartFrom(from); position < end; position++) this.#readBlock(index.handleAt(position));
  }

  /** Does nothing once the table is closed. */
  checkWhole(): Promise<void> {
    if (this.#isClosed) return Promise.resolve();
    // One that is under way may have read the file before the damage, so it does not stand in for this one.
    this.#checking = (this.#checking ?? Promise.resolve()).then(async () => {
      const bytes = Buffer.allocUnsafeSlow(this.sizeBytes);
      const descriptor = this.#file.open();
      const { bytesRead } = await promisify(read)(descriptor, bytes, 0, bytes.length, 0)
        .catch((error) => {
          throw this.#readFault(error);
        })
        .finally(() => this.#file.close(descriptor));
      if (bytesRead < bytes.length) throw this.#shortRead();
      if (!isTableIntact(bytes, this.#cache.crc32c)) throw this.#mismatch();
    });
    return this.#checking;
  }

  /** The same, with no pause in which LevelDB could get further ahead. */
  checkWholeNow(): void {
    if (
      !this.#isClosed &&
      !isTableIntact(this.#read(0, this.sizeBytes, Buffer.allocUnsafeSlow(this.sizeBytes)), this.#cache.crc32c)
    )
      throw this.#mismatch();
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#cache.guides.delete(this.number);
    await Promise.allSettled([this.#checking]);
    this.#file.release();
  }

  #withDescriptor<Result>(action: (descriptor: number) => Result): Result {
    const descriptor = this.#file.open();
    try {
      return action(descriptor);
    } finally {
      this.#file.close(descriptor);
    }
  }

  #guide(): Guide {
    let guide = this.#cache.guides.get(this.number);
    if (guide) return guide;
    const footer = this.#readFooter();
    const metaIndex = new Block(this.#load(footer.metaIndex));
    const filters = metaIndex.restartCount > 0 ? this.#load(metaIndex.handleAt(0)) : undefined;
    const tail = { offset: footer.index.offset, crc32: this.#checksumFrom(footer.index.offset) };
    guide = { index: new Block(this.#load(footer.index)), filters, tail };
    this.#cache.guides.set(this.number, guide);
    return guide;
  }

  #readFooter(): Footer {
    const footer = readFooter(this.#read(this.sizeBytes - FOOTER_BYTES, FOOTER_BYTES), this.sizeBytes);
    if (!footer) throw this.#mismatch();
    return footer;
  }

  #checksumFrom(offset: number): number {
    return crc32(this.#read(offset, this.sizeBytes - offset));
  }

  #load(handle: Handle): Buffer {
    const content = contentOf(this.#readBlock(handle));
    return content.buffer === scratch.buffer ? copyOf(content) : content;
  }

  #readBlock({ offset, sizeBytes }: Handle): Buffer {
    const stored = this.#read(offset, sizeBytes + TRAILER_BYTES);
    if (!isBlockIntact(stored, this.#cache.crc32c)) throw this.#mismatch();
    return stored;
  }

  /** With no buffer of the caller's, what it gives lasts until the next read. */
  #read(offset: number, length: number, into?: Buffer): Buffer {
    if (!into && length > scratch.length) scratch = Buffer.allocUnsafeSlow(length);
    const bytes = into ?? scratch.subarray(0, length);
    let bytesRead: number;
    try {
      bytesRead = this.#withDescriptor((descriptor) => readSync(descriptor, bytes, 0, length, offset));
    } catch (error) {
      throw this.#readFault(error as NodeJS.ErrnoException);
    }
    if (bytesRead < length) throw this.#shortRead();
    return bytes;
  }

  #readFault(error: NodeJS.ErrnoException): DiskError {
    return UNREADABLE_CODES.includes(error.code) ? this.#damage(`cannot be read (${error.code})`) : toDiskError(error);
  }

  /** A read that meets a bad page after good ones gives those, and no error. */
  #shortRead(): DiskError {
    this.checkLength();
    return this.#damage('cannot be read to its end');
  }

  #mismatch(): DiskError {
    return this.#damage('does not match its checksums');
  }

  #damage(what: string): DiskError {
    return new DiskError('VolumeDamaged', `The table ${tableName(this.number)} ${what}`);
  }
}
