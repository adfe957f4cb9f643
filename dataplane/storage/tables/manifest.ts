import { closeSync, existsSync, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { join } from 'node:path';
import type { IHasher } from 'hash-wasm';
import type { DiskKey } from '../../ports/ports.js';
import { DiskError } from '../disk-error.js';
import { KEY_TAG_BYTES } from './block.js';
import { ByteReader } from './byte-reader.js';
import { checksumOf } from './table-checksums.js';

/** The file is cut into pages, and an edit that crosses from one to the next into fragments. */
const PAGE_BYTES: number = 32 * 1024;
/** Of a fragment: its checksum, length and kind. */
const HEADER_BYTES: number = 7;
const FRAGMENTS = { whole: 1, last: 4 } as const;
/** The fields that are not named here each hold one number. */
const FIELDS = { comparator: 1, compactionPointer: 5, deletedTable: 6, newTable: 7 } as const;

export interface TableFacts {
  readonly number: number;
  readonly level: number;
  readonly sizeBytes: number;
  readonly firstKey: DiskKey;
  readonly lastKey: DiskKey;
}

/** Follows LevelDB's log of which tables make up the database. It writes there before it uses a new table. */
export class Manifest {
  /** By number. */
  readonly tables = new Map<number, TableFacts>();
  readonly #name: string;
  readonly #descriptor: number;
  readonly #crc32c: IHasher;
  #position = 0;
  #fragments: Buffer[] = [];

  /** LevelDB begins a new one each time that it opens. */
  constructor(location: string, crc32c: IHasher) {
    this.#name = readFileSync(join(location, 'CURRENT'), 'utf8').trim();
    if (this.#name === '' || !existsSync(join(location, this.#name)))
      throw new DiskError('VolumeDamaged', 'The database has lost its list of tables');
    this.#descriptor = openSync(join(location, this.#name), 'r');
    this.#crc32c = crc32c;
  }

  /** Reads what has been added, and gives the numbers of the tables that came, went or moved. @throws DiskError */
  readOn(): Set<number> {
    const changed = new Set<number>();
    const start = this.#position;
    const buffer = Buffer.allocUnsafe(Math.max(0, fstatSync(this.#descriptor).size - start));
    const added = buffer.subarray(0, buffer.length && readSync(this.#descriptor, buffer, 0, buffer.length, start));
    for (;;) {
      const leftInPage = PAGE_BYTES - (this.#position % PAGE_BYTES);
      const at = this.#position - start + (leftInPage < HEADER_BYTES ? leftInPage : 0);
      if (at + HEADER_BYTES > added.length) return changed;
      const end = at + HEADER_BYTES + added.readUInt16LE(at + 4);
      // The rest is yet to be written, or a crash cut it short.
      if (end > added.length) return changed;
      this.#position = start + end;
      // A crash can also leave zeroes.
      if (added.subarray(at, end).every((byte) => byte === 0)) continue;
      if (added.readUInt32LE(at) !== checksumOf(added.subarray(at + HEADER_BYTES - 1, end), this.#crc32c))
        throw new DiskError('VolumeDamaged', `The list of tables, ${this.#name}, does not match its checksums`);
      this.#fragments.push(added.subarray(at + HEADER_BYTES, end));
      const kind = added[at + HEADER_BYTES - 1];
      if (kind === FRAGMENTS.whole || kind === FRAGMENTS.last)
        this.#apply(new ByteReader(Buffer.concat(this.#fragments.splice(0))), changed);
    }
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  /** An edit lists its deletions first, so a table that only moves to another level stays. */
  #apply(edit: ByteReader, changed: Set<number>): void {
    const readKey = (): DiskKey => edit.slice().subarray(0, -KEY_TAG_BYTES).toString('latin1');
    while (edit.position < edit.bytes.length) {
      const field = edit.varint();
      if (field === FIELDS.comparator) {
        edit.slice();
        continue;
      }
      const level = edit.varint();
      if (field === FIELDS.compactionPointer) edit.slice();
      if (field !== FIELDS.deletedTable && field !== FIELDS.newTable) continue;
      const number = edit.varint();
      changed.add(number);
      if (field === FIELDS.deletedTable) this.tables.delete(number);
      else
        this.tables.set(number, { number, level, sizeBytes: edit.varint(), firstKey: readKey(), lastKey: readKey() });
    }
  }
}
