import assert from 'node:assert';
import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import { readBlob } from '../fragments/blob-reader.js';
import { BlobWriter, EpochEnded, type SealedBlob } from '../fragments/blob-writer.js';
import { ChunkReader } from '../fragments/chunk-reader.js';
import { copyBlob } from '../fragments/copy-blob.js';
import type { Epochs } from '../membership/epochs.js';
import { outcomeUnknown, unavailable } from '../membership/store-errors.js';
import { type ClassStore, EpochsStore } from '../objects/class-store.js';
import { type Download, type Reach, type Span, type Upload, wholeUpload } from '../objects/object-store.js';
import {
  type Condition,
  type Description,
  isSameDescription,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../store/key-value-store.js';
import { NO_BYTES } from '../store/no-bytes.js';
import { KeyLookups } from './key-lookups.js';
import { publish } from './publish.js';
import { annotationsKey, discardKey } from './version-keys.js';

/**
 * Pahoehoe's put and get. A write needs the policy's fragments and one key-lookup server; a read needs one key-lookup
 * server and k fragments. Of two writes, the one that was sealed later by the class's shared clock wins.
 */
export class EventualObjects extends EpochsStore implements ClassStore {
  readonly isLinearizable = false;
  readonly #lookups: KeyLookups;

  constructor(epochs: Epochs) {
    super(epochs);
    this.#lookups = new KeyLookups(epochs);
  }

  async head(key: Uint8Array, reach?: Reach): Promise<Description | undefined> {
    return (await this.#lookups.newest(key, reach))?.description;
  }

  /** Falls back to an older version only from one that provably has never been at maximum redundancy. */
  async open(
    key: Uint8Array,
    select: (description: Description) => Span,
    reach?: Reach,
  ): Promise<Download | undefined> {
    const deadlineMs = this.epochs.active.deadlineMs();
    let version = await this.#lookups.newest(key, reach);
    for (let mayGiveUp = true; version?.description?.manifest; ) {
      const { description } = version;
      const read = {
        description,
        manifest: version.description.manifest,
        span: select(description),
        deadlineMs,
        mayGiveUp,
      };
      const download = await readBlob(this.holderOf(read.manifest), read);
      if (download) return download;
      const older: Seal | undefined = await this.#lookups.below(version);
      if (older) version = older;
      else mayGiveUp = false;
    }
    return undefined;
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    assert(condition.kind === 'always', 'an eventual class takes no conditions');
    return this.#publish(new BlobWriter(this.epochs.active, key).write(new ChunkReader(upload.chunks), upload));
  }

  async delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    assert(condition.kind === 'always', 'an eventual class takes no conditions');
    return this.#publish(new BlobWriter(this.epochs.active, key).writeTombstone());
  }

  /** Writes a key of its own beside the version. A new version could undo a write or delete that it has not seen. */
  async annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    const version = await this.#lookups.newest(key);
    if (!version?.description) return 'missing';
    const upload = wholeUpload(NO_BYTES, { tag: '', attributes: NO_BYTES, annotations });
    return this.put(annotationsKey(version), upload, { kind: 'always' });
  }

  /** Marks the version, beside it. A tombstone of the key itself could outrank a write that no site lists yet. */
  async discard(key: Uint8Array, description: Description): Promise<void> {
    const version = await this.#agreedVersion(key, description);
    if (version) await this.delete(discardKey(version), { kind: 'always' });
  }

  async isCurrent(key: Uint8Array, description: Description): Promise<boolean> {
    return (await this.#agreedVersion(key, description)) !== undefined;
  }

  hasSettled(stamp: number): boolean {
    const { active } = this.epochs;
    return !active.isSuperseded && active.heartbeats.settledUpTo() >= stamp;
  }

  async fence(key: Uint8Array, stamp: number): Promise<readonly Description[]> {
    if (!this.hasSettled(stamp)) throw unavailable(this.epochs.active);
    const descriptions: Description[] = [];
    for (let version = await this.#lookups.newest(key); version; version = await this.#lookups.below(version)) {
      if (version.description) descriptions.push(version.description);
      // Until its mark has settled, and it is dropped, another site may still show a version that is discarded here.
      else if (await this.#lookups.newest(discardKey(version), 'anywhere')) throw unavailable(this.epochs.active);
    }
    return descriptions;
  }

  list(request: ListRequest, reach?: Reach): Promise<ListPage> {
    return this.#lookups.list(request, reach);
  }

  /** The newest version, if it has this description at every site. */
  async #agreedVersion(key: Uint8Array, description: Description): Promise<Seal | undefined> {
    const versions = await this.#lookups.atEveryHolder(key);
    const [first] = versions;
    // A mark must rank above its version, so that the horizon passes the version first.
    if (first) this.epochs.active.sharedClock.observe(first.stamp);
    const isSame = (seen: Seal | undefined): boolean =>
      seen?.description !== undefined && isSameDescription(seen.description, description);
    return versions.every(isSame) ? first : undefined;
  }

  /** A version whose epoch ends before it is sealed goes into the next as the same version. */
  async #publish(writing: Promise<SealedBlob>): Promise<WriteOutcome> {
    const sealed = await writing.catch(async (error: unknown) => {
      if (!(error instanceof EpochEnded)) throw error;
      const { member: from, seal, body } = error;
      const to = this.epochs.active;
      const identity = { blob: seal.blob, stamp: seal.stamp, isCopy: !seal.description?.claim };
      const copy = to === from ? undefined : await copyBlob({ from, to, source: seal, body, identity });
      if (!copy) throw outcomeUnknown();
      return copy;
    });
    await publish(sealed);
    return 'applied';
  }
}
