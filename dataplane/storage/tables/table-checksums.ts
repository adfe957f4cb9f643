import { createCRC32, type IHasher } from 'hash-wasm';
import { Block, contentOf, type Handle, readHandle, TRAILER_BYTES } from './block.js';
import { ByteReader } from './byte-reader.js';

export const FOOTER_BYTES: number = 48;
const MAGIC: bigint = 0xdb4775248b80fb57n;
const CASTAGNOLI: number = 0x82f63b78;
const CHECKSUM_MASK: number = 0xa282ead8;

export interface Footer {
  /** It lists the filter block. */
  readonly metaIndex: Handle;
  readonly index: Handle;
}

export function createHasher(): Promise<IHasher> {
  return createCRC32(CASTAGNOLI);
}

/** As LevelDB stores it. */
export function checksumOf(bytes: Uint8Array, crc32c: IHasher): number {
  const crc = Number.parseInt(crc32c.init().update(bytes).digest(), 16);
  return (((crc >>> 15) | (crc << 17)) + CHECKSUM_MASK) >>> 0;
}

/** Whether a block with its trailer matches the CRC-32C that LevelDB writes there, and never checks. */
export function isBlockIntact(stored: Buffer, crc32c: IHasher): boolean {
  return stored.readUInt32LE(stored.length - 4) === checksumOf(stored.subarray(0, -4), crc32c);
}

/** A footer has no checksum. One that is damaged leads outside the file, or to a block that fails its own. */
export function readFooter(footer: Buffer, tableBytes: number): Footer | undefined {
  if (footer.length !== FOOTER_BYTES || footer.readBigUInt64LE(FOOTER_BYTES - 8) !== MAGIC) return undefined;
  const reader = new ByteReader(footer);
  const [metaIndex, index] = [readHandle(reader), readHandle(reader)];
  const fits = ({ offset, sizeBytes }: Handle): boolean => offset + sizeBytes + TRAILER_BYTES <= tableBytes;
  return fits(metaIndex) && fits(index) ? { metaIndex, index } : undefined;
}

export function isTableIntact(table: Buffer, crc32c: IHasher): boolean {
  const storedAt = ({ offset, sizeBytes }: Handle): Buffer =>
    table.subarray(offset, offset + sizeBytes + TRAILER_BYTES);
  const isIndexIntact = (handle: Handle): boolean => {
    if (!isBlockIntact(storedAt(handle), crc32c)) return false;
    const index = new Block(contentOf(storedAt(handle)));
    for (let entry = 0; entry < index.restartCount; entry++)
      if (!isBlockIntact(storedAt(index.handleAt(entry)), crc32c)) return false;
    return true;
  };
  const footer = readFooter(table.subarray(-FOOTER_BYTES), table.length);
  return footer !== undefined && isIndexIntact(footer.metaIndex) && isIndexIntact(footer.index);
}
