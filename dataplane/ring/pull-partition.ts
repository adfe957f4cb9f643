import { forEachConcurrently } from '../concurrency/for-each.js';
import type { Pacer } from '../concurrency/pacer.js';
import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import { restWhileFull } from '../membership/space.js';
import type { NodeId } from '../ports/ports.js';
import type { Journal } from '../storage/journal.js';
import type { Movable } from './movable.js';
import { hasPartition } from './partitions.js';
import type { Shares } from './shares.js';

const WRITES_AT_ONCE: number = 8;

export interface Receiver {
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly items: Movable;
  readonly pacer: Pacer;
}

/** Takes a partition over from another pod of the seat. It must be `partial` and empty here, and stays so on failure. */
export async function pullPartition(
  { member, journal, shares, items, pacer }: Receiver,
  partition: number,
  source: NodeId,
): Promise<void> {
  const session = member.sharedClock.stamp();
  // While the source has stopped, the site lacks the partition, and haste comes first.
  const isServed = (): boolean => hasPartition(member.statusOf(source)?.partitions, partition);
  const pace = (sizeBytes: number): Promise<void> => (isServed() ? pacer.take(sizeBytes) : Promise.resolve());
  const lacksRoom = (): boolean => (isServed() ? journal.isNearlyFull : journal.isCriticallyFull);
  let openedAt: number | undefined;
  for (let sequence = 0; !member.isStopped; sequence++) {
    if (lacksRoom()) return restWhileFull(member);
    const request = {
      partition,
      session,
      sequence,
      volumeId: shares.volumeId,
      version: shares.stateOf(partition).version,
    };
    const reply = await ask(member, source, { $case: 'pull', value: request }, 'pullReply');
    if (!reply || reply.isRefused) return;
    // A source that has begun again no longer knows which of the items here have changed.
    openedAt ??= reply.openedAt;
    if (reply.openedAt !== openedAt) return;
    let isWhole = true;
    await forEachConcurrently(reply.items, WRITES_AT_ONCE, async (item) => {
      if (lacksRoom()) isWhole = false;
      if (isWhole && !(await items.write(item, source, reply.state ? () => Promise.resolve() : pace))) isWhole = false;
    });
    if (!isWhole) return lacksRoom() ? restWhileFull(member) : undefined;
    // A scan sees only what is durable, so nothing is served before it is.
    await journal.synced();
    if (!reply.state) continue;
    member.sharedClock.observe(reply.state.version);
    items.fence?.raise(reply.fence);
    if (reply.isSealed) shares.seal();
    shares.update(partition, { ...reply.state, target: '', targetVolume: '' });
    return shares.setRole([partition], 'serving');
  }
}
