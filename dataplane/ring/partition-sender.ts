import type { Pull, PullReply, PullReply_Item } from '../../proto/generated/ramet/v1/ring.js';
import type { Member } from '../membership/member.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { fromDiskKey } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';
import type { Movable } from './movable.js';
import type { Shares } from './shares.js';

const PAGE_ITEMS: number = 256;
const PAGE_MAX_BYTES: number = 1024 * 1024;
const CHANGED_MAX: number = 100_000;
/** Pages of changed items after which the partition is stopped, however many more there are. */
const CATCH_UP_PAGES_MAX: number = 64;
const REFUSED: PullReply = { isRefused: true, items: [], isSealed: false, fence: 0, openedAt: 0 };

interface Session {
  readonly id: number;
  readonly target: NodeId;
  readonly openedAt: number;
  sequence: number;
  reply: Promise<PullReply> | undefined;
  /** Absent once every name has been sent once. */
  cursor: DiskKey | undefined;
  readonly changed: Set<DiskKey>;
  catchUpPages: number;
}

/**
 * Gives a partition to another pod of the seat. It goes on serving while the items are copied, and stops only for
 * those that have changed meanwhile.
 *
 * Invariant: at most one pod serves a partition. This one stops, durably, before it sends the state that lets the
 * target begin, never starts again from the same items, and sends that state to one volume alone.
 */
export class PartitionSender {
  readonly #member: Member;
  readonly #journal: Journal;
  readonly #shares: Shares;
  readonly #items: Movable;
  readonly #sessions = new Map<number, Session>();

  constructor(member: Member, journal: Journal, shares: Shares, items: Movable) {
    this.#member = member;
    this.#journal = journal;
    this.#shares = shares;
    this.#items = items;
    items.onChange((partition, name) => {
      const changed = this.#sessions.get(partition)?.changed.add(name);
      if (changed && changed.size > CHANGED_MAX) this.#sessions.delete(partition);
    });
    member.messenger.handle('pull', async (request, from, call) => {
      const value = await this.#answer(request, from);
      member.messenger.send(from, call, { $case: 'pullReply', value });
    });
    // Time alone ends no session: one page of large blobs can take days at a low rate.
    member.every(member.tuning.sweepIntervalMs, () => {
      for (const [partition, { target }] of this.#sessions) {
        if (shares.roleOf(partition) !== 'sending' && !this.#isOwed(partition, target))
          this.#sessions.delete(partition);
      }
    });
  }

  #mayGive({ partition, volumeId, version }: Pull, target: NodeId): boolean {
    const shares = this.#shares;
    const state = shares.stateOf(partition);
    if (shares.roleOf(partition) === 'sending')
      return state.target === target && state.targetVolume === volumeId && version < state.version;
    return this.#isOwed(partition, target);
  }

  #isOwed(partition: number, target: NodeId): boolean {
    const isWanted = this.#member.topology.wantedHolders(target, partition).includes(target);
    return isWanted && this.#shares.roleOf(partition) === 'serving';
  }

  #answer(request: Pull, target: NodeId): Promise<PullReply> | PullReply {
    const { partition, session: id, sequence } = request;
    if (!this.#mayGive(request, target)) return REFUSED;
    if (sequence === 0 && id > (this.#sessions.get(partition)?.id ?? 0)) {
      const fresh = {
        id,
        target,
        sequence: -1,
        reply: undefined,
        openedAt: this.#member.sharedClock.stamp(),
        cursor: '',
        changed: new Set<DiskKey>(),
        catchUpPages: 0,
      };
      this.#sessions.set(partition, fresh);
    }
    const session = this.#sessions.get(partition);
    if (session?.id !== id || session.target !== target) return REFUSED;
    if (sequence === session.sequence + 1) {
      session.sequence = sequence;
      session.reply = this.#next(request, session);
    }
    return (sequence === session.sequence && session.reply) || REFUSED;
  }

  async #next(request: Pull, session: Session): Promise<PullReply> {
    const { partition, volumeId, version } = request;
    const { openedAt } = session;
    const shares = this.#shares;
    const items: PullReply_Item[] = [];
    let sizeBytes = 0;
    const add = (name: DiskKey): boolean => {
      if (items.length >= PAGE_ITEMS || sizeBytes >= PAGE_MAX_BYTES) return false;
      const content = this.#items.read(name);
      items.push({ name: fromDiskKey(name), content });
      sizeBytes += content?.length ?? 0;
      session.changed.delete(name);
      return true;
    };
    const isVoid = (): boolean => this.#sessions.get(partition) !== session || !this.#mayGive(request, session.target);

    if (session.cursor !== undefined) {
      // What changed before the session began is then among the names.
      await this.#journal.synced();
      const names = await this.#items.names(partition, session.cursor, PAGE_ITEMS);
      const unsent = names.find((name) => !add(name));
      session.cursor = unsent ?? names[PAGE_ITEMS - 1]?.concat('\0');
      if (isVoid()) return REFUSED;
      if (items.length > 0) return { ...REFUSED, isRefused: false, items, openedAt };
    }
    if (
      shares.serves(partition) &&
      (session.changed.size <= PAGE_ITEMS || session.catchUpPages++ >= CATCH_UP_PAGES_MAX)
    ) {
      const next = Math.max(this.#member.sharedClock.stamp(), shares.stateOf(partition).version + 1, version + 1);
      shares.update(partition, { version: next, target: session.target, targetVolume: volumeId });
      shares.setRole([partition], 'sending');
    }
    if (!shares.serves(partition)) {
      await this.#items.quiet?.();
      await this.#journal.synced();
    }
    if (isVoid()) return REFUSED;
    for (const name of session.changed) if (!add(name)) break;
    const state = !shares.serves(partition) && session.changed.size === 0 ? shares.stateOf(partition) : undefined;
    return {
      isRefused: false,
      items,
      state,
      isSealed: shares.isSealed,
      fence: this.#items.fence?.get() ?? 0,
      openedAt,
    };
  }
}
