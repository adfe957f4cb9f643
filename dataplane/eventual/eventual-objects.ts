import assert from 'node:assert';
import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';
import { readBlob } from '../fragments/blob-reader.js';
import { BlobWriter, indicateComplete, type SealedBlob } from '../fragments/blob-writer.js';
import { ChunkReader } from '../fragments/chunk-reader.js';
import { broadcastEarly, isLate } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import { outcomeUnknown, unavailable } from '../membership/store-errors.js';
import { type ClassStore, MemberStore } from '../objects/class-store.js';
import { type Download, type Reach, type Span, type Upload, wholeUpload } from '../objects/object-store.js';
import {
  type Condition,
  type Description,
  isSameDescription,
  type ListPage,
  type ListRequest,
  type WriteOutcome,
} from '../store/key-value-store.js';
import { KeyLookups } from './key-lookups.js';
import { annotationsKey, discardKey } from './version-keys.js';

const NEAREST_MARGIN_MS: number = 250;
const NOTHING: Uint8Array = new Uint8Array(0);

/**
 * Pahoehoe's put and get. A write needs the policy's fragments and one key-lookup server; a read needs one key-lookup
 * server and k fragments. Of two writes, the one that was sealed later by the class's shared clock wins.
 */
export class EventualObjects extends MemberStore implements ClassStore {
  readonly isLinearizable = false;
  readonly #lookups: KeyLookups;

  constructor(member: Member) {
    super(member);
    this.#lookups = new KeyLookups(member);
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
    const deadlineMs = this.member.deadlineMs();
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
      const download = await readBlob(this.member, this.transfers, read);
      if (download) return download;
      const older: Seal | undefined = await this.#lookups.below(version, deadlineMs);
      if (older) version = older;
      else mayGiveUp = false;
    }
    return undefined;
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    assert(condition.kind === 'always', 'an eventual class takes no conditions');
    const writer = new BlobWriter(this.member, key);
    return this.#publish(await writer.write(this.transfers, new ChunkReader(upload.chunks), upload));
  }

  async delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    assert(condition.kind === 'always', 'an eventual class takes no conditions');
    return this.#publish(await new BlobWriter(this.member, key).writeTombstone());
  }

  /** Writes a key of its own beside the version. A new version could undo a write or delete that it has not seen. */
  async annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    const version = await this.#lookups.newest(key);
    if (!version?.description) return 'missing';
    const upload = wholeUpload(NOTHING, { tag: '', attributes: NOTHING, annotations });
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
    return this.member.heartbeats.settledUpTo() >= stamp;
  }

  async fence(key: Uint8Array, stamp: number): Promise<readonly Description[]> {
    if (!this.hasSettled(stamp)) throw unavailable(this.member);
    const deadlineMs = this.member.deadlineMs();
    const descriptions: Description[] = [];
    for (
      let version = await this.#lookups.newest(key);
      version;
      version = await this.#lookups.below(version, deadlineMs)
    ) {
      if (version.description) descriptions.push(version.description);
      // Until its mark has settled, and it is dropped, another site may still show a version that is discarded here.
      else if (await this.#lookups.newest(discardKey(version), 'anywhere')) throw unavailable(this.member);
    }
    return descriptions;
  }

  async list(request: ListRequest, reach?: Reach): Promise<ListPage> {
    const { seals, next } = await this.#lookups.scan(request, reach);
    return { entries: seals.flatMap(({ key, description }) => (description ? [{ key, description }] : [])), next };
  }

  /** The newest version, if it has this description at every site. */
  async #agreedVersion(key: Uint8Array, description: Description): Promise<Seal | undefined> {
    const versions = await this.#lookups.atEverySite(key);
    const [first] = versions;
    // A mark must rank above its version, so that the horizon passes the version first.
    if (first) this.member.sharedClock.observe(first.stamp);
    const isSame = (seen: Seal | undefined): boolean =>
      seen?.description !== undefined && isSameDescription(seen.description, description);
    return versions.every(isSame) ? first : undefined;
  }

  /** Comes after the fragments are durable, so that no listing shows an object that was never stored. */
  async #publish({ seal, isEverywhere }: SealedBlob): Promise<WriteOutcome> {
    const member = this.member;
    const { sites } = member.topology;
    const startMs = member.clock.nowMs();
    const { enough, replies } = broadcastEarly(member, {
      servers: sites,
      replyKind: 'publishReply',
      request: () => ({ $case: 'publish', value: { seal, isProbe: false } }),
      // This gateway reads from its nearest server, so it waits for that one while that one is well.
      isEnough: (received) => {
        const [nearest] = member.heartbeats.liveSites();
        const isAwaited = nearest && !received.has(nearest) && !isLate(member, nearest, startMs, NEAREST_MARGIN_MS);
        return !isAwaited && [...received.values()].some((reply) => reply.isListed);
      },
      deadlineMs: member.deadlineMs(),
    });
    if (!(await enough)) throw outcomeUnknown();
    void Promise.all([isEverywhere, replies]).then(([isStored, received]) => {
      if (isStored && sites.every((site) => received.get(site)?.isListed)) indicateComplete(member, seal.blob);
    });
    return 'applied';
  }
}
