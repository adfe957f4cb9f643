import type { Edit } from '../../../proto/generated/ramet/v1/commit.js';
import type { Predicate } from '../../../proto/generated/ramet/v1/updates.js';
import { ownerOf } from '../../buckets/bucket-records.js';
import { inlineDownload } from '../../fragments/blob-reader.js';
import { ChunkReader } from '../../fragments/chunk-reader.js';
import {
  type Download,
  type ObjectStore,
  type Reach,
  type Span,
  type Upload,
  wholeUpload,
} from '../../objects/object-store.js';
import type { Clock } from '../../ports/ports.js';
import { isObjectKey } from '../../store/bucket-keys.js';
import { asBuffer } from '../../store/key-order.js';
import {
  type Condition,
  type Description,
  INLINE_BODY_MAX_BYTES,
  type Item,
  type ListPage,
  type ListRequest,
  StoreError,
  type WriteOutcome,
} from '../../store/key-value-store.js';
import { edgeKey, fromCoreKey, parseEdgeKey } from './edge-keys.js';
import { edgeKeyFrom, overlay } from './edge-listing.js';
import { EdgeSession } from './edge-session.js';
import { formatUpdateId } from './public-update-id.js';
import { NEW_SESSION } from './session.js';

export type Consistency = 'tentative' | 'committed';

const NO_PAGE: ListPage = { entries: [], next: undefined };

function predicatesOf(condition: Exclude<Condition, { kind: 'unchanged' }>): Predicate[] {
  if (condition.kind === 'always') return [];
  if ('tags' in condition)
    return [{ kind: { $case: condition.kind === 'tagIn' ? 'etagIn' : 'etagNotIn', value: { etags: condition.tags } } }];
  return [{ kind: { $case: 'exists', value: condition.kind === 'present' } }];
}

/**
 * The class as one S3 request sees it. Small objects are read and written at the edge, unless the request wants them
 * committed. All else goes to the core, once that has what the edge holds for the same key.
 */
export class EdgeView implements ObjectStore {
  readonly isLinearizable = true;
  readonly clock: Clock;
  readonly graceMs: number;
  readonly session: EdgeSession;
  /** Something that it wrote or showed is yet to be decided. */
  isTentative = false;
  hasWrittenToCore = false;
  /** Of its last update, which is decided after any others. */
  updateId: string | undefined;
  readonly #core: ObjectStore;
  readonly #consistency: Consistency | undefined;
  readonly #writeAccess: 'write' | 'committed write';
  readonly #bucketName: string;
  #hasVisitedCore = false;
  #lastSequence = 0;
  #isAnswered = false;

  constructor(session: EdgeSession, consistency: Consistency | undefined, bucketName: string) {
    this.session = session;
    this.#core = session.client.node.objects;
    this.clock = this.#core.clock;
    this.graceMs = this.#core.graceMs;
    this.#consistency = session.client.isInUse ? consistency : 'committed';
    this.#writeAccess = consistency === 'committed' ? 'committed write' : 'write';
    this.#bucketName = bucketName;
  }

  get isLocal(): boolean {
    return !this.#hasVisitedCore;
  }

  /** It would probably have to wait for the edge to return. */
  get lacksEdge(): boolean {
    const { hasReplica, isLinked } = this.session.client;
    return this.#writeAccess === 'write' && hasReplica && !isLinked;
  }

  get isCutOff(): boolean {
    return this.session.client.isCutOff;
  }

