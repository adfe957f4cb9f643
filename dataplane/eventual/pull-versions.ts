import type { Seals, Versions } from '../../proto/generated/ramet/v1/fragments.js';
import { ask } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { isInLeaves } from '../ring/digest-trees.js';
import { fromDiskKey, toDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { versionKey } from './version-keys.js';
import type { VersionStore } from './version-store.js';

const PAGE_VERSIONS: number = 256;

export interface VersionPull {
  readonly peer: NodeId;
  readonly partition: number;
  readonly leaves: number;
  /** A peer that has been asked before has vouched for all up to this stamp. */
  readonly vouchedUpTo: number;
}

/** Takes what a peer lists in some leaves. Resolves to the highest horizon that it gave, or to nothing on failure. */
export async function pullVersions(
  member: Member,
  journal: Journal,
  versions: VersionStore,
  pull: VersionPull,
): Promise<number | undefined> {
  const { peer, partition, leaves } = pull;
  let highest = 0;
  for (let from: DiskKey | undefined = ''; from !== undefined; ) {
    // A partition that is already served needs every version, or deletes could not settle. One that is new can wait.
    if (journal.isCriticallyFull && !member.crew(partition).serves(member.messenger.self)) return undefined;
    const request: Versions = { partition, leaves, from: fromDiskKey(from), sealsEpoch: false };
    const reply: Seals | undefined = await ask(member, peer, { $case: 'versions', value: request }, 'versionsReply');
    if (!reply) return undefined;
    const { seals, settledUpTo = 0 } = reply;
    const next: DiskKey | undefined = reply.next && toDiskKey(reply.next);
    await journal.synced();
    // This server may have missed what superseded some of its versions, and the peer may have dropped that since.
    const listed = new Set(seals.map(versionKey));
    for (let cursor: DiskKey | undefined = from; cursor !== undefined && (next === undefined || cursor < next); ) {
      const page: Awaited<ReturnType<VersionStore['page']>> = await versions.page(partition, cursor, PAGE_VERSIONS);
      for (const version of page.versions) {
        const name = versionKey(version);
        const isCovered = (next === undefined || name < next) && isInLeaves(toDiskKey(version.key), leaves);
        if (isCovered && version.stamp <= settledUpTo && !listed.has(name)) await versions.forget(version);
      }
      cursor = page.next;
    }
    for (const seal of seals) {
      member.sharedClock.observe(seal.stamp);
      if (seal.stamp > pull.vouchedUpTo) versions.publish(seal, false);
    }
    highest = Math.max(highest, settledUpTo);
    from = next;
  }
  return highest;
}
