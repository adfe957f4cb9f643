import type { Decision, Update } from '../../../proto/generated/ramet/v1/commit.js';
import type { Fate } from '../../../proto/generated/ramet/v1/updates.js';
import { isValidS3Name } from '../../../proto/s3-name.js';
import { ownerOf } from '../../buckets/bucket-records.js';
import { BucketRegistry } from '../../buckets/bucket-registry.js';
import { forEachConcurrently } from '../../concurrency/for-each.js';
import type { LinearizableObjects } from '../../objects/linearizable-objects.js';
import type { Found } from '../../paxos/reader.js';
import { StoreError } from '../../store/key-value-store.js';
import { idOf } from '../update-ids.js';
import { forgetEarly, isNoOp, isPlainDelete, noteEarly } from './early-updates.js';
import { parseEdgeKey, toCoreKey } from './edge-keys.js';
import { copiesOf, updateSizeBytes } from './evaluate.js';
import { isStandIn, KeptUpdates } from './kept-updates.js';
import type { Progress } from './progress.js';
import { sequenceOf } from './progress.js';
import type { SequencerRecord } from './sequencer-record.js';

export const KEYS_AT_ONCE: number = 512;
const WINDOW_UPDATES_MAX: number = 1024;
const WINDOW_MAX_BYTES: number = 4 * 1024 * 1024;
/** While the fragment servers are full, the sequencer's key must stay within a Paxos value, or no delete would commit. */
const TIGHT_WINDOW_MAX_BYTES: number = 96 * 1024;
/** A leader makes a key's copies in one turn of its event loop, and must go on answering heartbeats. */
const KEY_COPIES_MAX: number = 128;
const WINDOW_COPIES_MAX: number = 1024;

/** Collects the next window. Each origin's updates enter in their order, and none twice. */
export class WindowBuilder {
  readonly updates: Update[] = [];
  readonly early: Update[] = [];
  readonly admitted: Record<string, number>;
  isFull = false;
  readonly #copiesByKey = new Map<string, number>();
  #roomBytes: number;
  #copies = 0;

  constructor(admitted: Progress, isTight: boolean) {
    this.admitted = { ...admitted };
    this.#roomBytes = isTight ? TIGHT_WINDOW_MAX_BYTES : WINDOW_MAX_BYTES;
  }

  /** Whether it is in this window or an earlier one. */
  has({ origin, sequence }: Update): boolean {
    return sequence <= sequenceOf(this.admitted, origin);
  }

