import type { Sweep, Sweep_Target } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { RecordStore } from '../storage/record-store.js';
import { keyAfter } from '../store/key-order.js';
import { isDroppable } from './acceptor-rules.js';

const PAGE_KEYS: number = 256;
const FENCE_MARGIN_MS: number = 1000;
const FIRST_KEY: Uint8Array = new Uint8Array(0);

/**
 * Drops the records of deleted keys, in two steps. First every site learns the tombstones and raises its fence, below
 * which it takes no message for a key that it has no record of. Only then does any site drop them. So nothing that a
 * tombstone replaced is left on a disk, and nothing still in flight can bring it back.
 */
export class Sweeper {
  readonly #member: Member;
  readonly #records: RecordStore;
  #cursor: Uint8Array = FIRST_KEY;

  constructor(member: Member, records: RecordStore) {
    this.#member = member;
    this.#records = records;
    // Each site sweeps what it holds. Their intervals differ, so that they seldom do so at once.
    const intervalMs = member.tuning.sweepIntervalMs * (0.75 + member.random.fraction() / 2);
    member.every(intervalMs, () => this.#sweep());
  }

  async #sweep(): Promise<void> {
    const member = this.#member;
    while (member.heartbeats.liveSites().length === member.topology.sites.length && !member.isStopped) {
      const keys = await this.#records.vacantKeys(this.#cursor, PAGE_KEYS);
      if (!(await this.#sweepPage(keys))) return;
      const last = keys[PAGE_KEYS - 1];
      this.#cursor = last ? keyAfter(last) : FIRST_KEY;
      if (!last) return;
    }
  }

  async #sweepPage(keys: readonly Uint8Array[]): Promise<boolean> {
    const member = this.#member;
    const version = member.sharedClock.stamp() - member.tuning.retentionMs * STAMPS_PER_MS;
    const targets: Sweep_Target[] = [];
    for (const key of keys) {
      const record = this.#records.get(key);
      if (record && isDroppable(record, version, record.committed)) targets.push({ key, tombstone: record.committed });
    }
    if (targets.length > 0) {
      const sweep = { version, targets };
      if (!(await this.#fence(sweep))) return false;
      for (const site of member.topology.sites) member.messenger.send(site, 0, { $case: 'drop', value: sweep });
    }
    return true;
  }

  #fence(sweep: Sweep): Promise<boolean> {
    const { messenger, topology, clock } = this.#member;
    return messenger.converse(async (call) => {
      const deadlineMs = clock.nowMs() + topology.longestRoundTripMs + FENCE_MARGIN_MS;
      const awaited = new Set(topology.sites);
      for (const site of awaited) call.send(site, { $case: 'fence', value: sweep });
      while (awaited.size > 0) {
        const reply = await call.next(deadlineMs);
        if (reply?.body.$case !== 'fenced' || !reply.body.value.granted) return false;
        awaited.delete(reply.from);
      }
      return true;
    });
  }
}
