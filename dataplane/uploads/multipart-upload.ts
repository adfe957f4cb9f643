import { encode } from '../../proto/encode.js';
import { Layout, type Tag } from '../../proto/generated/ramet/v1/object.js';
import { HOLDS_PER_GRACE } from '../fragments/holds.js';
import { endClaim } from '../housekeeping/end-claim.js';
import { listPages, type ObjectStore, type Upload, wholeUpload } from '../objects/object-store.js';
import { type Attributes, decodeObject, describeObject, type StoredObject } from '../objects/stored-object.js';
import {
  layoutKey,
  objectKey,
  parsePartKey,
  partKey,
  piecesPrefix,
  type UploadAddress,
  uploadKey,
} from '../store/bucket-keys.js';
import type { Condition, WriteOutcome } from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';

const ALWAYS: Condition = { kind: 'always' };
const PAGE_PARTS: number = 1000;

export interface StoredPart extends StoredObject {
  readonly number: number;
  readonly name: string;
}

export class UploadClosedError extends Error {
  constructor() {
    super('The upload has been completed or aborted, or never existed.');
    this.name = 'UploadClosedError';
  }
}

/**
 * An upload is open while its record exists. Its parts are written once, each under a key of its own, and a completed
 * object is a list of them. The record and the object both claim the parts; `collectUpload` deletes those that neither
 * needs. Nothing here needs a condition, so it serves both kinds of class.
 */
export class MultipartUpload {
  readonly address: UploadAddress;
  /** What the object is to have. */
  readonly record: StoredObject;
  readonly #store: ObjectStore;
  #seenOpenAtMs: number;

  private constructor(store: ObjectStore, address: UploadAddress, record: StoredObject, seenOpenAtMs: number) {
    this.#store = store;
    this.address = address;
    this.record = record;
    this.#seenOpenAtMs = seenOpenAtMs;
  }

  /** Resolves to the upload's id. */
  static async create(
    store: ObjectStore,
    bucketId: string,
    key: string,
    attributes: Attributes,
    tags: readonly Tag[],
  ): Promise<string> {
    const uploadId = store.newName();
    const subject = uploadKey({ bucketId, key, uploadId });
    const claim = { subject, stamp: store.stamp() };
    await store.put(subject, wholeUpload(NO_BYTES, { ...describeObject('', attributes, tags), claim }), ALWAYS);
    return uploadId;
  }

  /** @throws UploadClosedError */
  static async open(store: ObjectStore, address: UploadAddress): Promise<MultipartUpload> {
    const nowMs = store.clock.nowMs();
    const description = await store.head(uploadKey(address), 'anywhere');
    if (!description) throw new UploadClosedError();
    return new MultipartUpload(store, address, decodeObject(description), nowMs);
  }

  /**
   * A part that lands soon after its upload has closed is collected with it. For a later one the collector is called
   * again: only it may delete a part, since the upload may have been completed with this very one.
   */
  async putPart(number: number, upload: Upload): Promise<void> {
    const key = partKey(this.address, number, this.#store.newName());
    const describe: Upload['describe'] = async () => {
      if (!(await this.#wasLatelyOpen())) throw new UploadClosedError();
      return upload.describe();
    };
    await this.#store.put(key, { ...upload, describe }, ALWAYS);
    if (await this.#wasLatelyOpen()) return;
    await endClaim(this.#store, piecesPrefix(this.address, `c${this.#store.newName()}`), uploadKey(this.address));
    throw new UploadClosedError();
  }

  /** In order, from the first above `after`. Of the uploads of one number, the last to end counts. */
  async *parts(after = 0): AsyncGenerator<StoredPart> {
    const request = {
      prefix: piecesPrefix(this.address, 'p'),
      from: partKey(this.address, after + 1),
      limit: PAGE_PARTS,
    };
    let latest: StoredPart | undefined;
    for await (const entries of listPages(this.#store, request, 'anywhere')) {
      for (const { key, description } of entries) {
        const part = { ...decodeObject(description), ...parsePartKey(key) };
        if (latest && latest.number !== part.number) yield latest;
        if (latest?.number !== part.number || part.lastModifiedMs >= latest.lastModifiedMs) latest = part;
      }
    }
    if (latest) yield latest;
  }

  /**
   * Makes these parts the object, and closes the upload if that is applied.
   *
   * The layout is written before the upload is seen to be open, and the collector looks for layouts after it has seen
   * the upload closed. So the collector knows the stamp of every claim that may still land, and can fence it off.
   */
  async complete(
    parts: readonly StoredPart[],
    summary: Pick<StoredObject, 'etag' | 'checksum' | 'lastModifiedMs'>,
    condition: Condition,
  ): Promise<WriteOutcome> {
    const store = this.#store;
    const { address, record } = this;
    const claim = { subject: uploadKey(address), stamp: store.stamp() };
    const layout = store.newName();
    const body = encode(Layout, {
      parts: parts.map((part) => ({ ...part, checksum: (summary.checksum && part.checksum?.digest) ?? NO_BYTES })),
    });
    await store.put(
      layoutKey(address, layout),
      wholeUpload(body, { tag: String(claim.stamp), attributes: NO_BYTES }),
      ALWAYS,
    );
    if (!(await this.#isOpen())) {
      await store.delete(layoutKey(address, layout), ALWAYS);
      throw new UploadClosedError();
    }
    const sizeBytes = parts.reduce((sum, part) => sum + part.sizeBytes, 0);
    const assembly = { uploadId: address.uploadId, layout, sizeBytes, partCount: parts.length };
    const described = describeObject(summary.etag, { ...summary, headers: record.headers, assembly }, record.tags);
    const outcome = await store.put(
      objectKey(address.bucketId, address.key),
      wholeUpload(NO_BYTES, { ...described, claim }),
      condition,
    );
    if (outcome === 'applied') await this.close();
    return outcome;
  }

  async close(): Promise<void> {
    await this.#store.delete(uploadKey(this.address), ALWAYS);
  }

  async #isOpen(): Promise<boolean> {
    const nowMs = this.#store.clock.nowMs();
    const isOpen = (await this.#store.head(uploadKey(this.address), 'anywhere')) !== undefined;
    if (isOpen) this.#seenOpenAtMs = nowMs;
    return isOpen;
  }

  async #wasLatelyOpen(): Promise<boolean> {
    const { clock, graceMs } = this.#store;
    return clock.nowMs() - this.#seenOpenAtMs < graceMs / HOLDS_PER_GRACE || this.#isOpen();
  }
}
