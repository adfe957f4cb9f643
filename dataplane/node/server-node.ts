import type { Backlog, MigrationProgress, Share } from '../../proto/generated/ramet/v1/control.js';
import { Epochs, type NodeOptions } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import type { ClassStore } from '../objects/class-store.js';
import type { Disk, Files, NodeId } from '../ports/ports.js';
import type { DigestTrees } from '../ring/digest-trees.js';
import { hasPartition, PARTITIONS } from '../ring/partitions.js';
import { Shares } from '../ring/shares.js';
import type { DiskError } from '../storage/disk-error.js';
import { CLOCK_KEY } from '../storage/disk-keys.js';
import { Journal } from '../storage/journal.js';

export interface ServerOptions extends NodeOptions {
  readonly disk: Disk;
  readonly files: Files;
  /** At the first fault of its disk a node falls silent for good. Whoever reopens the disk makes a new node. */
  onDiskFailure(error: DiskError): void;
}

export type Standing =
  | { readonly kind: 'voting' }
  | { readonly kind: 'waiting'; readonly sites: readonly string[] }
  /** No pod of its seat serves so many of the partitions that it should have. */
  | { readonly kind: 'rebuilding'; readonly partitionCount: number };

/** All of a storage pod's protocol. It touches the world only through its options. */
export interface ServerNode {
  readonly epochs: Epochs;
  /** The class's objects, for a node that can act as a front end. */
  readonly objects: ClassStore | undefined;
  standing(): Standing;
  share(): Share;
  backlog(): Backlog | undefined;
  migration(): MigrationProgress | undefined;
}

export interface ServerBase {
  readonly epochs: Epochs;
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
}

export function openServer(options: ServerOptions, visitsPrevious: boolean): ServerBase {
  const epochs = new Epochs(options, visitsPrevious);
  const member = epochs.home;
  const journal = new Journal(options.disk, (error) => {
    epochs.stop();
    options.onDiskFailure(error);
  });
  // The clock is stored with every change, so that it never falls behind the data, even if all machines' clocks do.
  journal.beforeSync(() => journal.putNumber(CLOCK_KEY, member.sharedClock.stamp()));
  member.sharedClock.observe(journal.getNumber(CLOCK_KEY));
  const shares = new Shares(member, journal);
  // One that was away when the epoch ended hears of it from the others.
  member.every(member.tuning.heartbeatIntervalMs, () => {
    if (member.heartbeats.isSealed) shares.seal();
  });
  return { epochs, member, journal, shares };
}

/** The partitions that this pod should have and that no pod of its seat serves, or is handing over. */
export function unserved({ member, shares }: ServerBase): number[] {
  const mates = member.topology.podsOf(member.messenger.self);
  const isAt = (pod: NodeId, partition: number): boolean =>
    pod !== member.messenger.self &&
    (member.crew(partition).serves(pod) ||
      (shares.roleOf(partition) === 'partial' && hasPartition(member.statusOf(pod)?.kept, partition)));
  const isMissing = (partition: number): boolean =>
    !shares.serves(partition) && shares.wants(partition) && !mates.some((pod) => isAt(pod, partition));
  return shares.served.length === PARTITIONS.length ? [] : PARTITIONS.filter(isMissing);
}

export function standingOf(base: ServerBase, missingWitnesses?: readonly string[]): Standing {
  if (missingWitnesses) return { kind: 'waiting', sites: missingWitnesses };
  const partitionCount = unserved(base).length;
  return partitionCount > 0 ? { kind: 'rebuilding', partitionCount } : { kind: 'voting' };
}

export function shareOf({ member, shares }: ServerBase, trees: DigestTrees, isIdle: boolean): Share {
  const { topology, messenger } = member;
  const isSecondary = (partition: number): boolean =>
    topology.wantedHolders(messenger.self, partition)[1] === messenger.self;
  const digests = shares.served.filter((partition) => !isSecondary(partition)).map((partition) => trees.of(partition));
  const wanted = PARTITIONS.filter((partition) => shares.wants(partition));
  const held = PARTITIONS.filter((partition) => shares.roleOf(partition) !== 'absent');
  return {
    served: shares.served.length,
    awaited: wanted.filter((partition) => !shares.serves(partition)).length,
    surplus: held.filter((partition) => !shares.wants(partition)).length,
    isDrained: isIdle && held.length + wanted.length === 0,
    objects: digests.reduce((sum, { objects }) => sum + objects, 0),
    bytes: digests.reduce((sum, { bytes }) => sum + bytes, 0),
  };
}
