import type { Member } from '../membership/member.js';
import type { NodeId } from '../ports/ports.js';

export const HOLDS_PER_GRACE: number = 6;

/** Keeps telling some servers what this pod is reading or writing, so that they do not collect it. */
export class Holds {
  readonly #open = new Set<{ readonly name: string }>();

  announce(member: Member, servers: () => readonly NodeId[]): void {
    member.every(member.tuning.graceMs / HOLDS_PER_GRACE, () => {
      const blobs = [...new Set([...this.#open].map(({ name }) => name))];
      for (const server of blobs.length > 0 ? servers() : []) {
        member.messenger.send(server, 0, { $case: 'hold', value: { blobs } });
      }
    });
  }

  get count(): number {
    return this.#open.size;
  }

  /** Until the result is called. */
  begin(name: string): () => void {
    const hold = { name };
    this.#open.add(hold);
    return (): void => void this.#open.delete(hold);
  }
}
