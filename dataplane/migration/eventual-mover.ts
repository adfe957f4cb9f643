import type { Seal, Seals } from '../../proto/generated/ramet/v1/fragments.js';
import { PARTITION_COUNT, seatOf } from '../../proto/seats.js';
import { KeyLookups } from '../eventual/key-lookups.js';
import { publish } from '../eventual/publish.js';
import { discardedVersionKey, newestOf, versionKey } from '../eventual/version-keys.js';
import { copyBlob } from '../fragments/copy-blob.js';
import { fewestFragments } from '../fragments/stripes.js';
import { ask, broadcast } from '../membership/broadcast.js';
import type { Epochs } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { tooFewFragments, unavailable } from '../membership/store-errors.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { EVERY_LEAF } from '../ring/digest-trees.js';
import { hasPartition, partitionSet } from '../ring/partitions.js';
import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import { NO_BYTES } from '../store/no-bytes.js';
import { type Move, MoveRunner } from './move-runner.js';
import type { MovedPage, Mover, Pace } from './mover.js';

/** A page is this many partitions, which are walked side by side. */
const PARTITIONS_AT_ONCE: number = 16;
const VERSION_OVERHEAD_BYTES: number = 1024;

interface Totals {
  objects: number;
  bytes: number;
  movedCount: number;
  stuckCount: number;
  stuckKey: Uint8Array | undefined;
}

/**
 * Writes each key's newest version into the new epoch as the same version, with its old stamp, so that it ranks as it
 * did against whatever has been written there since. An acknowledged version has either settled, and is then listed
 * by every key-lookup server, or is known as unsettled to a fragment server that has been sealed. So those are asked
 * first, for all partitions, and the key-lookup servers after them.
 */
export class EventualMover implements Mover {
  readonly #member: Member;
  readonly #runner: MoveRunner;
  readonly #lookups: KeyLookups;
  readonly #addClaim: (subject: Uint8Array) => void;

  constructor(epochs: Epochs, addClaim: (subject: Uint8Array) => void) {
    this.#member = epochs.home;
    this.#runner = new MoveRunner(epochs.home);
    this.#lookups = new KeyLookups(epochs);
    this.#addClaim = addClaim;
  }

  async movePage(previous: Member, cursor: Uint8Array, pace: Pace): Promise<MovedPage> {
    const [step = 0] = cursor;
    const stepsInWalk = PARTITION_COUNT / PARTITIONS_AT_ONCE;
    const partitions = Array.from(
      { length: PARTITIONS_AT_ONCE },
      (_, index) => (step % stepsInWalk) * PARTITIONS_AT_ONCE + index,
    );
    const totals: Totals = { objects: 0, bytes: 0, movedCount: 0, stuckCount: 0, stuckKey: undefined };
    // A key's versions may go on from one batch into the next.
    let blocked = new Set<DiskKey>();
    const move = async (versions: readonly Seal[]): Promise<void> => {
      const marks = versions.filter(isDiscardMark);
      const first = await this.#runner.run(previous, this.#movesOf(previous, marks, new Set(), pace));
      if (first.stuckKeys.length > 0) throw unavailable(this.#member);
      const others = versions.filter((version) => !isDiscardMark(version));
      const { movedCount, stuckKeys } = await this.#runner.run(
        previous,
        this.#movesOf(previous, others, blocked, pace),
      );
      blocked = new Set(stuckKeys.map(toDiskKey));
      totals.movedCount += first.movedCount + movedCount;
      totals.stuckCount += stuckKeys.length;
      totals.stuckKey ??= stuckKeys[0];
    };
    await (step < stepsInWalk
      ? this.#moveUnsettled(previous, partitions, move)
      : this.#moveListed(previous, partitions, move, totals));
    return { ...totals, forgottenUpTo: 0, next: step + 1 < 2 * stepsInWalk ? Uint8Array.of(step + 1) : undefined };
  }

  /**
   * Newest first, and none after one that fails. A version must not go ahead of what hides it: the next pass may go by
   * a server that has dropped both, and a delete would come undone.
   */
  #movesOf(previous: Member, versions: readonly Seal[], blocked: ReadonlySet<DiskKey>, pace: Pace): Move[] {
    const byKey = new Map<DiskKey, Seal[]>();
    for (const version of versions.toSorted((left, right) => (versionKey(left) < versionKey(right) ? -1 : 1))) {
      const name = toDiskKey(version.key);
      byKey.set(name, [...(byKey.get(name) ?? []), version]);
    }
    return [...byKey].map(([name, chain]) => ({
      key: fromDiskKey(name),
      sizeBytes: Math.max(...chain.map(({ description }) => description?.sizeBytes ?? 0)),
      run: async (): Promise<boolean> => {
        if (blocked.has(name)) throw unavailable(previous);
        let hasMoved = false;
        for (const version of chain) hasMoved = (await this.#move(previous, version, pace)) || hasMoved;
        return hasMoved;
      },
    }));
  }

  async #moveUnsettled(
    previous: Member,
    partitions: readonly number[],
    move: (versions: readonly Seal[]) => Promise<void>,
  ): Promise<void> {
    const { topology } = previous;
    const heard = new Map<number, NodeId[]>(partitions.map((partition) => [partition, []]));
    const inventory = (pod: NodeId, from: Uint8Array): Promise<Seals | undefined> =>
      ask(
        previous,
        pod,
        { $case: 'inventory', value: { from, partitions: partitionSet(partitions), sealsEpoch: true } },
        'inventoryReply',
      );
    for (const [pod, first] of await Promise.all(
      topology.fragmentPods.map(async (each) => [each, await inventory(each, NO_BYTES)] as const),
    )) {
      let known = partitions;
      for (let page = first; page; page = await inventory(pod, page.next)) {
        const { partitions: served } = page;
        known = known.filter((partition) => hasPartition(served, partition));
        await move(page.seals);
        if (page.next) continue;
        for (const partition of known) heard.get(partition)?.push(seatOf(pod));
        break;
      }
    }
    if (![...heard.values()].every((seats) => hasHeardEnough(previous, seats))) throw tooFewFragments(previous, 'read');
  }

