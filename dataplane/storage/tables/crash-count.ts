import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

const FILE: string = 'crashes';

/**
 * How many runs in a row have ended without closing the database, since one was last trusted. The file counts the
 * present run in advance. It is only a hint, so a volume that is too full to take it opens all the same.
 */
export class CrashCount {
  readonly #path: string;
  #count = 0;

  constructor(directory: string) {
    this.#path = join(directory, FILE);
  }

  /** Resolves to the count before this run. */
  async begin(): Promise<number> {
    const before = Number(await readFile(this.#path, 'utf8').catch(() => '')) || 0;
    await this.#store(before + 1);
    return before;
  }

  async forgetEarlierRuns(): Promise<void> {
    if (this.#count > 1) await this.#store(1);
  }

  async end(): Promise<void> {
    await rm(this.#path, { force: true }).catch(() => undefined);
  }

  async #store(count: number): Promise<void> {
    this.#count = count;
    await writeFile(this.#path, String(count)).catch(() => undefined);
  }
}