  /**
   * It stops at a gap, since what follows may depend on what is missing. Updates up to `forgotten` were decided before a
   * loss of data, and leave no gap, since nobody would ever offer them again.
   */
  offer(updates: readonly Update[], forgotten: Progress = {}): void {
    for (const update of updates) {
      const last = sequenceOf(this.admitted, update.origin);
      if (update.sequence <= last) continue;
      const isAfterGap = update.sequence > Math.max(last, sequenceOf(forgotten, update.origin)) + 1;
      if (isAfterGap || !this.#take(update)) return;
      this.updates.push(update);
      this.admitted[update.origin] = update.sequence;
    }
  }

  /** Gives how many, from the first on, are now taken care of. Adds to `earlyIds`, which has those that were before. */
  offerEarly(updates: readonly Update[], earlyIds: Set<string>): number {
    for (const [index, update] of updates.entries()) {
      if (this.has(update) || earlyIds.has(idOf(update))) continue;
      if (!(isPlainDelete(update) || isNoOp(update)) || !this.#take(update)) return index;
      this.early.push(update);
      earlyIds.add(idOf(update));
    }
    return updates.length;
  }

  /** The first update fits whatever it costs. */
  #take(update: Update): boolean {
    const length = this.updates.length + this.early.length;
    const [sizeBytes, copies] = [updateSizeBytes(update), copiesOf(update)];
    const keyCopies = (this.#copiesByKey.get(update.key) ?? 0) + copies;
    this.isFull ||=
      length >= WINDOW_UPDATES_MAX ||
      (length > 0 && (sizeBytes > this.#roomBytes || this.#copies >= WINDOW_COPIES_MAX));
    if (this.isFull || (keyCopies > copies && keyCopies > KEY_COPIES_MAX)) return false;
    this.#copiesByKey.set(update.key, keyCopies);
    this.#copies += copies;
    this.#roomBytes -= sizeBytes;
    return true;
  }
}

export function admittedBy({ decided, window }: SequencerRecord): Progress {
  return { ...decided, ...Object.fromEntries(window.map(({ origin, sequence }) => [origin, sequence])) };
}

export interface AppliedWindow {
  readonly decisions: readonly Decision[];
  /** By the updates' key. */
  readonly found: ReadonlyMap<string, Found>;
}

/** Applies an open window. Any number of pods may do so, at any time, and all find the same outcomes. */
export class WindowApplier {
  readonly #objects: LinearizableObjects;
  readonly #registry: BucketRegistry;
  readonly #kept: KeptUpdates;

  constructor(objects: LinearizableObjects) {
    this.#objects = objects;
    this.#registry = new BucketRegistry(objects);
    this.#kept = new KeptUpdates(objects);
  }

  /** Resolves to nothing where a key refuses the window: it needs a later stamp, or is closed already. */
  async apply(record: SequencerRecord): Promise<AppliedWindow | undefined> {
    const { position, window, early, earlyUpTo, windowStamp, openedMs } = record;
    const { values } = this.#objects;
    const shares = new Map<string, Update[]>(
      [...window, ...early].flatMap(({ key }) => (key === '' ? [] : [[key, []]])),
    );
    const real = window.filter((update) => !isStandIn(update));
    const mayHaveBeenEarly = ({ origin, sequence }: Update): boolean => sequence <= sequenceOf(earlyUpTo, origin);
    const fates = new Map<Update, Fate>();
    for (const update of [...real, ...early]) {
      // Applying it would store the key's object again, for which there may be no room.
      if (mayHaveBeenEarly(update) && isNoOp(update)) fates.set(update, { state: 'COMMITTED', alternative: 0 });
      else if (update.expiresMs === 0 || update.expiresMs > openedMs) shares.get(update.key)?.push(update);
    }

    const found = new Map<string, Found>();
    let isRefused = false;
    await forEachConcurrently([...shares], KEYS_AT_ONCE, async ([key, updates]) => {
      const share = { position: position + 1, stamp: windowStamp, updates };
      const coreKey = toCoreKey(key);
      const result = await (updates.length > 0 ? values.applyShare(coreKey, share) : values.look(coreKey, false));
      found.set(key, result);
      isRefused ||= updates.length > 0 && result.mark?.position !== share.position;
      for (const [index, update] of updates.entries()) {
        const outcome = result.mark?.outcomes[index];
        fates.set(update, outcome ? { state: 'COMMITTED', alternative: outcome - 1 } : { state: 'LOST' });
      }
    });
    if (isRefused) return undefined;
    await forEachConcurrently(early, KEYS_AT_ONCE, (update) => noteEarly(this.#objects, update));
    await forEachConcurrently(window.filter(mayHaveBeenEarly), KEYS_AT_ONCE, (it) => forgetEarly(this.#objects, it));

    const deleted = await this.#deletedBuckets(real);
    const fateOf = (update: Update): Fate => {
      if (isStandIn(update)) return { state: 'LOST' };
      return deleted.has(bucketIdOf(update))
        ? { state: 'BUCKET_DELETED' }
        : (fates.get(update) ?? { state: 'EXPIRED' });
    };
    const unapplied = window.filter((update) => fateOf(update).state !== 'COMMITTED');
    await forEachConcurrently(unapplied, KEYS_AT_ONCE, (update) => this.#kept.keep(update, fateOf(update).state));
    const decisions = window.map((update) => {
      const { origin, sequence, key } = update;
      return { origin, sequence, key, fate: fateOf(update) };
    });
    return { decisions, found };
  }

  /** Like any writer, it must confirm an account's bucket after it has written there. */
  async #deletedBuckets(window: readonly Update[]): Promise<ReadonlySet<string>> {
    const names = new Map(window.map((update) => [bucketIdOf(update), update.bucketName]));
    const deleted = new Set<string>();
    await forEachConcurrently([...names], KEYS_AT_ONCE, async ([id, name]) => {
      // Finding no bucket has its objects swept, so a name that cannot be the bucket's must not be looked up.
      const exists = ownerOf(id) === id || !isValidS3Name(name) || (await this.#registry.confirm(name, id));
      if (exists === 'contended') throw new StoreError('Unavailable', `The bucket "${name}" is being deleted.`);
      if (!exists) deleted.add(id);
    });
    return deleted;
  }
}

function bucketIdOf({ key }: Update): string {
  return parseEdgeKey(key)?.bucketId ?? '';
}
