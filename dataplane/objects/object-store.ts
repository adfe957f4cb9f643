import type { Clock } from '../ports/ports.js';
import type { Condition, Description, Item, ListPage, ListRequest, WriteOutcome } from '../store/key-value-store.js';

export interface Upload {
  /** If this throws, the upload ends with that error and the key stays as it was. Chunks must not be reused. */
  readonly chunks: AsyncIterable<Uint8Array>;
  /** Where known beforehand; it only sizes buffers. */
  readonly expectedBytes: number | undefined;
  /** Called once, after the last chunk. It may throw, to the same effect. */
  describe(): Described | Promise<Described>;
  /** Called once a large body is stored, which a slow link can make long after that. It may throw, to the same effect. */
  checkAccess?(): void;
}

export type Described = Omit<Description, 'sizeBytes' | 'manifest'>;

export function wholeUpload(body: Uint8Array, described: Described): Upload {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    yield body;
  }
  return { chunks: chunks(), expectedBytes: body.length, describe: () => described };
}

/**
 * `anywhere` is for keys that are written once, and may have been written in another region a moment ago: an eventual
 * class then asks every site that is up for what the nearest one lacks.
 */
export type Reach = 'nearest' | 'anywhere';

/** From `start` up to, but without, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Download {
  readonly description: Description;
  /** The bytes of the chosen span. The first are already here; later ones can fail with a `StoreError`. */
  readonly chunks: AsyncIterable<Uint8Array>;
  /** Must be called, whether or not the chunks were read. Until then the object's fragments are not collected. */
  close(): void;
}

/**
 * Objects of any size, in bounded memory. Each wait for the sites has a deadline, and ends in a `StoreError`; waits
 * for the caller's own chunks, and for it to take ours, are the caller's to bound.
 */
export interface ObjectStore {
  /** Where false, every condition must be `always`. */
  readonly isLinearizable: boolean;
  readonly clock: Clock;
  /** How long what has been superseded is kept for readers that do not hold it. */
  readonly graceMs: number;
  head(key: Uint8Array, reach?: Reach): Promise<Description | undefined>;
  /** `select` may throw, and may be called again for an older version. The last call is the one that counts. */
  open(key: Uint8Array, select: (description: Description) => Span, reach?: Reach): Promise<Download | undefined>;
  put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome>;
  delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome>;
  /** Replaces the annotations of the key's present item, and of no later one. */
  annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome>;
  list(request: ListRequest, reach?: Reach): Promise<ListPage>;
  /** The time on the class's shared clock. */
  stamp(): number;
  /** For dating objects, which lifecycle rules go by. One wrong machine does not affect it. */
  timeOfDayMs(): number;
  /** 27 hex digits that no pod gives again. A later name sorts higher. */
  newName(): string;
  /** Keeps the parts of this multipart upload from being collected, until the result is called. */
  hold(uploadId: string): () => void;
}

/** For bodies that are known to be small. */
export async function readWhole(store: ObjectStore, key: Uint8Array, reach?: Reach): Promise<Item | undefined> {
  const download = await store.open(key, ({ sizeBytes }) => ({ start: 0, end: sizeBytes }), reach);
  if (!download) return undefined;
  try {
    const chunks: Uint8Array[] = [];
    for await (const chunk of download.chunks) chunks.push(chunk);
    return { description: download.description, body: Buffer.concat(chunks) };
  } finally {
    download.close();
  }
}

/** The pages of the keys with this prefix, which may be empty. */
export async function* listPages(
  store: ObjectStore,
  request: ListRequest,
  reach?: Reach,
): AsyncGenerator<ListPage['entries']> {
  for (let from: Uint8Array | undefined = request.from; from; ) {
    const page: ListPage = await store.list({ ...request, from }, reach);
    yield page.entries;
    from = page.next;
  }
}
