import { BinaryWriter } from '@bufbuild/protobuf/wire';

/** A shorter field costs less to copy than to keep apart. */
const BORROW_MIN_BYTES: number = 2048;
const FIRST_BYTES: number = 16 * 1024;
const VARINT_MAX_BYTES: number = 5;

interface Borrowed {
  /** Where it belongs among the bytes that are copied. */
  position: number;
  readonly bytes: Uint8Array;
}

function varintBytes(value: number): number {
  return value < 0x80 ? 1 : Math.ceil((32 - Math.clz32(value)) / 7);
}

/**
 * The part of `BinaryWriter` that the generated code calls. That one moves a body again for each message around it, and
 * makes an ArrayBuffer for every result. This one leaves long fields where they are.
 */
export class GatheringWriter {
  #buffer: Buffer = Buffer.allocUnsafeSlow(FIRST_BYTES);
  #view: DataView = new DataView(this.#buffer.buffer);
  #position = 0;
  #borrowed: Borrowed[] = [];
  #borrowedBytes = 0;
  /** For each open message: where its length goes, and then `#borrowedBytes` as it was. */
  readonly #forks: number[] = [];

  uint32(value: number): this {
    // The library takes or refuses the rest. The keys of a map, for one, come as text.
    if (value >>> 0 !== value) return this.#copy(new BinaryWriter().uint32(value).finish());
    this.#reserve(VARINT_MAX_BYTES);
    this.#position = this.#writeVarint(value, this.#position);
    return this;
  }

  int32(value: number): this {
    return value >= 0 && value < 2 ** 31 ? this.uint32(value) : this.#copy(new BinaryWriter().int32(value).finish());
  }

  uint64(value: number): this {
    return this.#copy(new BinaryWriter().uint64(value).finish());
  }

  bool(value: boolean): this {
    return this.uint32(value ? 1 : 0);
  }

  double(value: number): this {
    this.#reserve(8);
    this.#view.setFloat64(this.#position, value, true);
    this.#position += 8;
    return this;
  }

  string(value: string): this {
    this.fork();
    this.#reserve(value.length * 3);
    this.#position += this.#buffer.write(value, this.#position);
    return this.join();
  }

  bytes(value: Uint8Array): this {
    this.uint32(value.length);
    if (value.length < BORROW_MIN_BYTES) return this.#copy(value);
    this.#borrowed.push({ position: this.#position, bytes: value });
    this.#borrowedBytes += value.length;
    return this;
  }

  /** Leaves one byte for the length, which `join` widens if it must. */
  fork(): this {
    this.#reserve(1);
    this.#forks.push(this.#position++, this.#borrowedBytes);
    return this;
  }

  join(): this {
    const borrowedBytes = this.#borrowedBytes - (this.#forks.pop() as number);
    const start = this.#forks.pop() as number;
    const length = this.#position - start - 1 + borrowedBytes;
    const shift = varintBytes(length) - 1;
    if (shift > 0) {
      this.#reserve(shift);
      this.#buffer.copyWithin(start + 1 + shift, start + 1, this.#position);
      this.#position += shift;
      for (let index = this.#borrowed.length - 1; index >= 0; index--) {
        const field = this.#borrowed[index] as Borrowed;
        if (field.position <= start) break;
        field.position += shift;
      }
    }
    this.#writeVarint(length, start);
    return this;
  }

  /** The message in order, some of it as the long fields themselves. The writer is then empty. */
  takePieces(): Uint8Array[] {
    const copied = Buffer.allocUnsafe(this.#position);
    this.#buffer.copy(copied, 0, 0, this.#position);
    this.#position = 0;
    if (this.#borrowed.length === 0) return [copied];
    const pieces: Uint8Array[] = [];
    let start = 0;
    for (const { position, bytes } of this.#borrowed) {
      pieces.push(copied.subarray(start, position), bytes);
      start = position;
    }
    pieces.push(copied.subarray(start));
    this.#borrowed = [];
    this.#borrowedBytes = 0;
    return pieces;
  }

  #writeVarint(value: number, start: number): number {
    let position = start;
    let rest = value;
    for (; rest >= 0x80; rest >>>= 7) this.#buffer[position++] = (rest & 0x7f) | 0x80;
    this.#buffer[position++] = rest;
    return position;
  }

  #copy(bytes: Uint8Array): this {
    this.#reserve(bytes.length);
    this.#buffer.set(bytes, this.#position);
    this.#position += bytes.length;
    return this;
  }

  #reserve(sizeBytes: number): void {
    if (this.#position + sizeBytes <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.#position + sizeBytes));
    this.#buffer.copy(larger, 0, 0, this.#position);
    this.#buffer = larger;
    this.#view = new DataView(larger.buffer);
  }
}
