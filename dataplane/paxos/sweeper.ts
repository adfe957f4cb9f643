import type { Fenced, Sweep, Sweep_Target } from '../../proto/generated/ramet/v1/peer.js';
import type { Crew } from '../membership/crew.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { partitionOf } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import type { RecordStore } from '../storage/record-store.js';
import { keyAfter } from '../store/key-order.js';
import { isDroppable } from './acceptor-rules.js';
import { fromCurrentVoters } from './reports.js';

const PAGE_KEYS: number = 2048;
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
  readonly #shares: Shares;

  constructor(member: Member, shares: Shares, records: RecordStore) {
    this.#member = member;
    this.#shares = shares;
    this.#records = records;
    // Each site sweeps what it holds. Their intervals differ, so that they seldom do so at once.
    const intervalMs = member.tuning.sweepIntervalMs * (0.75 + member.random.fraction() / 2);
    member.every(intervalMs, () => this.#sweep());
  }

  async #sweep(): Promise<void> {
    const member = this.#member;
    // While an epoch imports, a key with no record is one that has yet to be moved.
    const maySweep = ({ topology, heartbeats, isStopped, isSuperseded } = member): boolean =>
      heartbeats.servingSites().length === topology.sites.length &&
      !topology.isImporting &&
      !isSuperseded &&
      !isStopped;
    for (let from: Uint8Array | undefined = FIRST_KEY; from && maySweep(); ) {
      const keys: Uint8Array[] = await this.#records.vacantKeys(from, PAGE_KEYS);
      await this.#sweepPage(keys);
      const last = keys[PAGE_KEYS - 1];
      from = last && keyAfter(last);
    }
  }

  async #sweepPage(keys: readonly Uint8Array[]): Promise<void> {
    const member = this.#member;
    const version = member.sharedClock.stamp() - member.tuning.retentionMs * STAMPS_PER_MS;
    const byPartition = new Map<number, Sweep_Target[]>();
    for (const key of keys) {
      const partition = partitionOf(key);
      const record = this.#shares.serves(partition) ? this.#records.get(key) : undefined;
      if (!record || !isDroppable(record, version, record.committed) || this.#records.changes.has(key)) continue;
      byPartition.set(partition, [...(byPartition.get(partition) ?? []), { key, tombstone: record.committed }]);
    }
    await Promise.all(
      [...byPartition].map(async ([partition, targets]) => {
        const crew = member.crew(partition);
        const sweep = { partition, version, targets };
        if (crew.liveSites().length < crew.topology.sites.length || !(await fence(crew, sweep))) return;
        const { sites } = crew.topology;
        const value = { ...sweep, witnessed: member.messenger.witness.relay(sites.map((site) => crew.podOf(site))) };
        for (const site of sites) crew.messenger.send(site, 0, { $case: 'drop', value });
      }),
    );
  }
}

function fence({ messenger, topology, clock }: Crew, sweep: Sweep): Promise<boolean> {
  return messenger.converse(async (call) => {
    const deadlineMs = clock.nowMs() + topology.longestRoundTripMs + FENCE_MARGIN_MS;
    const grants = new Map<number, Fenced>();
    for (const site of topology.sites) call.send(site, { $case: 'fence', value: sweep });
    while (grants.size < topology.sites.length) {
      const reply = await call.next(deadlineMs);
      if (reply?.body.$case !== 'fenced' || !reply.body.value.granted) return false;
      grants.set(topology.siteIndex(reply.from), reply.body.value);
    }
    return fromCurrentVoters(grants, (grant) => grant).length === grants.size;
  });
}
