import { encode } from '../../proto/encode.js';
import { type Horizon, KeyRecord } from '../../proto/generated/ramet/v1/paxos.js';
import type { Recall, RecallReply_Row, Scan } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import type { Announcer } from '../ring/announcer.js';
import { partitionOf, partitionSet } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import type { Journal } from '../storage/journal.js';
import type { RecordStore } from '../storage/record-store.js';
import { keyAfter } from '../store/key-order.js';
import { KeyScanner } from '../store/key-scanner.js';
import { type AcceptorParts, horizonOf } from './acceptor.js';
import { withGeneration } from './rejoin.js';

/** Sixteen partitions are rebuilt at once. Larger pages outlive the young generation, and the heap grows by half. */
const RECALL_KEYS: number = 48;
const RECALL_MAX_BYTES: number = 512 * 1024;

/** Answers for many of an acceptor's keys at once: for a listing, and for a site that is being rebuilt. */
export class RangeServer {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #records: RecordStore;
  readonly #announcer: Announcer;
  readonly #durableHorizon: (partition: number) => Horizon;
  readonly #scanner: KeyScanner;
  readonly #changeScanner: KeyScanner;

  constructor(
    { member, journal, shares, records, announcer }: AcceptorParts,
    durableHorizon: (partition: number) => Horizon,
  ) {
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#records = records;
    this.#announcer = announcer;
    this.#durableHorizon = durableHorizon;
    this.#scanner = new KeyScanner(records);
    this.#changeScanner = new KeyScanner(records.changes);
    member.messenger.handle('scan', (request, from, call) => this.#scan(request, from, call));
    member.messenger.handle('recall', (request, from, call) => this.#recall(request, from, call));
  }

  async #scan(request: Scan, from: NodeId, call: number): Promise<void> {
    const shares = this.#shares;
    if (this.#journal.isBacklogged || (request.changesOnly && !this.#records.changes.isKept)) return;
    if (request.sealsEpoch) {
      shares.seal();
      await this.#journal.synced();
    } else if (shares.isSealed) return this.#announcer.tell(from);
    // The scan takes time. It can vouch for the fences from before it, and must own up to drops until its end.
    const before = shares.served.map(
      (partition) => [partition, this.#durableHorizon(partition).fenced, shares.stateOf(partition).version] as const,
    );
    const scanner = request.changesOnly ? this.#changeScanner : this.#scanner;
    const scanned = await scanner.scan(request, (key) => {
      const isWanted = shares.serves(partitionOf(key)) && (!request.changesOnly || this.#records.changes.has(key));
      const record = isWanted ? this.#records.get(key) : undefined;
      const isLive = record?.committed?.value?.description !== undefined && !record.pending;
      return { record, isLive, sizeBytes: record ? encode(KeyRecord, record).length : 0 };
    });
    if (!scanned) return;
    const stayed = before.filter(
      ([partition, , version]) => shares.serves(partition) && shares.stateOf(partition).version === version,
    );
    const horizons: Record<number, Horizon> = {};
    for (const [partition, fenced] of stayed) {
      const { horizon } = shares.stateOf(partition);
      if (horizon) horizons[partition] = { ...horizon, fenced };
    }
    const value = { ...scanned, horizons, partitions: partitionSet(stayed.map(([partition]) => partition)) };
    this.#member.messenger.send(from, call, { $case: 'scanReply', value });
  }

  async #recall({ partition, generation, from: start, isSalvage }: Recall, from: NodeId, call: number): Promise<void> {
    const { topology, messenger } = this.#member;
    const shares = this.#shares;
    if (this.#journal.isBacklogged || (shares.isSealed && !isSalvage)) return;
    const known = horizonOf(shares, partition);
    const asker = topology.siteIndex(from);
    if (generation > (known.generations[asker] ?? 0))
      shares.update(partition, { horizon: withGeneration(this.#member, known, asker, generation) });
    const { version } = shares.stateOf(partition);
    await this.#journal.synced();
    const { fenced } = this.#durableHorizon(partition);
    const keys = await this.#records.keysOfPartition(partition, start, RECALL_KEYS);
    const isStale = !shares.serves(partition);
    if ((isStale && !isSalvage) || shares.stateOf(partition).version !== version) return;
    const rows: RecallReply_Row[] = [];
    let sizeBytes = 0;
    for (const key of keys) {
      if (sizeBytes > RECALL_MAX_BYTES) break;
      const record = this.#records.get(key);
      const report = {
        record,
        horizon: undefined,
        splits: this.#records.splits(key, record),
        isPublished: this.#records.changes.isPublished(key),
      };
      rows.push({ key, report });
      sizeBytes +=
        key.length +
        report.splits.reduce(
          (sum, split) => sum + split.length,
          report.record?.committed?.value?.description?.attributes.length ?? 0,
        );
    }
    const last = rows.length < keys.length || keys.length === RECALL_KEYS ? rows.at(-1) : undefined;
    const { objects, bytes } = this.#records.trees.of(partition);
    const value = {
      rows,
      next: last && keyAfter(last.key),
      horizon: { ...horizonOf(shares, partition), fenced },
      objects,
      bytes,
      isStale: isStale || undefined,
    };
    messenger.send(from, call, { $case: 'recallReply', value });
  }
}