  /** The holder that has settled furthest gives all that it lists, and the others what lies beyond that. */
  async #moveListed(
    previous: Member,
    partitions: readonly number[],
    move: (versions: readonly Seal[]) => Promise<void>,
    totals: Totals,
  ): Promise<void> {
    const list = async (pod: NodeId, partition: number, from: Uint8Array): Promise<Seals> => {
      const page = await ask(
        previous,
        pod,
        { $case: 'versions', value: { partition, leaves: EVERY_LEAF, from, sealsEpoch: true } },
        'versionsReply',
      );
      if (!page) throw unavailable(previous);
      return page;
    };
    const openings = await Promise.all(
      partitions.map(async (partition) => {
        const holders = previous.topology.sitePods.filter((pod) => previous.crew(partition).serves(pod));
        const pages = await Promise.all(
          holders.map(async (pod) => ({ pod, partition, page: await list(pod, partition, NO_BYTES) })),
        );
        const [best, ...others] = pages.sort(
          (left, right) => (right.page.settledUpTo ?? 0) - (left.page.settledUpTo ?? 0),
        );
        if (!best) throw unavailable(previous);
        return [
          { ...best, above: 0, isCounted: true },
          ...others.map((other) => ({ ...other, above: best.page.settledUpTo ?? 0, isCounted: false })),
        ];
      }),
    );
    for (let walks = openings.flat(); walks.length > 0; ) {
      const versions = new Map<string, Seal>();
      for (const { page, above, isCounted } of walks) {
        for (const version of page.seals.filter(({ stamp }) => stamp > above)) versions.set(version.blob, version);
        const live = isCounted ? page.seals.flatMap(({ description }) => description ?? []) : [];
        totals.objects += live.length;
        totals.bytes += live.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
      }
      await move([...versions.values()]);
      const going = walks.flatMap((walk) => (walk.page.next ? [{ walk, next: walk.page.next }] : []));
      walks = await Promise.all(
        going.map(async ({ walk, next }) => ({ ...walk, page: await list(walk.pod, walk.partition, next) })),
      );
    }
  }

  async #move(previous: Member, version: Seal, pace: Pace): Promise<boolean> {
    const { key, blob, stamp, description } = version;
    const here = await this.#lookups.newestIn(this.#member, key);
    if (here?.blob === blob) return false;
    if (here && newestOf([version, here]) === here) {
      // It will never be dropped here, which is what would end its claim.
      if (description?.claim) this.#addClaim(description.claim.subject);
      return false;
    }
    await pace(VERSION_OVERHEAD_BYTES);
    const copy = await copyBlob({
      from: previous,
      to: this.#member,
      source: version,
      identity: { blob, stamp, isCopy: true },
      pace,
    });
    await (copy ? publish(copy) : checkNeverAcknowledged(previous, version));
    return copy !== undefined;
  }
}

function isDiscardMark({ key }: Seal): boolean {
  return discardedVersionKey(key) !== undefined;
}

/** The servers that have not answered must hold too little to acknowledge a write, or to keep one from being read. */
function hasHeardEnough({ topology }: Member, heard: readonly NodeId[]): boolean {
  const silent = topology.fragmentServerIds.filter((seat) => !heard.includes(seat));
  return (
    topology.countFragments(silent) <= topology.fragmentsToAcknowledge - topology.quorums.dataSplits ||
    silent.every((seat) => topology.abandonedSites.includes(topology.regionOf(seat)))
  );
}

/** A read gives up on servers that are merely late. Leaving a version behind for good takes proof. @throws StoreError */
async function checkNeverAcknowledged(previous: Member, version: Seal): Promise<void> {
  const { topology } = previous;
  const holdings = await broadcast(previous.crewOfBlob(version.blob), {
    servers: topology.fragmentServerIds,
    replyKind: 'inspectReply',
    request: () => ({ $case: 'inspect', value: { blob: version.blob } }),
    deadlineMs: previous.deadlineMs(),
  });
  const isDecodable = fewestFragments(topology, version, holdings) >= topology.quorums.dataSplits;
  if (isDecodable || !hasHeardEnough(previous, [...holdings.keys()])) throw tooFewFragments(previous, 'read');
}
