import { type LifecycleRule, LifecycleRules } from '../../proto/generated/ramet/v1/bucket.js';
import { ownerOf } from '../buckets/bucket-records.js';
import { DAY_MS, type Expiry, objectExpiry, uploadExpiry } from '../buckets/lifecycle.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import type { GatewayNode } from '../node/gateway-node.js';
import { listPages, readWhole } from '../objects/object-store.js';
import { decodeObject, NewerFormatError, type StoredObject } from '../objects/stored-object.js';
import { objectKey, parseUploadKey, settingKey, uploadsPrefix } from '../store/bucket-keys.js';
import { asBuffer } from '../store/key-order.js';
import { type Description, StoreError } from '../store/key-value-store.js';
import { isOnDuty } from './duty.js';

const PAGE_KEYS: number = 1000;
const DELETES_AT_ONCE: number = 64;

/** Keys that a bucket's rules may apply to, from the first that is yet to be judged. */
interface Range {
  readonly prefix: Uint8Array;
  from: Uint8Array;
  expiry(key: Uint8Array, object: StoredObject): Expiry | undefined;
}

interface Pass {
  /** Of the rules. */
  readonly description: Description;
  /** All that fell due up to this day is found by the pass. */
  day: number;
  readonly ranges: Range[];
}

/** The rules' prefixes, without those that lie within another. */
function prefixesOf(rules: readonly LifecycleRule[]): string[] {
  const prefixes = [...new Set(rules.filter((rule) => rule.isEnabled).map((rule) => rule.prefix ?? ''))];
  return prefixes.filter((prefix) => !prefixes.some((other) => other !== prefix && prefix.startsWith(other)));
}

function rangesOf(bucketId: string, rules: readonly LifecycleRule[]): Range[] {
  const rootBytes = objectKey(bucketId).length;
  const objects = prefixesOf(rules.filter((rule) => (rule.expirationDays ?? rule.expirationDateMs) !== undefined));
  const uploads = prefixesOf(rules.filter((rule) => rule.abortUploadDays !== undefined));
  const range = (prefix: Uint8Array, expiry: Range['expiry']): Range => ({ prefix, from: prefix, expiry });
  return [
    ...uploads.map((prefix) =>
      range(uploadsPrefix(bucketId, prefix), (key, upload) => uploadExpiry(rules, parseUploadKey(key).key, upload)),
    ),
    ...objects.map((prefix) =>
      range(objectKey(bucketId, prefix), (key, object) =>
        objectExpiry(rules, asBuffer(key).toString('utf8', rootBytes), object),
      ),
    ),
  ];
}

/**
 * Applies the buckets' lifecycle rules, at the leader. Things fall due only at midnight, so it makes one pass over a
 * bucket each day, and one when its rules change. Buckets take turns page by page.
 */
export class Expirer {
  readonly #node: GatewayNode;
  readonly #isInUse: (ownerId: string) => boolean;
  #passes = new Map<string, Pass>();

  /** What is only retained, with no Bucket or Account, does not expire. */
  constructor(node: GatewayNode, isInUse: (ownerId: string) => boolean) {
    this.#node = node;
    this.#isInUse = isInUse;
    node.epochs.home.every(node.epochs.run.tuning.sweepIntervalMs / 2, () => this.#run());
  }

  async #run(): Promise<void> {
    const isLeading = (): boolean => isOnDuty(this.#node.epochs);
    for (let isBusy = true; isBusy && isLeading(); ) {
      await this.#attempt(this.#followRules());
      isBusy = false;
      for (const [bucketId, pass] of this.#passes) {
        if (isLeading() && (await this.#attempt(this.#expirePage(bucketId, pass)))) isBusy = true;
      }
    }
  }

  /** One bucket's trouble must not keep the others from their turns. */
  async #attempt<Result>(work: Promise<Result>): Promise<Result | undefined> {
    try {
      return await work;
    } catch (error) {
      if (!(error instanceof StoreError || error instanceof NewerFormatError)) throw error;
      this.#node.epochs.run.log.info({ reason: error.message }, 'could not apply lifecycle rules; will try again');
      return undefined;
    }
  }

  /** Not by the shared clock, which may have been left ahead. */
  #agreedNowMs(): number {
    return this.#node.epochs.home.heartbeats.siteClocks.reachedMs();
  }

  async #followRules(): Promise<void> {
    const { objects } = this.#node;
    const prefix = settingKey('lifecycle');
    const day = Math.floor(this.#agreedNowMs() / DAY_MS);
    const passes = new Map<string, Pass>();
    for await (const entries of listPages(objects, { prefix, from: prefix, limit: PAGE_KEYS })) {
      for (const { key, description } of entries) {
        const bucketId = asBuffer(key).toString('utf8', prefix.length, key.length - 1);
        if (!this.#isInUse(ownerOf(bucketId))) continue;
        const known = this.#passes.get(bucketId);
        // A pass that takes more than a day is finished first, or the last keys would never be reached.
        const isCurrent = known?.description.tag === description.tag && (known.day === day || known.ranges.length > 0);
        const item = isCurrent ? undefined : await this.#attempt(readWhole(objects, key));
        if (isCurrent) passes.set(bucketId, known);
        if (item) {
          const ranges = rangesOf(bucketId, LifecycleRules.decode(item.body).rules);
          passes.set(bucketId, { description: item.description, day, ranges });
        }
      }
    }
    this.#passes = passes;
  }

  /** Resolves to whether the pass has more to do. */
  async #expirePage(bucketId: string, pass: Pass): Promise<boolean> {
    const { ranges } = pass;
    const { objects } = this.#node;
    const [range] = ranges;
    if (!range || !this.#isInUse(ownerOf(bucketId))) return false;
    const { entries, next } = await objects.list({ prefix: range.prefix, from: range.from, limit: PAGE_KEYS });
    const nowMs = this.#agreedNowMs();
    // Too few sites are heard. To go on would pass over what is due until the next day.
    if (nowMs === 0) return false;
    pass.day = Math.min(pass.day, Math.floor(nowMs / DAY_MS));
    const due = entries.filter(
      ({ key, description }) =>
        nowMs >= (range.expiry(key, decodeObject(description))?.atMs ?? Number.POSITIVE_INFINITY),
    );
    // After the listing, so that what is written once a rule has been removed is never judged by it.
    if (due.length > 0 && !(await objects.isCurrent(settingKey('lifecycle', bucketId), pass.description))) return false;
    await forEachConcurrently(due, DELETES_AT_ONCE, ({ key, description }) => objects.discard(key, description));
    if (next) range.from = next;
    else ranges.shift();
    return ranges.length > 0;
  }
}
