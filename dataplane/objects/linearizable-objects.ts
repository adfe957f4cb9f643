import assert from 'node:assert';
import { inlineDownload, readBlob } from '../fragments/blob-reader.js';
import { BlobWriter, indicateComplete } from '../fragments/blob-writer.js';
import { ChunkReader } from '../fragments/chunk-reader.js';
import type { Member } from '../membership/member.js';
import { unavailable } from '../membership/store-errors.js';
import { askLeader } from '../paxos/ask-leader.js';
import { NO_BODY } from '../paxos/successor.js';
import {
  type Condition,
  type Description,
  isSameDescription,
  type KeyValueStore,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../store/key-value-store.js';
import { type ClassStore, MemberStore } from './class-store.js';
import type { Download, Span, Upload } from './object-store.js';

/** Small bodies travel inside the Paxos value. Larger ones go to the fragment servers, and the value names them. */
export class LinearizableObjects extends MemberStore implements ClassStore {
  readonly isLinearizable = true;
  readonly #values: KeyValueStore;

  constructor(member: Member, values: KeyValueStore) {
    super(member);
    this.#values = values;
  }

  head(key: Uint8Array): Promise<Description | undefined> {
    return this.#values.head(key);
  }

  async open(key: Uint8Array, select: (description: Description) => Span): Promise<Download | undefined> {
    const item = await this.#values.get(key);
    if (!item) return undefined;
    const { description, body } = item;
    const { manifest } = description;
    const span = select(description);
    if (!manifest) return inlineDownload(description, body.subarray(span.start, span.end));
    const read = { description, manifest, span, deadlineMs: this.member.deadlineMs(), mayGiveUp: false };
    return readBlob(this.member, this.transfers, read);
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    const member = this.member;
    const { inlineBodyMaxBytes } = member.tuning;
    const reader = new ChunkReader(upload.chunks);
    if ((upload.expectedBytes ?? 0) <= inlineBodyMaxBytes) {
      const body = await reader.readUpTo(inlineBodyMaxBytes, upload.expectedBytes);
      if (await reader.isAtEnd()) {
        return this.#values.put(
          key,
          { description: { ...(await upload.describe()), sizeBytes: body.length }, body },
          condition,
        );
      }
      reader.putBack(body);
    }

    const { seal, isEverywhere } = await new BlobWriter(member, key).write(this.transfers, reader, upload);
    const { blob, description } = seal;
    assert(description, 'only a tombstone has no description');
    const outcome = await this.#values.put(key, { description, body: NO_BODY }, condition);
    if (outcome === 'applied') void isEverywhere.then((isComplete) => isComplete && indicateComplete(member, blob));
    else {
      // A refusal is final. Where this is lost, or the outcome is not known, convergence finds out.
      for (const server of member.topology.fragmentServerIds) {
        member.messenger.send(server, 0, { $case: 'release', value: { blobs: [blob] } });
      }
    }
    return outcome;
  }

  delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    return this.#values.delete(key, condition);
  }

  list(request: ListRequest): Promise<ListPage> {
    return this.#values.list(request);
  }

  annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    return this.#values.annotate(key, annotations);
  }

  async discard(key: Uint8Array, description: Description): Promise<void> {
    await this.#values.delete(key, { kind: 'unchanged', description });
  }

  async isCurrent(key: Uint8Array, description: Description): Promise<boolean> {
    const current = await this.head(key);
    return current !== undefined && isSameDescription(current, description);
  }

  hasSettled(): boolean {
    return true;
  }

  async fence(key: Uint8Array, stamp: number): Promise<readonly Description[]> {
    const request = { key, batch: undefined, withBody: false, forgetUpTo: stamp };
    const verdict = await askLeader(this.member, request, this.member.deadlineMs());
    if (!verdict) throw unavailable(this.member);
    return verdict.description ? [verdict.description] : [];
  }
}
