import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import { coverEveryPartition, EVERY_PARTITION } from '../ring/partitions.js';

/** Whether no fragment server has taken a seal yet. Resolves to nothing where some could not say. */
export async function isEpochEmpty(member: Member): Promise<boolean | undefined> {
  const { topology } = member;
  const value = { from: new Uint8Array(0), partitions: EVERY_PARTITION, sealsEpoch: false };
  const seats = await Promise.all(
    topology.fragmentServerIds.map((seat) =>
      Promise.all(
        topology.podsOf(seat).map((pod) => ask(member, pod, { $case: 'inventory', value }, 'inventoryReply')),
      ),
    ),
  );
  if (seats.flat().some((page) => page && (page.seals.length > 0 || page.next))) return false;
  const isWhole = seats.every((pages) =>
    coverEveryPartition(pages.flatMap((page) => (page?.partitions ? [page.partitions] : []))),
  );
  return isWhole ? true : undefined;
}
