import type { Inventory, Seal, Seals } from '../../proto/generated/ramet/v1/fragments.js';
import { forEachConcurrently } from '../concurrency/for-each.js';
import { stripeCount } from '../fragments/stripes.js';
import { ask, broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';
import { coverEveryPartition, EVERY_PARTITION, type PartitionSet, partitionOf } from '../ring/partitions.js';
import type { Journal } from '../storage/journal.js';
import { NO_BYTES } from '../store/no-bytes.js';
import type { VersionStore } from './version-store.js';

const CHECKS_AT_ONCE: number = 64;

/** Whether so many servers never held the blob that its write cannot have been acknowledged. */
async function hasFailed(member: Member, seal: Seal): Promise<boolean> {
  if (stripeCount(seal) === 0) return false;
  const { topology } = member;
  const replies = await broadcast(member.crewOfBlob(seal.blob), {
    servers: topology.fragmentServerIds,
    replyKind: 'fetchReply',
    request: () => ({ $case: 'fetch', value: { blob: seal.blob, stripe: 0, count: 0 } }),
    deadlineMs: member.deadlineMs(),
  });
  const mayHaveHeld = topology.fragmentServerIds.filter((seat) => !replies.get(seat)?.neverHeld);
  return topology.countFragments(mayHaveHeld) < topology.fragmentsToAcknowledge;
}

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
    const seals = page.seals.filter(({ key }) => wanted.has(partitionOf(key)));
    await forEachConcurrently(seals, CHECKS_AT_ONCE, async (seal) => {
      member.sharedClock.observe(seal.stamp);
      // A write that failed would hide the object before it. If it can be decoded, convergence lists it later.
      const isInDoubt = seal.stamp > (member.statusOf(pod)?.settledUpTo ?? 0) && !versions.publish(seal, true).isListed;
      if (!(isInDoubt && (await hasFailed(member, seal)))) versions.publish(seal, false);
    });
    await journal.synced();
    known = known.map((bits, index) => bits & (page.partitions?.[index] ?? 0));
    from = page.next;
  }
  return known;
}

/**
 * Lists every version that any fragment server holds and that may have been acknowledged, in these partitions of keys.
 * That includes those with too few fragments left, so that they are counted as lost and do not look as if they had never
 * been written. Resolves to whether every fragment server has told all that it has.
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
