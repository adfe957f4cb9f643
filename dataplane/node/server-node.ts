import { REWIND_CHECK_LEVEL } from '../../proto/feature-level.js';
import type { Backlog, MigrationProgress, Refill, Share } from '../../proto/generated/ramet/v1/control.js';
import { Epochs, type NodeOptions } from '../membership/epochs.js';
import type { Member } from '../membership/member.js';
import { peersOf } from '../membership/roll-call.js';
import { VolumeHistory } from '../membership/volume-history.js';
import type { ClassStore } from '../objects/class-store.js';
import type { Disk, Files, NodeId } from '../ports/ports.js';
import type { DigestTrees } from '../ring/digest-trees.js';
import { hasPartition, PARTITIONS, partitionsIn } from '../ring/partitions.js';
import { Shares } from '../ring/shares.js';
import { type DiskError, ignoreDiskError } from '../storage/disk-error.js';
import { CLOCK_KEY } from '../storage/disk-keys.js';
import { Journal } from '../storage/journal.js';

export interface ServerOptions extends NodeOptions {
  readonly disk: Disk;
  readonly files: Files;
  /** Stays the same for the life of the volume's files, and differs in a copy of them. */
  readonly fileIdentity: string;
  /** At the first fault of its disk a node falls silent for good. Whoever reopens the disk makes a new node. */
  onDiskFailure(error: DiskError): void;
}

export type Standing =
  | { readonly kind: 'voting' }
  | { readonly kind: 'waiting'; readonly sites: readonly string[] }
  /** It has started, and is finding out from its peers whether its volume has gone back in time. */
  | { readonly kind: 'checking'; readonly isCopy: boolean; readonly sites: readonly string[] }
  /** No pod of its seat serves so many of the partitions that it should have. */
  | { readonly kind: 'rebuilding' | 'rewound'; readonly partitionCount: number };

/** All of a storage pod's protocol. It touches the world only through its options. */
export interface ServerNode {
  readonly epochs: Epochs;
  /** The class's objects, for a node that can act as a front end. */
  readonly objects: ClassStore | undefined;
  standing(): Standing;
  refill(): Refill | undefined;
  share(): Share;
  backlog(): Backlog | undefined;
  migration(): MigrationProgress | undefined;
}

export interface ServerBase {
  readonly epochs: Epochs;
  readonly member: Member;
  readonly journal: Journal;
  readonly shares: Shares;
  readonly history: VolumeHistory;
  /** An administrator has accepted a loss, so this volume may be filled from whatever is left. */
  isSalvaging(): boolean;
}

export function openServer(options: ServerOptions, visitsPrevious: boolean): ServerBase {
  const epochs = new Epochs(options, visitsPrevious);
  const member = epochs.home;
  const journal = new Journal(options.disk, (error) => {
    epochs.stop();
    options.onDiskFailure(error);
  });
  const history = new VolumeHistory(member, journal, options.fileIdentity);
  member.messenger.witness.volume = history;
  // The clock is stored with every change, so that it never falls behind the data, even if all machines' clocks do.
  journal.beforeSync(() => journal.putNumber(CLOCK_KEY, member.sharedClock.stamp()));
  member.sharedClock.observe(journal.getNumber(CLOCK_KEY));
  const shares = new Shares(member, journal);
  // One that was away when the epoch ended hears of it from the others.
  member.every(member.tuning.heartbeatIntervalMs, () => {
    if (member.heartbeats.isSealed) shares.seal();
  });
  const isSalvaging = (): boolean => member.topology.salvagedRefills.includes(history.refill?.id ?? '');
  return { epochs, member, journal, shares, history, isSalvaging };
}

/**
 * For an acceptor or a key-lookup server, whose silence about a key is taken for an answer. It serves nothing until
 * `check` has ended, and stops whenever a peer shows that its volume is old. The old items stay for a salvage.
 */
export function guardAgainstRewind({ epochs, member, shares, history }: ServerBase, check: () => Promise<void>): void {
  history.onRewind(() => {
    const kept = PARTITIONS.filter((partition) => shares.roleOf(partition) !== 'absent');
    shares.setRole(kept, 'partial');
  });
  const advertiseIfServing = (): void => {
    if (shares.served.length > 0) history.advertise();
  };
  shares.onChange(advertiseIfServing);
  const checkAndSeal = async (): Promise<void> => {
    await check();
    // The seal is a promise too, and may have been the last thing that the volume took.
    if (member.heartbeats.isSealed) shares.seal();
  };
  const canCheck = epochs.featureLevel >= REWIND_CHECK_LEVEL;
  if (canCheck && partitionsIn(shares.keptSet).length > 0)
    void shares.suspendDuring(checkAndSeal).catch(ignoreDiskError);
  else advertiseIfServing();
}

/** The partitions that this pod should have and that no pod of its seat serves, or is handing over. */
export function unserved({ member, shares }: ServerBase): number[] {
  const mates = member.topology.podsOf(member.messenger.self);
  const isAt = (pod: NodeId, partition: number): boolean =>
    pod !== member.messenger.self &&
    (member.crew(partition).serves(pod) ||
      (shares.roleOf(partition) === 'partial' && hasPartition(member.statusOf(pod)?.kept, partition)));
  const isMissing = (partition: number): boolean =>
    !shares.holds(partition) && shares.wants(partition) && !mates.some((pod) => isAt(pod, partition));
  return shares.held.length === PARTITIONS.length ? [] : PARTITIONS.filter(isMissing);
}

export function standingOf(base: ServerBase, missingWitnesses?: readonly string[]): Standing {
  if (missingWitnesses) return { kind: 'waiting', sites: missingWitnesses };
  const { member, shares, history } = base;
  if (shares.isSuspended && shares.held.length > 0) {
    const silent = peersOf(member).filter((pod) => !member.statusOf(pod));
    const sites = [...new Set(silent.map((pod) => member.topology.regionOf(pod)))];
    return { kind: 'checking', isCopy: history.isCopy, sites };
  }
  const partitionCount = unserved(base).length;
  if (partitionCount === 0) return { kind: 'voting' };
  return { kind: history.refill?.wasRewound ? 'rewound' : 'rebuilding', partitionCount };
}

export function refillOf(base: ServerBase): Refill | undefined {
  const { shares, history } = base;
  const isLearning = shares.held.some((partition) => shares.roleOf(partition) === 'refilling');
  return history.refill && { ...history.refill, isComplete: !isLearning && unserved(base).length === 0 };
}

export function shareOf({ member, shares }: ServerBase, trees: DigestTrees, isIdle: boolean): Share {
  const { topology, messenger } = member;
  const isSecondary = (partition: number): boolean =>
    topology.wantedHolders(messenger.self, partition)[1] === messenger.self;
  const digests = shares.held.filter((partition) => !isSecondary(partition)).map((partition) => trees.of(partition));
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
