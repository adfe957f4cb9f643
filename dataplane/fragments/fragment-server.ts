import type { BlobRecord, Fetch, Holding, Inventory, Seal, Store } from '../../proto/generated/ramet/v1/fragments.js';
import type { Member } from '../membership/member.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { hasPartition, partitionOfBlob, partitionSet, partitionsIn } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { adopted, completed, sealed } from './blob-changes.js';
import { isBlobName, stampOfBlob } from './blob-name.js';
import type { FragmentStore } from './fragment-store.js';
import type { HeldBlobs } from './held-blobs.js';
import type { SealFence } from './seal-fence.js';
import { hasStripe } from './stripes.js';

const WRITING_MAX_BYTES: number = 96 * 1024 * 1024;
const REQUEST_OVERHEAD_BYTES: number = 16 * 1024;
const FETCHES_MAX: number = 1024;
const INVENTORY_PAGE: number = 256;
/** When the volume last gained partitions, or found that it had to fill them again. */
const HOLDS_SINCE_KEY: DiskKey = 'm/holds-since';

/** All that a fragment server keeps, for its request handlers and its background work. */
export interface FragmentServerParts {
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly store: FragmentStore;
  readonly held: HeldBlobs;
  readonly fence: SealFence;
}

/** Answers gateways and siblings. What it has no room to do it drops, and the sender turns elsewhere or repeats it. */
export class FragmentServer {
  readonly #parts: FragmentServerParts;
  #writingBytes = 0;
  #fetchCount = 0;

