import { BinaryReader } from '@bufbuild/protobuf/wire';
import type { IHasher } from 'hash-wasm';

// Just enough of LevelDB's table format to find each block. Its numbers are varints, as protobuf's are.

const FOOTER_BYTES: number = 48;
const MAGIC: bigint = 0xdb4775248b80fb57n;
const CHECKSUM_MASK: number = 0xa282ead8;
const SNAPPY: number = 1;

interface Handle {
  readonly offset: number;
  readonly sizeBytes: number;
}

function readHandle(reader: BinaryReader): Handle {
  return { offset: Number(reader.uint64()), sizeBytes: Number(reader.uint64()) };
}

/** `input` must have passed its checksum. */
function unsnappy(input: Buffer): Buffer {
  const header = new BinaryReader(input);
  const output = Buffer.alloc(header.uint32());
  let from = header.pos;
  const take = (count: number): number => {
    from += count;
    return input.readUIntLE(from - count, count);
  };
  for (let to = 0; to < output.length; ) {
    const tag = take(1);
    const [kind, rest] = [tag & 3, tag >> 2];
    if (kind === 0) {
      const length = 1 + (rest < 60 ? rest : take(rest - 59));
      to += input.copy(output, to, from, from + length);
      from += length;
      continue;
    }
    const distance = kind === 1 ? (rest >> 3) * 256 + take(1) : take(kind === 2 ? 2 : 4);
    // Byte by byte, since a copy may overlap its own output.
    for (const end = to + (kind === 1 ? 4 + (rest & 7) : 1 + rest); to < end; to++) {
      output[to] = output[to - distance] as number;
    }
  }
  return output;
}

function handlesIn(table: Buffer, { offset, sizeBytes }: Handle): Handle[] {
  const stored = table.subarray(offset, offset + sizeBytes);
  const block = table[offset + sizeBytes] === SNAPPY ? unsnappy(stored) : stored;
  const entriesEnd = block.length - 4 * (1 + block.readUInt32LE(block.length - 4));
  const handles: Handle[] = [];
  for (const reader = new BinaryReader(block); reader.pos < entriesEnd; ) {
    const [, keyBytes] = [reader.uint32(), reader.uint32(), reader.uint32()];
    reader.pos += keyBytes;
    handles.push(readHandle(reader));
  }
  return handles;
}

/** Whether every block of a table file matches the CRC-32C that LevelDB writes after it, and never checks. */
export function isTableIntact(table: Buffer, crc32c: IHasher): boolean {
  const isIntact = ({ offset, sizeBytes }: Handle): boolean => {
    const end = offset + sizeBytes + 1;
    const crc = Number.parseInt(crc32c.init().update(table.subarray(offset, end)).digest(), 16);
    return table.readUInt32LE(end) === (((crc >>> 15) | (crc << 17)) + CHECKSUM_MASK) >>> 0;
  };
  try {
    if (table.readBigUInt64LE(table.length - 8) !== MAGIC) return false;
    const footer = new BinaryReader(table.subarray(-FOOTER_BYTES));
    const indexes = [readHandle(footer), readHandle(footer)];
    return indexes.every((index) => isIntact(index) && handlesIn(table, index).every(isIntact));
  } catch {
    // Only a damaged footer points outside the file.
    return false;
  }
}
