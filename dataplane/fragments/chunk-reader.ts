/** Cuts chunks of any size into pieces of the size that is asked for. */
export class ChunkReader {
  readonly #iterator: AsyncIterator<Uint8Array>;
  #rest: Uint8Array = new Uint8Array(0);

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#iterator = chunks[Symbol.asyncIterator]();
  }

  /** Waits until more bytes have come, or the end. */
  async isAtEnd(): Promise<boolean> {
    while (this.#rest.length === 0) {
      const { done, value } = await this.#iterator.next();
      if (done) return true;
      this.#rest = value;
    }
    return false;
  }

  /**
   * Gives less only at the end. Copies as it goes, so that tiny chunks take no more memory than any other, and takes
   * room for more than `expectedBytes` only if more comes.
   */
  async readUpTo(maxBytes: number, expectedBytes = maxBytes): Promise<Uint8Array> {
    let piece = Buffer.allocUnsafe(Math.min(expectedBytes, maxBytes));
    let sizeBytes = 0;
    while (sizeBytes < maxBytes && !(await this.isAtEnd())) {
      if (sizeBytes === piece.length) piece = Buffer.concat([piece], maxBytes);
      const part = this.#rest.subarray(0, piece.length - sizeBytes);
      piece.set(part, sizeBytes);
      sizeBytes += part.length;
      this.#rest = this.#rest.subarray(part.length);
    }
    // A short piece would otherwise keep its whole buffer alive.
    return sizeBytes < piece.length / 2 ? Buffer.from(piece.subarray(0, sizeBytes)) : piece.subarray(0, sizeBytes);
  }

  /** Makes these the next bytes to be read. */
  putBack(bytes: Uint8Array): void {
    this.#rest = Buffer.concat([bytes, this.#rest]);
  }
}
