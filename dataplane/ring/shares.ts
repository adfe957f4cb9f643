import { encode } from '../../proto/encode.js';
import { Holdings, PartitionState } from '../../proto/generated/ramet/v1/volume.js';
import { PARTITION_COUNT } from '../../proto/seats.js';
import type { Member } from '../membership/member.js';
import type { Topology } from '../membership/topology.js';
import type { DiskKey } from '../ports/ports.js';
import { HOLDINGS_KEY, PARTITION_STATES } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import { EVERY_PARTITION, PARTITIONS, type PartitionSet, partitionSet } from './partitions.js';

/**
 * Stored by position, so the order is a disk format.
 *
 * - `partial`: it may have some items, and answers for none.
 * - `sending`: it has them all and has stopped serving, until it knows that the target has taken over.
 * - `refilling`: a fragment server that serves, and has yet to learn all that it should hold.
 */
const ROLES = ['absent', 'partial', 'serving', 'sending', 'refilling'] as const;
export type Role = (typeof ROLES)[number];

interface Summary {
  readonly held: readonly number[];
  readonly heldSet: PartitionSet;
  readonly keptSet: PartitionSet;
}

const NO_PARTITION: PartitionSet = partitionSet([]);
const BLANK: PartitionState = { version: 0, target: '', targetVolume: '', horizon: undefined };

function stateKey(partition: number): DiskKey {
  return PARTITION_STATES + String.fromCharCode(partition);
}

/** Which partitions one pod has. A change counts at once, and is durable at the journal's next sync. */
export class Shares {
  readonly volumeId: string;
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #roles: Uint8Array;
  readonly #states: (PartitionState | undefined)[] = [];
  readonly #listeners: (() => void)[] = [];
  #isSealed: boolean;
  #wanted: { readonly topology: Topology; readonly wants: readonly boolean[] } | undefined;
  #isSuspended = false;
  #sets: Summary | undefined;

  constructor(member: Member, journal: Journal) {
    this.#member = member;
    this.#journal = journal;
    const stored = journal.get(HOLDINGS_KEY);
    const holdings = stored && Holdings.decode(stored);
    this.volumeId = holdings?.volumeId ?? member.origin.toString(16);
    this.#roles = Uint8Array.from(holdings?.roles ?? new Uint8Array(PARTITION_COUNT));
    this.#isSealed = holdings?.isSealed ?? false;
    // Written at every start, which also shows that the disk takes writes before it is counted on.
    this.#changed();
  }

  get isSealed(): boolean {
    return this.#isSealed;
  }

  /** While it is, the pod serves none of the partitions that it holds. */
  get isSuspended(): boolean {
    return this.#isSuspended;
  }

  /** Those that it serves, unless it is suspended. */
  get held(): readonly number[] {
    return this.#summary().held;
  }

  get served(): readonly number[] {
    return this.#isSuspended ? [] : this.held;
  }

  get servedSet(): PartitionSet {
    return this.#isSuspended ? NO_PARTITION : this.#summary().heldSet;
  }

  /** Those that no other pod of the seat may take for lost. */
  get keptSet(): PartitionSet {
    return this.#summary().keptSet;
  }

  roleOf(partition: number): Role {
    return ROLES[this.#roles[partition] ?? 0] ?? 'absent';
  }

  serves(partition: number): boolean {
    return !this.#isSuspended && this.holds(partition);
  }

  holds(partition: number): boolean {
    const role = this.roleOf(partition);
    return role === 'serving' || role === 'refilling';
  }

  /** Whether the ring says that this pod should have it. */
  wants(partition: number): boolean {
    const { topology, messenger } = this.#member;
    if (this.#wanted?.topology !== topology) {
      const wants = PARTITIONS.map((each) => topology.wantedHolders(messenger.self, each).includes(messenger.self));
      this.#wanted = { topology, wants };
    }
    return this.#wanted.wants[partition] ?? false;
  }

  setRole(partitions: readonly number[], role: Role): void {
    for (const partition of partitions) this.#roles[partition] = ROLES.indexOf(role);
    if (partitions.length > 0) this.#changed();
  }

  /** Serves nothing until `check` has ended. That is not stored: the next start checks again. */
  async suspendDuring(check: () => Promise<void>): Promise<void> {
    this.#isSuspended = true;
    await check();
    // A check also ends when the server stops, and has then shown nothing.
    if (this.#member.isStopped) return;
    this.#isSuspended = false;
    this.#changed();
  }

  found(): void {
    this.setRole(PARTITIONS, 'serving');
  }

  /** Ends the epoch here, for good. */
  seal(): void {
    if (this.#isSealed) return;
    this.#isSealed = true;
    this.#changed();
  }

  stateOf(partition: number): PartitionState {
    const known = this.#states[partition];
    if (known) return known;
    const stored = this.#journal.get(stateKey(partition));
    const state = stored ? PartitionState.decode(stored) : BLANK;
    this.#states[partition] = state;
    return state;
  }

  update(partition: number, change: Partial<PartitionState>): void {
    const state = { ...this.stateOf(partition), ...change };
    this.#states[partition] = state;
    this.#journal.put(stateKey(partition), encode(PartitionState, state));
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  #summary(): Summary {
    if (this.#sets) return this.#sets;
    const held = PARTITIONS.filter((partition) => this.holds(partition));
    const setOf = (partitions: readonly number[]): PartitionSet =>
      partitions.length === PARTITION_COUNT ? EVERY_PARTITION : partitionSet(partitions);
    const sending = PARTITIONS.filter((partition) => this.roleOf(partition) === 'sending');
    this.#sets = { held, heldSet: setOf(held), keptSet: setOf([...held, ...sending]) };
    return this.#sets;
  }

  #changed(): void {
    this.#sets = undefined;
    this.#journal.put(
      HOLDINGS_KEY,
      encode(Holdings, { volumeId: this.volumeId, roles: this.#roles, isSealed: this.#isSealed }),
    );
    for (const listener of this.#listeners) listener();
  }
}
