import { forEachConcurrently } from '../concurrency/for-each.js';
import type { Member } from '../membership/member.js';
import { EVERY_LEAF } from '../ring/digest-trees.js';
import { PARTITIONS } from '../ring/partitions.js';
import type { Shares } from '../ring/shares.js';
import type { Journal } from '../storage/journal.js';
import { pullVersions } from './pull-versions.js';
import { relistVersions } from './relist-versions.js';
import type { VersionStore } from './version-store.js';

const PARTITIONS_AT_ONCE: number = 16;

export interface SalvageParts {
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly versions: VersionStore;
}

/** Takes what every other holder still lists, the rewound ones too: they may be alone in knowing of a lost object. */
async function mergeHolders(
  { member, journal, versions }: SalvageParts,
  partitions: readonly number[],
): Promise<boolean> {
  let isWhole = true;
  await forEachConcurrently(partitions, PARTITIONS_AT_ONCE, async (partition) => {
    for (const peer of member.crew(partition).holders()) {
      if (peer === member.messenger.self || !isWhole) continue;
      const pull = { peer, partition, leaves: EVERY_LEAF, vouchedUpTo: 0 };
      if ((await pullVersions(member, journal, versions, pull)) === undefined) isWhole = false;
    }
  });
  return isWhole;
}

/**
 * Fills a key-lookup server that has no sound peer to be filled from, once an administrator has accepted the loss. A
 * partition serves only after that, and so its horizon cannot pass a version that is yet to be listed again, which
 * would have the fragment servers collect it. Call it until the partitions serve.
 */
export async function salvageVersions(parts: SalvageParts): Promise<void> {
  const { member, journal, shares, versions } = parts;
  const isUnfilled = (partition: number): boolean => shares.wants(partition) && !shares.serves(partition);
  const partitions = PARTITIONS.filter(isUnfilled);
  if (shares.isSuspended || partitions.length === 0 || !member.topology.sitePods.every((pod) => member.statusOf(pod)))
    return;
  if (!(await mergeHolders(parts, partitions)) || !(await relistVersions(member, journal, versions, partitions)))
    return;
  shares.setRole(partitions.filter(isUnfilled), 'serving');
}
