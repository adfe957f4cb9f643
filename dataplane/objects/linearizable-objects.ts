import assert from 'node:assert';
import { inlineDownload, readBlob } from '../fragments/blob-reader.js';
import { BlobWriter, indicateComplete, type SealedBlob } from '../fragments/blob-writer.js';
import { ChunkReader } from '../fragments/chunk-reader.js';
import { copyBlob } from '../fragments/copy-blob.js';
import type { Epochs } from '../membership/epochs.js';
import { unavailable } from '../membership/store-errors.js';
import { FrontEnd, type PutOutcome } from '../paxos/front-end.js';
import { NO_BODY } from '../paxos/successor.js';
import {
  type Condition,
  type Description,
  isSameDescription,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../store/key-value-store.js';
import { type ClassStore, EpochsStore } from './class-store.js';
import type { Download, Span, Upload } from './object-store.js';

/** Small bodies travel inside the Paxos value. Larger ones go to the fragment servers, and the value names them. */
export class LinearizableObjects extends EpochsStore implements ClassStore {
  readonly isLinearizable = true;
  readonly values: FrontEnd;

  constructor(epochs: Epochs) {
    super(epochs);
    this.values = new FrontEnd(epochs);
  }

  head(key: Uint8Array): Promise<Description | undefined> {
    return this.values.head(key);
  }

  async open(key: Uint8Array, select: (description: Description) => Span): Promise<Download | undefined> {
    const item = await this.values.get(key);
    if (!item) return undefined;
    const { description, body } = item;
    const { manifest } = description;
    const span = select(description);
    if (!manifest) return inlineDownload(description, body.subarray(span.start, span.end));
    const member = this.holderOf(manifest);
    return readBlob(member, { description, manifest, span, deadlineMs: member.deadlineMs(), mayGiveUp: false });
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    const { inlineBodyMaxBytes } = this.epochs.run.tuning;
    const reader = new ChunkReader(upload.chunks);
    if ((upload.expectedBytes ?? 0) <= inlineBodyMaxBytes) {
      const body = await reader.readUpTo(inlineBodyMaxBytes, upload.expectedBytes);
      if (await reader.isAtEnd()) {
        const description = { ...(await upload.describe()), sizeBytes: body.length };
        return this.#inTime(await this.values.put(key, { description, body }, condition));
      }
      reader.putBack(body);
    }
    const sealed = await new BlobWriter(this.epochs.active, key).write(reader, upload);
    // A purge waits one deadline for the writes that were allowed before it, and the seal may have taken longer.
    upload.checkAccess?.();
    return this.putBlob(sealed, condition);
  }

  /** A blob whose epoch has ended before its manifest is taken is coded anew for the next. */
  async putBlob({ member, seal, isEverywhere }: SealedBlob, condition: Condition): Promise<WriteOutcome> {
    const { key, blob, description } = seal;
    assert(description, 'only a tombstone has no description');
    const crew = member.crewOfBlob(blob);
    const outcome = await this.values.put(key, { description, body: NO_BODY }, condition);
    const to = this.epochs.active;
    const copy =
      outcome === 'expired' && to !== member ? await copyBlob({ from: member, to, source: seal }) : undefined;
    if (copy) return this.putBlob(copy, condition);
    if (outcome === 'applied') void isEverywhere.then((isComplete) => isComplete && indicateComplete(crew, blob, 0));
    else {
      // A refusal is final. Where this is lost, or the outcome is not known, convergence finds out.
      for (const server of crew.topology.fragmentServerIds)
        crew.messenger.send(server, 0, { $case: 'release', value: { blobs: [blob] } });
    }
    return this.#inTime(outcome);
  }

  async delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    return this.#inTime(await this.values.delete(key, condition));
  }

  list(request: ListRequest): Promise<ListPage> {
    return this.values.list(request);
  }

  async annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    return this.#inTime(await this.values.annotate(key, annotations));
  }

  async discard(key: Uint8Array, description: Description): Promise<void> {
    await this.values.delete(key, { kind: 'unchanged', description });
  }

  async isCurrent(key: Uint8Array, description: Description): Promise<boolean> {
    const current = await this.head(key);
    return current !== undefined && isSameDescription(current, description);
  }

  hasSettled(): boolean {
    return true;
  }

  async fence(key: Uint8Array, stamp: number): Promise<readonly Description[]> {
    const description = await this.values.settle(key, stamp);
    return description ? [description] : [];
  }

  #inTime(outcome: PutOutcome): WriteOutcome {
    if (outcome === 'expired') throw unavailable(this.epochs.active);
    return outcome;
  }
}
