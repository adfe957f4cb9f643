import type { Account } from '../../proto/generated/ramet/v1/control.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { listPages, type ObjectStore } from '../objects/object-store.js';
import { objectKey } from '../store/bucket-keys.js';
import {
  type BucketEntry,
  deleteBucketEntry,
  listBucketEntries,
  readBucketEntry,
  sweepAgain,
  writeBucketEntry,
} from './bucket-records.js';
import { RecentReads } from './recent-reads.js';

/** Making and listing buckets reads the records of all accounts. */
export const CLASS_BUCKETS_MAX: number = 10_000;
const LEASE_MAX_MS: number = 5000;
/**
 * A lease is this share of the time for which its gateway has known the bucket, so that a short-lived bucket is deleted
 * without a long wait. That time is never more than the bucket's age, however wrong the gateway's clock is.
 */
const LEASE_SHARE: number = 1 / 20;
/** How far the shared clock may understate a bucket's age. Gateways follow it to within a heartbeat. */
const AGE_MARGIN_MS: number = 1000;
const RATE_MARGIN: number = 1.1;
const TRIES_MAX: number = 6;
const RETRY_MS: number = 100;
const CACHE_MAX_BYTES: number = 4 * 1024 * 1024;
const ENTRY_BYTES: number = 1024;

interface Lease {
  readonly entry: BucketEntry | undefined;
  readonly knownSinceMs: number;
  readonly lengthMs: number;
}

function leaseMs(ageMs: number): number {
  return Math.min(LEASE_MAX_MS, Math.max(0, ageMs) * LEASE_SHARE);
}

export type CreateOutcome = 'created' | 'owned' | 'taken' | 'accountFull' | 'classFull' | 'contended';
export type RemoveOutcome = 'removed' | 'missing' | 'notEmpty' | 'contended';

/**
 * The buckets that accounts have made. One linearizable key for each name makes names unique.
 *
 * Invariant: no acknowledged write is lost to the deletion of its bucket. A write is acknowledged only within a lease,
 * which runs from a read that found the bucket active. A deletion marks the bucket, waits out every lease, and only
 * then looks whether it is empty. A writer that meets the mark removes it, which makes that deletion fail.
 */
export class BucketRegistry {
  readonly #store: ObjectStore;
  readonly #recent: RecentReads<Lease>;

  constructor(store: ObjectStore) {
    this.#store = store;
    const read = async (name: string): Promise<Lease> => {
      const atMs = store.clock.nowMs();
      return this.#leaseOf(await readBucketEntry(store, name), atMs);
    };
    this.#recent = new RecentReads(store.clock, read, CACHE_MAX_BYTES, () => ENTRY_BYTES);
  }

  async find(name: string): Promise<BucketEntry | undefined> {
    const { entry } = await this.#recent.get(name, ({ lengthMs }) => lengthMs);
    return entry?.state === 'CREATING' ? undefined : entry;
  }

  /** What this pod last found, however long ago. */
  lastKnown(name: string): BucketEntry | undefined {
    const entry = this.#recent.last(name)?.entry;
    return entry?.state === 'CREATING' ? undefined : entry;
  }

