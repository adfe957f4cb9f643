import { ask } from '../membership/broadcast.js';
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
  #drainCount = 0;

  constructor(member: Member, journal: Journal) {
    this.#member = member;
    this.#journal = journal;
    this.#owed = new Set(member.topology.fragmentServerIds);
    member.every(member.tuning.roundIntervalMs, async () => {
      const due = [...this.#owed].filter((seat) => member.topology.podsOf(seat).some((pod) => member.statusOf(pod)));
      this.#drainCount = due.length;
      await Promise.all(due.map((server) => this.#drain(server)));
      this.#drainCount = 0;
    });
  }

  get isEmpty(): boolean {
    return this.#owed.size === 0 && this.#drainCount === 0;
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
      const byPod = new Map<NodeId, string[]>();
      // A name that fails its checksum must not be sent: it could be that of another blob.
      for (const blob of keys.filter((key) => this.#journal.get(key)).map((key) => key.slice(prefix.length))) {
        const pod = this.#member.crewOfBlob(blob).podOf(server);
        byPod.set(pod, [...(byPod.get(pod) ?? []), blob]);
      }
      const replies = await Promise.all(
        [...byPod].map(([pod, blobs]) => ask(this.#member, pod, { $case: 'release', value: { blobs } }, 'released')),
      );
      const released = replies.flatMap((reply) => reply?.blobs ?? []);
      for (const blob of released) this.#journal.delete(prefix + blob);
      if (released.length < keys.length) this.#owed.add(server);
      if (released.length === 0) return;
      from = keys[PAGE_BLOBS - 1]?.concat('\0');
    }
  }
}
