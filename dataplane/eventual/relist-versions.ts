import type { Inventory, Seals } from '../../proto/generated/ramet/v1/fragments.js';
import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import { coverEveryPartition, EVERY_PARTITION, type PartitionSet, partitionOf } from '../ring/partitions.js';
import type { Journal } from '../storage/journal.js';
import { NO_BYTES } from '../store/no-bytes.js';
import type { VersionStore } from './version-store.js';

/** Resolves to the partitions of blobs that the pod knew all of throughout, or to nothing if it stopped answering. */
async function relistFrom(
  member: Member,
  journal: Journal,
  versions: VersionStore,
  pod: NodeId,
  wanted: ReadonlySet<number>,
): Promise<PartitionSet | undefined> {
  let known = EVERY_PARTITION;
  for (let from: Uint8Array | undefined = NO_BYTES; from; ) {
    const value: Inventory = { from, partitions: EVERY_PARTITION, sealsEpoch: false };
    const page: Seals | undefined = await ask(member, pod, { $case: 'inventory', value }, 'inventoryReply');
    if (!page) return undefined;
    for (const seal of page.seals.filter(({ key }) => wanted.has(partitionOf(key)))) {
      member.sharedClock.observe(seal.stamp);
      versions.publish(seal, false);
    }
    await journal.synced();
    known = known.map((bits, index) => bits & (page.partitions?.[index] ?? 0));
    from = page.next;
  }
  return known;
}

/**
 * Lists every version that any fragment server holds, in these partitions of keys. That includes those with too few
 * fragments left, so that they are counted as lost and do not look as if they had never been written. Resolves to
 * whether every fragment server has told all that it has.
 */
export async function relistVersions(
  member: Member,
  journal: Journal,
  versions: VersionStore,
  partitions: readonly number[],
): Promise<boolean> {
  const { topology } = member;
  const wanted = new Set(partitions);
  const isReady = (seat: NodeId): boolean =>
    coverEveryPartition(topology.podsOf(seat).flatMap((pod) => member.statusOf(pod)?.partitions ?? []));
  if (!topology.fragmentServerIds.every(isReady)) return false;
  for (const seat of topology.fragmentServerIds) {
    const known: PartitionSet[] = [];
    for (const pod of topology.podsOf(seat))
      known.push((await relistFrom(member, journal, versions, pod, wanted)) ?? NO_BYTES);
    if (!coverEveryPartition(known)) return false;
  }
  return true;
}
