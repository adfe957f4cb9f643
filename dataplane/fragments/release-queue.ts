import { broadcast } from '../membership/broadcast.js';
import type { Member } from '../membership/member.js';
import type { DiskKey, NodeId } from '../ports/ports.js';
import { prefixEnd, RELEASES } from '../storage/disk-keys.js';
import type { Journal } from '../storage/journal.js';

const PAGE_BLOBS: number = 512;
const NOTHING: Uint8Array = new Uint8Array(0);

/** Tells each fragment server of the blobs that have been superseded, however long that server is away. */
export class ReleaseQueue {
  readonly #member: Member;
  readonly #journal: Journal;
  /** The servers whose queue may hold something. */
  readonly #owed: Set<NodeId>;

  constructor(member: Member, journal: Journal) {
    this.#member = member;
    this.#journal = journal;
    this.#owed = new Set(member.topology.fragmentServerIds);
    member.every(member.tuning.roundIntervalMs, async () => {
      const due = [...this.#owed].filter((server) => member.heartbeats.statusOf(server));
      await Promise.all(due.map((server) => this.#drain(server)));
    });
  }

  /** Call in the same turn as the change that supersedes the blob, so that both become durable together. */
  add(blob: string): void {
    for (const server of this.#member.topology.fragmentServerIds) {
      this.#journal.put(this.#prefix(server) + blob, NOTHING);
      this.#owed.add(server);
    }
  }

  #prefix(server: NodeId): DiskKey {
    return `${RELEASES}${server}\0`;
  }

  async #drain(server: NodeId): Promise<void> {
    const prefix = this.#prefix(server);
    this.#owed.delete(server);
    await this.#journal.synced();
    for (let from: DiskKey | undefined = prefix; from; ) {
      const keys: DiskKey[] = await this.#journal.keys(from, prefixEnd(prefix), PAGE_BLOBS);
      if (keys.length === 0) return;
      // A name that fails its checksum must not be sent: it could be that of another blob.
      const blobs = keys.filter((key) => this.#journal.get(key)).map((key) => key.slice(prefix.length));
      const replies = await broadcast(this.#member, {
        servers: [server],
        replyKind: 'released',
        request: () => ({ $case: 'release', value: { blobs } }),
        deadlineMs: this.#member.deadlineMs(),
      });
      if (replies.size === 0) {
        this.#owed.add(server);
        return;
      }
      for (const key of keys) this.#journal.delete(key);
      from = keys[PAGE_BLOBS - 1]?.concat('\0');
    }
  }
}