  constructor(parts: FragmentServerParts) {
    this.#parts = parts;
    const { member, journal, shares, store } = parts;
    const { messenger } = member;
    // The shared clock may not be set yet, and too late a time only makes readers wait.
    const latestStamp = (): number => Math.max(member.sharedClock.stamp(), member.clock.timeOfDayMs() * STAMPS_PER_MS);
    shares.onChange(() => journal.putNumber(HOLDS_SINCE_KEY, latestStamp()));
    messenger.handle('store', (request, from, call) => this.#store(request, from, call));
    messenger.handle('fetch', (request, from, call) => this.#fetch(request, from, call));
    messenger.handle('inventory', (request, from, call) => this.#inventory(request, from, call));
    messenger.handle('inspect', ({ blob }, from, call) => {
      const value = this.#holding(blob);
      journal.afterSync(() => messenger.send(from, call, { $case: 'inspectReply', value }));
    });
    messenger.handle('adopt', ({ seal, rank }) => {
      if (seal && isBlobName(seal.blob) && (this.#hasRoomForRecord(seal) || this.#holdsUpDeletes(rank)))
        store.index.update(seal.blob, (record) => adopted(record, seal, rank));
    });
    messenger.handle('complete', ({ blobs, ringRevision = 0 }) => {
      // By an older ring, it may not have counted a key-lookup server that has joined.
      if (member.topology.isEventual && ringRevision < member.topology.ringRevision) return;
      for (const blob of blobs) store.index.update(blob, completed);
    });
    messenger.handle('release', ({ blobs }, from, call) => {
      if (journal.isBacklogged) return;
      const own = blobs.filter((blob) => shares.serves(partitionOfBlob(blob)));
      for (const blob of own.filter(isBlobName)) store.kill(blob);
      journal.afterSync(() => messenger.send(from, call, { $case: 'released', value: { blobs: own } }));
    });
  }

  #holding(blob: string): Holding {
    const { member, store, held, fence } = this.#parts;
    const record = store.index.get(blob);
    const live = record?.isDead ? undefined : record;
    // A copy that was cut short is taken up again under the same name, so it must not be found dead meanwhile.
    const mayResume = member.topology.isEventual && member.topology.isImporting;
    // A stripe that came in before the fence rose may yet be acknowledged.
    const isHeld = mayResume || held.has(blob) || store.isWriting(blob);
    return { seal: live?.seal, stripes: live?.stripes ?? [], isHeld, fence: fence.fence };
  }

  /**
   * An eventual class frees nothing until the writes that were left half done as it filled have settled, so they may
   * spend the reserve. There are few, since gateways then refuse writes.
   */
  #holdsUpDeletes(rank: number): boolean {
    const { topology } = this.#parts.member;
    return topology.isEventual && rank < topology.fragmentsToAcknowledge - topology.quorums.dataSplits;
  }

  /** A record is small, and has its blob repaired as soon as there is room. But others' writes make them without end. */
  #hasRoomForRecord({ blob, description }: Seal): boolean {
    const { journal, store } = this.#parts;
    return !description?.sizeBytes || !journal.isCriticallyFull || store.index.get(blob) !== undefined;
  }

  #hasRoomFor(blob: string, maySpendReserve = false): boolean {
    const { member, journal, store } = this.#parts;
    if (!journal.isNearlyFull || (maySpendReserve && !journal.isCriticallyFull)) return true;
    const { topology } = member;
    const { task, isSettled, wasDamaged } = store.index.get(blob) ?? {};
    // What a new volume lacks was not left half done, and there may be any amount of it.
    const isWeak = task !== undefined && !wasDamaged && this.#holdsUpDeletes(task.rank);
    // With a server down, blobs look weaker than they are.
    return (
      isWeak && !isSettled && member.crewOfBlob(blob).liveFragmentServers().length === topology.fragmentServers.size
    );
  }

  async #store({ blob, stripe, seal, isCopy, maySpendReserve }: Store, from: NodeId, call: number): Promise<void> {
    const { member, journal, shares, store, held, fence } = this.#parts;
    if (!isBlobName(blob) || journal.isBacklogged || this.#writingBytes > WRITING_MAX_BYTES) return;
    if (stripe && stripe.fragments.length !== member.topology.fragmentsOf(member.messenger.self).length) return;
    const isTooLate = seal !== undefined && seal.stamp <= fence.fence && !(isCopy && member.topology.isImporting);
    const sizeBytes = REQUEST_OVERHEAD_BYTES + (stripe?.fragments.reduce((sum, part) => sum + part.length, 0) ?? 0);
    this.#writingBytes += sizeBytes;
    try {
      if (!seal || isCopy) held.hold(blob);
      // Once its epoch has ended it still takes stripes, which their gateway reads back to code them for the next.
      if (seal && !isTooLate && !(shares.isSealed && member.topology.isEventual) && this.#hasRoomForRecord(seal)) {
        store.index.update(blob, (record) => sealed(record, seal, store.stampIn(member.tuning.minimumAgeMs)));
      }
      // A full server still answers, so that nobody waits for it.
      if (stripe && !isTooLate && this.#hasRoomFor(blob, maySpendReserve)) await store.write(blob, stripe);
      if (seal) await store.written(blob);
      if (!shares.serves(partitionOfBlob(blob))) return;
      const value = this.#holding(blob);
      await journal.synced();
      member.messenger.send(from, call, { $case: 'stored', value });
    } finally {
      this.#writingBytes -= sizeBytes;
    }
  }

  async #fetch({ blob, stripe, count }: Fetch, from: NodeId, call: number): Promise<void> {
    const { member, journal, store, shares } = this.#parts;
    if (this.#fetchCount >= FETCHES_MAX) return;
    const record = store.index.get(blob);
    const mayHaveHeld = record && (record.wasComplete || record.wasDamaged || hasStripe(record.stripes, stripe));
    const isUnknown = !mayHaveHeld && !record?.isDead && shares.roleOf(partitionOfBlob(blob)) === 'serving';
    // An older blob may have been on a volume that is lost, and a reader must not take it for one that was never stored.
    const neverHeld = isUnknown && stampOfBlob(blob) > journal.getNumber(HOLDS_SINCE_KEY);
    this.#fetchCount++;
    try {
      const fragments = ((record && (await store.read(record, stripe))) ?? []).slice(0, count);
      member.messenger.send(from, call, { $case: 'fetchReply', value: { fragments, neverHeld } });
    } finally {
      this.#fetchCount--;
    }
  }

  async #inventory({ from: start, partitions, sealsEpoch }: Inventory, from: NodeId, call: number): Promise<void> {
    const { member, journal, shares, store } = this.#parts;
    if (sealsEpoch) shares.seal();
    await journal.synced();
    const asked = partitionsIn(partitions);
    const known = (): number[] => asked.filter((partition) => shares.roleOf(partition) === 'serving');
    const before = known();
    const cursor = toDiskKey(start);
    const first = String.fromCharCode(asked.find((partition) => partition >= (start[0] ?? 0)) ?? 0xff);
    const { records, next } = await store.index.records(cursor.startsWith(first) ? cursor : first, INVENTORY_PAGE);
    const isWanted = ({ blob, isDead, isSettled }: BlobRecord): boolean =>
      !isDead &&
      !(sealsEpoch && isSettled) &&
      hasPartition(partitions, partitionOfBlob(blob)) &&
      shares.serves(partitionOfBlob(blob));
    const isEnd = next === undefined || next.charCodeAt(0) > (asked.at(-1) ?? 0);
    const value = {
      seals: records.filter(isWanted).flatMap(({ seal }) => seal ?? []),
      next: isEnd ? undefined : fromDiskKey(next),
      partitions: partitionSet(known().filter((partition) => before.includes(partition))),
    };
    member.messenger.send(from, call, { $case: 'inventoryReply', value });
  }
}