  /** Whether the bucket exists, and cannot be deleted without the writes that have ended so far being seen. */
  async confirm(name: string, id: string): Promise<boolean | 'contended'> {
    for (let tries = 0; tries < TRIES_MAX; tries++) {
      const entry = await this.find(name);
      if (entry?.id !== id) return sweepAgain(this.#store, name, id).then(() => false);
      if (entry.state === 'ACTIVE' || (await this.#setState(entry, 'ACTIVE'))) return true;
    }
    return 'contended';
  }

  async list(accountId: string): Promise<BucketEntry[]> {
    return (await listBucketEntries(this.#store)).filter(
      (entry) => entry.accountId === accountId && entry.state !== 'CREATING',
    );
  }

  async create(account: Account, name: string): Promise<CreateOutcome> {
    for (let tries = 1; tries <= TRIES_MAX; tries++) {
      const outcome = await this.#tryCreate(account, name);
      if (outcome !== 'contended') return outcome;
      // Unevenly, so that of two that gave way to each other one gets through.
      await this.#sleep(RETRY_MS * 2 ** (tries - 1) * (0.5 + (this.#store.stamp() % 997) / 997));
    }
    return 'contended';
  }

  async remove(name: string, id: string): Promise<RemoveOutcome> {
    const [current, hasObjects] = await Promise.all([readBucketEntry(this.#store, name), this.#hasObjects(id)]);
    if (current?.id !== id) return 'missing';
    if (hasObjects) return 'notEmpty';
    const marked = await this.#setState(current, 'DELETING');
    if (!marked) return 'contended';
    await this.#sleep(RATE_MARGIN * leaseMs(this.#ageMs(marked) + AGE_MARGIN_MS));
    if (await this.#hasObjects(id)) {
      await this.#setState(marked, 'ACTIVE');
      return 'notEmpty';
    }
    return (await deleteBucketEntry(this.#store, marked)) ? 'removed' : 'contended';
  }

  /** The record is written before the others are counted, so two that race for an account's last place see each other. */
  async #tryCreate({ id: accountId, maxBuckets }: Account, name: string): Promise<CreateOutcome> {
    const store = this.#store;
    const record = {
      id: `${accountId}/${store.newName()}`,
      accountId,
      createdStamp: store.stamp(),
      state: 'CREATING',
    } as const;
    const claimed = await writeBucketEntry(store, name, record, undefined);
    if (!claimed) {
      const existing = await readBucketEntry(store, name);
      if (existing && existing.state !== 'CREATING') return existing.accountId === accountId ? 'owned' : 'taken';
      await this.#dropAbandoned(existing ? [existing] : []);
      return 'contended';
    }
    const others = (await listBucketEntries(store)).filter((entry) => entry.name !== name);
    const owned = others.filter((entry) => entry.accountId === accountId);
    if (owned.length < maxBuckets && others.length < CLASS_BUCKETS_MAX) {
      return (await this.#setState(claimed, 'ACTIVE')) ? 'created' : 'contended';
    }
    await deleteBucketEntry(store, claimed);
    await this.#dropAbandoned(others);
    if (others.length >= CLASS_BUCKETS_MAX) return 'classFull';
    return owned.filter((entry) => entry.state !== 'CREATING').length >= maxBuckets ? 'accountFull' : 'contended';
  }

  /** Those whose gateway died half-way. One that is only slow finds its record gone, and starts again. */
  async #dropAbandoned(entries: readonly BucketEntry[]): Promise<void> {
    const abandoned = entries.filter(
      (entry) => entry.state === 'CREATING' && this.#ageMs(entry) > this.#store.graceMs / 3,
    );
    for (const entry of abandoned) await deleteBucketEntry(this.#store, entry);
  }

  async #setState(entry: BucketEntry, state: BucketEntry['state']): Promise<BucketEntry | undefined> {
    const atMs = this.#store.clock.nowMs();
    const written = await writeBucketEntry(this.#store, entry.name, { ...entry, state }, entry);
    if (written) this.#recent.remember(entry.name, this.#leaseOf(written, atMs), atMs);
    return written;
  }

  /** `atMs` is when the read or write that gave `entry` began. */
  #leaseOf(entry: BucketEntry | undefined, atMs: number): Lease {
    const last = entry && this.#recent.last(entry.name);
    const knownSinceMs = last && last.entry?.id === entry?.id ? last.knownSinceMs : this.#store.clock.nowMs();
    return { entry, knownSinceMs, lengthMs: entry?.state === 'ACTIVE' ? leaseMs(atMs - knownSinceMs) : 0 };
  }

  async #hasObjects(id: string): Promise<boolean> {
    const prefix = objectKey(id);
    for await (const entries of listPages(this.#store, { prefix, from: prefix, limit: 1 }))
      if (entries.length > 0) return true;
    return false;
  }

  #ageMs({ createdStamp }: BucketEntry): number {
    return Math.max(0, this.#store.stamp() - createdStamp) / STAMPS_PER_MS;
  }

  #sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.#store.clock.after(delayMs, resolve));
  }
}
