const LINE_END: string = '\r\n';

/** Takes the bytes of one HTTP/1.1 response, whose body has a length or comes in chunks. */
export class ResponseReader {
  readonly #parts: Buffer[] = [];
  #head: string | undefined;
  #isChunked = false;
  /** The start of the head, or of a chunk's size line. */
  #unread: Buffer | undefined;
  /** Of the body, or of the present chunk. */
  #awaitedBytes = 0;

  get status(): number {
    return Number(this.#head?.split(' ', 2)[1]);
  }

  header(name: string): string {
    return new RegExp(`^${name}: *(.*)`, 'im').exec(this.#head ?? '')?.[1] ?? '';
  }

  body(): Buffer {
    return this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts);
  }

  /** True once the response is whole. */
  take(received: Buffer): boolean {
    let rest = this.#unread ? Buffer.concat([this.#unread, received]) : received;
    this.#unread = undefined;
    if (this.#head === undefined) {
      const end = rest.indexOf(LINE_END + LINE_END);
      if (end < 0) return this.#keep(rest);
      this.#head = rest.toString('latin1', 0, end);
      this.#isChunked = this.header('transfer-encoding') === 'chunked';
      this.#awaitedBytes = Number(this.header('content-length'));
      // One line end is left before the first size line, as there is before each later one.
      rest = rest.subarray(end + (this.#isChunked ? 1 : 2) * LINE_END.length);
    }
    for (;;) {
      const part = rest.subarray(0, this.#awaitedBytes);
      if (part.length > 0) this.#parts.push(part);
      this.#awaitedBytes -= part.length;
      if (!this.#isChunked || this.#awaitedBytes > 0) return this.#awaitedBytes === 0;
      rest = rest.subarray(part.length);
      const end = rest.indexOf(LINE_END, LINE_END.length);
      if (end < 0) return this.#keep(rest);
      this.#awaitedBytes = Number.parseInt(rest.toString('latin1', LINE_END.length, end), 16);
      if (this.#awaitedBytes === 0) return rest.includes(LINE_END + LINE_END, end) || this.#keep(rest);
      rest = rest.subarray(end + LINE_END.length);
    }
  }

  #keep(bytes: Buffer): false {
    this.#unread = bytes;
    return false;
  }
}
