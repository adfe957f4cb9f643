import type { Layout } from '../../proto/generated/ramet/v1/object.js';
import type { Download, ObjectStore, Span } from '../objects/object-store.js';
import { partKey, type UploadAddress } from '../store/bucket-keys.js';
import { StoreError } from '../store/key-value-store.js';
import { missingPiece } from './layouts.js';

/** The next part is opened this far ahead of its turn, which hides the round trips that opening takes. */
const LOOK_AHEAD_BYTES: number = 8 * 1024 * 1024;
/** Once a reply has begun, a full gateway can only break it off. So a later part waits for room this many times. */
const BUSY_TRIES: number = 6;

interface Slice {
  readonly key: Uint8Array;
  readonly span: Span;
}

function slicesOf(address: UploadAddress, { parts }: Layout, span: Span): Slice[] {
  const slices: Slice[] = [];
  let offset = 0;
  for (const { number, name, sizeBytes } of parts) {
    const [start, end] = [Math.max(0, span.start - offset), Math.min(sizeBytes, span.end - offset)];
    if (start < end) slices.push({ key: partKey(address, number, name), span: { start, end } });
    offset += sizeBytes;
  }
  return slices;
}

/** Reads a span of an object from its parts, which it holds until it is closed. */
export class PartsReader {
  readonly #store: ObjectStore;
  readonly #address: UploadAddress;
  readonly #endHold: () => void;
  readonly #open = new Set<Download>();
  #isClosed = false;

  constructor(store: ObjectStore, address: UploadAddress) {
    this.#store = store;
    this.#address = address;
    this.#endHold = store.hold(address.uploadId);
  }

  /** Resolves once the first bytes are here. @throws StoreError */
  async begin(layout: Layout, span: Span): Promise<AsyncIterable<Uint8Array>> {
    const slices = slicesOf(this.#address, layout, span);
    return this.#chunks(slices, slices[0] && (await this.#openSlice(slices[0], 1)));
  }

  close(): void {
    this.#isClosed = true;
    this.#endHold();
    for (const download of this.#open) download.close();
    this.#open.clear();
  }

  async *#chunks(slices: readonly Slice[], first: Download | undefined): AsyncGenerator<Uint8Array> {
    let ahead: Promise<Download | undefined> | undefined = Promise.resolve(first);
    for (const [index, slice] of slices.entries()) {
      const download: Download = (await ahead) ?? (await this.#openSlice(slice, BUSY_TRIES));
      const next = slices[index + 1];
      ahead = undefined;
      let remainingBytes = slice.span.end - slice.span.start;
      for await (const chunk of download.chunks) {
        remainingBytes -= chunk.length;
        // A failure shows again when the part is opened in its turn.
        if (next && remainingBytes < LOOK_AHEAD_BYTES) ahead ??= this.#openSlice(next, 1).catch(() => undefined);
        yield chunk;
      }
      if (this.#open.delete(download)) download.close();
    }
  }

  async #openSlice(slice: Slice, tries: number): Promise<Download> {
    try {
      const download = await this.#store.open(slice.key, () => slice.span, 'anywhere');
      if (!download) throw missingPiece();
      if (this.#isClosed) download.close();
      else this.#open.add(download);
      return download;
    } catch (error) {
      if (tries === 1 || this.#isClosed || !(error instanceof StoreError && error.code === 'Busy')) throw error;
      return this.#openSlice(slice, tries - 1);
    }
  }
}
