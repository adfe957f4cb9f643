import type { KeptUpdate } from '../../../proto/generated/ramet/v1/commit.js';
import type * as api from '../../../proto/generated/ramet/v1/updates.js';
import type { EdgeClient } from '../../edge/core/edge-client.js';
import { edgeKey, toCoreKey } from '../../edge/core/edge-keys.js';
import { unexpectedAnswer } from '../../edge/core/edge-view.js';
import { writtenBytes } from '../../edge/core/evaluate.js';
import { KeptUpdates, type Shelf } from '../../edge/core/kept-updates.js';
import { formatUpdateId } from '../../edge/core/public-update-id.js';
import { STAMPS_PER_MS } from '../../membership/shared-clock.js';
import { StoreError } from '../../store/key-value-store.js';
import { openBucket } from '../bucket-access.js';
import { openSession } from '../consistency.js';
import type { Principal } from '../directory.js';
import type { Services } from '../operation.js';
import { S3Error } from '../s3-error.js';
import { checkKey } from '../s3-request.js';
import { toAlternatives, toBranches } from './alternatives.js';
import { readUpdateId, shelfOf } from './shelves.js';

const WAIT_MAX_MS: number = 60_000;
const PAGE_CONFLICTS: number = 1000;

function toConflict(shelf: Shelf, kept: KeptUpdate): api.Conflict {
  const { objectKey: key, state, acceptedMs, sizeBytes } = kept;
  return { updateId: formatUpdateId(shelf, kept), key, state, acceptedMs, sizeBytes };
}

function noSuchConflict(): S3Error {
  return new S3Error('NoSuchKey', 'No update is kept under this id. It is undecided, committed or discarded.');
}

/** What `Updates` in updates.proto does, for a caller who has been authenticated. It refuses in S3's terms. */
export class UpdatesService {
  readonly #services: Services;
  readonly #edge: EdgeClient;
  readonly #kept: KeptUpdates;

  constructor(services: Services, edge: EdgeClient) {
    this.#services = services;
    this.#edge = edge;
    this.#kept = new KeptUpdates(services.store);
  }

  async submit(principal: Principal, request: api.SubmitRequest): Promise<api.SubmitReply> {
    const { bucket: bucketName, waitForCommit, expiresAfterSeconds } = request;
    const shelf = shelfOf(this.#services, principal, bucketName, 'write');
    if (request.key === '') throw new S3Error('InvalidArgument', 'An update needs the key of its object.');
    checkKey(request.key);
    const acceptedMs = this.#services.store.timeOfDayMs();
    const branches = toBranches(request.alternatives, acceptedMs);
    const session = openSession(this.#edge, request.session);
    if (!this.#edge.isInUse) {
      const fix = this.#edge.hasPolicy
        ? "This region has none: use a gateway in a region that the class's status.edges lists."
        : "Name a replicationPolicy in the bucket's class.";
      throw new S3Error('NotImplemented', `Updates need an edge. ${fix}`);
    }
    const bucket = await openBucket(this.#services, principal, bucketName, 'write');
    session.checkAccess = bucket.checkAccess;
    const key = edgeKey(bucket.id, request.key);
    const settle = { $case: 'settle', value: { key, isPrefix: false } } as const;
    if (waitForCommit) {
      // A refusal is final too, so it must rest on what the core has.
      await session.ask(settle);
      session.distrustEdge();
    }
    if (writtenBytes({ branches }).length > 0) this.#edge.requireSpace(toCoreKey(key));
    // By the shared clock, which is the one that the sequencer judges it by. That is still behind in a gateway
    // that has been cut off from the core since its start.
    const sharedMs = Math.max(this.#services.store.stamp() / STAMPS_PER_MS, acceptedMs);
    const expiresMs = expiresAfterSeconds > 0 ? sharedMs + 1000 * expiresAfterSeconds : 0;
    const value = { origin: '', sequence: 0, key, bucketName, acceptedMs, expiresMs, branches };
    const result = await session.ask({ $case: 'write', value });
    if (result?.$case === 'refused')
      throw new S3Error('PreconditionFailed', 'No alternative of the update holds. Nothing was recorded.');
    if (result?.$case !== 'accepted') throw unexpectedAnswer();
    let { fate } = result.value;
    try {
      if (waitForCommit) await session.ask(settle);
      if (waitForCommit) fate = await session.awaitFate(shelf, result.value, 0);
    } catch (error) {
      // The update stands, and the caller needs its id.
      if (!(error instanceof StoreError)) throw error;
    }
    return { updateId: formatUpdateId(shelf, result.value), fate, session: session.token };
  }

  async awaitFate(principal: Principal, request: api.AwaitFateRequest): Promise<api.AwaitFateReply> {
    const shelf = shelfOf(this.#services, principal, request.bucket, 'read');
    if (request.waitMs > WAIT_MAX_MS) throw new S3Error('InvalidArgument', `wait_ms is at most ${WAIT_MAX_MS}.`);
    const name = readUpdateId(shelf, request.updateId);
    return { fate: await openSession(this.#edge, '').awaitFate(shelf, name, request.waitMs) };
  }

  async listConflicts(principal: Principal, request: api.ListConflictsRequest): Promise<api.ListConflictsReply> {
    const shelf = shelfOf(this.#services, principal, request.bucket, 'read');
    const after = request.afterUpdateId === '' ? undefined : readUpdateId(shelf, request.afterUpdateId);
    const { updates, isTruncated } = await this.#kept.list(shelf, after, PAGE_CONFLICTS);
    return { conflicts: updates.map((kept) => toConflict(shelf, kept)), isTruncated };
  }

  async getConflict(principal: Principal, request: api.ConflictRequest): Promise<api.GetConflictReply> {
    const shelf = shelfOf(this.#services, principal, request.bucket, 'read');
    const kept = await this.#kept.fetch(shelf, readUpdateId(shelf, request.updateId));
    if (!kept) throw noSuchConflict();
    return { conflict: toConflict(shelf, kept), alternatives: toAlternatives(kept.branches), body: writtenBytes(kept) };
  }

  async discardConflict(principal: Principal, request: api.ConflictRequest): Promise<api.DiscardConflictReply> {
    const shelf = shelfOf(this.#services, principal, request.bucket, 'write');
    if (!(await this.#kept.discard(shelf, readUpdateId(shelf, request.updateId)))) throw noSuchConflict();
    return {};
  }
}
