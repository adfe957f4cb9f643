import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RecordCopy } from '../../proto/generated/ramet/v1/control.js';
import type { Log } from '../ports/ports.js';
import { writeFileDurably } from '../storage/durable-file.js';

const COPY_FILE: string = 'class-record.json';

/** Whether `offered` is `held`, or was made from it. A record of another origin is of another class of this name. */
function follows(offered: RecordCopy, held: RecordCopy): boolean {
  const last = held.terms.at(-1);
  return (
    last === undefined ||
    offered.origin !== held.origin ||
    offered.terms.some(({ name, count }) => name === last.name && count >= last.count)
  );
}

/**
 * The latest record of the class that this pod has been sent. An operator that was restored from a backup would bring
 * revoked keys back, so the pod takes nothing from one whose record lacks changes that this one has, and hands it over.
 */
export class HeldRecord {
  readonly #log: Log;
  #held: RecordCopy | undefined;
  #isAhead = false;
  #stored: RecordCopy | undefined;
  #storing: Promise<void> | undefined;

  constructor(log: Log) {
    this.#log = log;
  }

  /** Present while the operator is behind. */
  get laterRecord(): RecordCopy | undefined {
    return this.#isAhead ? this.#held : undefined;
  }

  /** Whether the configuration that came with `offered` may be used. An operator that sends none keeps none. */
  take(offered: RecordCopy | undefined): boolean {
    const wasAhead = this.#isAhead;
    this.#isAhead = offered !== undefined && this.#held !== undefined && !follows(offered, this.#held);
    if (!this.#isAhead) this.#held = offered ?? this.#held;
    else if (!wasAhead) this.#log.warn({}, "the operator's record is out of date; keeping the last configuration");
    return !this.#isAhead;
  }

  /** A copy that cannot be read is as good as none: the other servers have theirs. */
  load(directory: string): void {
    try {
      this.#held = RecordCopy.fromJSON(JSON.parse(readFileSync(join(directory, COPY_FILE), 'utf8')));
      this.#stored = this.#held;
    } catch {}
  }

  /** Call only while the volume is open. It never fails, and skips to the newest where the disk is slow. */
  store(directory: string): Promise<void> {
    this.#storing ??= this.#write(directory)
      .catch((error: unknown) => this.#log.warn({ reason: String(error) }, "could not keep the class's record"))
      .finally(() => {
        this.#storing = undefined;
      });
    return this.#storing;
  }

  async #write(directory: string): Promise<void> {
    for (let copy = this.#held; copy && copy.signature !== this.#stored?.signature; copy = this.#held) {
      await writeFileDurably(join(directory, COPY_FILE), JSON.stringify(RecordCopy.toJSON(copy)));
      this.#stored = copy;
    }
  }
}
