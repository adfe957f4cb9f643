import { createHash, type Hash } from 'node:crypto';
import { S3Error } from './s3-error.js';
import type { Fields } from './s3-request.js';
import type { SignatureChain } from './signing/signature-v4.js';

const LINE_MAX_BYTES: number = 128;
const TRAILER_MAX_BYTES: number = 512;
const NEWLINE: number = 0x0a;

function malformed(cause: string): S3Error {
  return new S3Error('InvalidRequest', `The aws-chunked body is malformed: ${cause}.`);
}

/**
 * Strips the framing from a body that arrives in pieces of any size:
 *
 *     HEX_SIZE[;chunk-signature=HEX] CRLF DATA CRLF ... 0[;chunk-signature=HEX] CRLF [NAME:VALUE CRLF]... CRLF
 *
 * Data is passed on before its chunk's signature is checked. None of it can be trusted until `finish` returns.
 */
export class AwsChunkedDecoder {
  readonly #chain: SignatureChain | undefined;
  #expecting: 'size' | 'data' | 'dataEnd' | 'trailer' = 'size';
  #text: string = '';
  #remainingBytes: number = 0;
  #signature: string = '';
  #hash: Hash | undefined;

  /** With no chain, the chunks are unsigned. */
  constructor(chain: SignatureChain | undefined) {
    this.#chain = chain;
  }

  /** Yields views of `input`. */
  *push(input: Buffer): Generator<Buffer> {
    for (let offset = 0; offset < input.length; ) {
      if (this.#expecting === 'data') {
        const data = input.subarray(offset, offset + this.#remainingBytes);
        offset += data.length;
        this.#remainingBytes -= data.length;
        this.#hash?.update(data);
        if (this.#remainingBytes === 0) this.#endChunk('dataEnd');
        yield data;
      } else if (this.#expecting === 'trailer') {
        if (this.#text.length + input.length - offset > TRAILER_MAX_BYTES) throw malformed('its trailer is too long');
        this.#text += input.toString('latin1', offset);
        return;
      } else {
        const newline = input.indexOf(NEWLINE, offset);
        const end = newline < 0 ? input.length : newline + 1;
        if (this.#text.length + end - offset > LINE_MAX_BYTES) throw malformed('a line of its framing is too long');
        this.#text += input.toString('latin1', offset, end);
        offset = end;
        if (newline >= 0) this.#endLine();
      }
    }
  }

  /** Returns the trailing headers. */
  finish(): Fields {
    if (this.#expecting !== 'trailer') throw new S3Error('IncompleteBody', 'The body ended before its last chunk.');
    const trailers = new Map<string, string>();
    // Clients differ in their line ends and blank lines here.
    for (const line of this.#text.split(/[\r\n]+/).filter((text) => text !== '')) {
      const [, name, value] = /^([\w-]+):[ \t]*(\S*)[ \t]*$/.exec(line) ?? [];
      if (name === undefined || value === undefined || trailers.has(name.toLowerCase())) {
        throw new S3Error('MalformedTrailerError', 'The trailer must be lines of NAME:VALUE, each name once.');
      }
      trailers.set(name.toLowerCase(), value);
    }
    if (this.#chain !== undefined && trailers.size > 0) {
      const signature = trailers.get('x-amz-trailer-signature') ?? '';
      trailers.delete('x-amz-trailer-signature');
      this.#chain.verifyTrailer(signature, [...trailers].map(([name, value]) => `${name}:${value}\n`).join(''));
    }
    return trailers;
  }

  #endLine(): void {
    const line = this.#text;
    this.#text = '';
    if (this.#expecting === 'dataEnd') {
      if (line !== '\r\n') throw malformed('a chunk is longer than its size says');
      this.#expecting = 'size';
      return;
    }
    const [, size, signature] = /^([0-9a-fA-F]{1,12})(?:;chunk-signature=(\w+))?\r\n$/.exec(line) ?? [];
    if (size === undefined) throw malformed('a chunk does not begin with its size');
    if (signature !== undefined && this.#chain === undefined) throw malformed('an unsigned payload has a signed chunk');
    this.#remainingBytes = Number.parseInt(size, 16);
    this.#signature = signature ?? '';
    this.#hash = this.#chain && createHash('sha256');
    if (this.#remainingBytes === 0) this.#endChunk('trailer');
    else this.#expecting = 'data';
  }

  #endChunk(next: 'dataEnd' | 'trailer'): void {
    if (this.#hash !== undefined) this.#chain?.verifyChunk(this.#signature, this.#hash.digest('hex'));
    this.#expecting = next;
  }
}
