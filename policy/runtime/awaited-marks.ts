import type { PolicyHost } from '../host.js';
import { LIMITS } from '../limits.js';
import { Fault } from '../values.js';

interface Awaited {
  readonly mark: string;
  readonly untilMs: number;
  readonly resume: () => void;
  /** Of the rule that is to blame for a fault in `resume`. */
  readonly line?: number;
}

/** Work that is put off until the replica knows a mark. Like a message, it can be lost: it is kept only for a while. */
export class AwaitedMarks {
  readonly #host: PolicyHost;
  readonly #awaited = new Map<string, Awaited>();
  #characters: number = 0;

  constructor(host: PolicyHost) {
    this.#host = host;
  }

  /** Work with the same `id` and mark is kept once. */
  add(id: string, mark: string, resume: () => void, line?: number): void {
    const key = `${id} ${mark}`;
    if (this.#awaited.has(key)) return;
    if (this.#awaited.size >= LIMITS.awaitedMarks || this.#characters + key.length > LIMITS.tableBytes / 4) {
      throw new Fault('Too many heads await their marks. Check that a subscription brings those updates here.');
    }
    this.#characters += key.length;
    this.#awaited.set(key, { mark, resume, line, untilMs: this.#host.nowMs() + LIMITS.awaitMs });
  }

  takeKnown(): Awaited[] {
    const known: Awaited[] = [];
    const answers = new Map<string, boolean>();
    for (const [key, awaited] of this.#awaited) {
      const { mark, untilMs } = awaited;
      if (!answers.has(mark)) answers.set(mark, this.#host.knows(mark));
      // Also where the process was paused: rules count on a head coming within that time, or never.
      const isLate = untilMs <= this.#host.nowMs();
      if (!isLate && !answers.get(mark)) continue;
      if (!isLate) known.push(awaited);
      this.#awaited.delete(key);
      this.#characters -= key.length;
    }
    return known;
  }
}