  /**
   * For a reply whose headers go out before its write. Their token cannot name an update that is yet to be made, but it
   * can cover the core, so the write goes there. False, and no change, while the edge is asked:
   * it may be taking the write, or be away, and then the failure should have its status.
   */
  answerEarly(): boolean {
    if (this.#isAnswered) return true;
    if (this.session.isAsking) return false;
    this.session.distrustEdge();
    this.#isAnswered = true;
    return true;
  }

  async head(key: Uint8Array, reach?: Reach): Promise<Description | undefined> {
    if (!isObjectKey(key)) return this.#core.head(key);
    const item = await this.#readAtEdge(key, false, reach);
    return item === 'inCore' ? this.#inCore('', () => this.#core.head(key)) : item?.description;
  }

  async open(
    key: Uint8Array,
    select: (description: Description) => Span,
    reach?: Reach,
  ): Promise<Download | undefined> {
    if (!isObjectKey(key)) return this.#core.open(key, select);
    const item = await this.#readAtEdge(key, true, reach);
    if (item === 'inCore') return this.#inCore('', () => this.#core.open(key, select));
    if (!item) return undefined;
    const { start, end } = select(item.description);
    return inlineDownload(item.description, item.body.subarray(start, end));
  }

  async put(key: Uint8Array, upload: Upload, condition: Condition): Promise<WriteOutcome> {
    const toCore = (rest: Upload): Promise<WriteOutcome> =>
      this.#writeToCore(key, () => this.#core.put(key, rest, condition));
    const streamToCore = (chunks: Upload['chunks']): Promise<WriteOutcome> =>
      toCore({ ...upload, chunks, describe: () => this.#flushAgain(key).then(() => upload.describe()) });
    if (!this.#isForEdge(key, condition) || (upload.expectedBytes ?? 0) > INLINE_BODY_MAX_BYTES)
      return streamToCore(upload.chunks);
    const reader = new ChunkReader(upload.chunks);
    const body = await reader.readUpTo(INLINE_BODY_MAX_BYTES, upload.expectedBytes);
    if (!(await reader.isAtEnd())) return streamToCore(resume(body, reader));
    const described = await upload.describe();
    if (described.claim || this.#isAnswered) return toCore(wholeUpload(body, described));
    this.session.client.requireSpace(key);
    return this.#writeAtEdge(key, { kind: { $case: 'replace', value: { ...described, body } } }, condition);
  }

  delete(key: Uint8Array, condition: Condition): Promise<WriteOutcome> {
    return this.#isForEdge(key, condition)
      ? this.#writeAtEdge(key, { kind: { $case: 'delete', value: {} } }, condition)
      : this.#writeToCore(key, () => this.#core.delete(key, condition));
  }

  annotate(key: Uint8Array, annotations: Uint8Array): Promise<WriteOutcome> {
    return this.#writeToCore(key, () => this.#core.annotate(key, annotations));
  }

  async list(request: ListRequest, reach?: Reach): Promise<ListPage> {
    if (!isObjectKey(request.prefix)) return this.#core.list(request);
    const { limit } = request;
    const prefix = fromCoreKey(request.prefix);
    if (this.#readsCore(reach)) {
      await this.session.settle(prefix, true, 'read');
      return this.#inCore('', () => this.#core.list(request));
    }
    const start = asBuffer(request.from).subarray(0, request.prefix.length).compare(request.prefix);
    if (start > 0) return NO_PAGE;
    const from = start < 0 ? prefix : edgeKeyFrom(request.from);
    const result = await this.session.ask({ $case: 'list', value: { prefix, from, limit } });
    if (result?.$case !== 'page') throw unexpectedAnswer();
    const page = result.value;
    this.isTentative ||= page.entries.some((entry) => entry.isTentative);
    // With a delimiter the core shows one key of a group, and that may be the one that has been deleted here.
    const whole = page.entries.some((entry) => !entry.description) ? { ...request, delimiter: undefined } : request;
    return overlay(page, page.isComplete ? NO_PAGE : await this.#inCore('', () => this.#core.list(whole)), limit);
  }

  /** Before the bucket is judged empty. */
  settleBucket(bucketId: string): Promise<void> {
    return this.session.settle(edgeKey(bucketId), true, this.#writeAccess);
  }

  stamp(): number {
    return this.#core.stamp();
  }

  timeOfDayMs(): number {
    return this.#core.timeOfDayMs();
  }

  newName(): string {
    return this.#core.newName();
  }

  hold(uploadId: string): () => void {
    return this.#core.hold(uploadId);
  }

  /** Clients build locks on conditions, so a conditional write is tentative only when it says so. */
  #isForEdge(key: Uint8Array, condition: Condition): condition is Exclude<Condition, { kind: 'unchanged' }> {
    const consistency = this.#consistency ?? (condition.kind === 'always' ? 'tentative' : 'committed');
    return consistency === 'tentative' && !this.#isAnswered && isObjectKey(key) && condition.kind !== 'unchanged';
  }

  /** The edge may not know yet what was written in another region a moment ago. */
  #readsCore(reach: Reach | undefined): boolean {
    return this.#consistency === 'committed' || reach === 'anywhere';
  }

  async #readAtEdge(coreKey: Uint8Array, withBody: boolean, reach?: Reach): Promise<Item | undefined | 'inCore'> {
    const key = fromCoreKey(coreKey);
    if (this.#readsCore(reach)) {
      await this.session.settle(key, false, 'read');
      return 'inCore';
    }
    const result = await this.session.ask({ $case: 'read', value: { key, withBody } });
    if (result?.$case !== 'found') return 'inCore';
    const { description, body, isTentative } = result.value;
    this.isTentative ||= isTentative;
    return description && { description, body };
  }

  async #writeAtEdge(
    coreKey: Uint8Array,
    edit: Edit,
    condition: Exclude<Condition, { kind: 'unchanged' }>,
  ): Promise<WriteOutcome> {
    const [key, bucketName] = [fromCoreKey(coreKey), this.#bucketName];
    const branches = [{ predicates: predicatesOf(condition), edits: [edit] }];
    const value = { origin: '', sequence: 0, key, bucketName, acceptedMs: this.timeOfDayMs(), expiresMs: 0, branches };
    const result = await this.session.ask({ $case: 'write', value });
    if (result?.$case === 'refused') {
      this.isTentative = true;
      return result.value ? 'conditionFailed' : 'missing';
    }
    if (result?.$case !== 'accepted') throw unexpectedAnswer();
    const { sequence, fate } = result.value;
    const ownerId = ownerOf(parseEdgeKey(key)?.bucketId ?? '');
    if (sequence > this.#lastSequence) this.updateId = formatUpdateId({ ownerId, bucketName }, result.value);
    this.#lastSequence = Math.max(this.#lastSequence, sequence);
    this.isTentative ||= fate?.state === 'TENTATIVE';
    if (fate?.state === 'BUCKET_DELETED') throw new StoreError('Unavailable', 'The bucket has been deleted.');
    return fate?.state === 'LOST' ? 'conditionFailed' : 'applied';
  }

  async #writeToCore(coreKey: Uint8Array, write: () => Promise<WriteOutcome>): Promise<WriteOutcome> {
    this.hasWrittenToCore = true;
    if (!isObjectKey(coreKey)) return write();
    const key = fromCoreKey(coreKey);
    await this.session.settle(key, false, this.#writeAccess);
    this.session.checkAccess?.();
    return this.#inCore(key, write);
  }

  /** The edge goes on taking writes to the key while a body arrives. The core must have them first, or they would win. */
  async #flushAgain(coreKey: Uint8Array): Promise<void> {
    const { client } = this.session;
    if (!isObjectKey(coreKey) || !client.hasReplica) return;
    // The client's own session is settled already, and its visit to the core would cost a needless sync.
    await new EdgeSession(client, NEW_SESSION).settle(fromCoreKey(coreKey), false, this.#writeAccess);
    this.session.checkAccess?.();
  }

  #inCore<Result>(writtenKey: string, action: () => Promise<Result>): Promise<Result> {
    this.#hasVisitedCore = true;
    return this.session.visitCore(writtenKey, action);
  }
}

export function unexpectedAnswer(): StoreError {
  return new StoreError('OutcomeUnknown', 'The edge gave an answer that this gateway does not know. Upgrade Ramet.');
}

async function* resume(first: Uint8Array, reader: ChunkReader): AsyncGenerator<Uint8Array> {
  yield first;
  while (!(await reader.isAtEnd())) yield await reader.readUpTo(INLINE_BODY_MAX_BYTES);
}
