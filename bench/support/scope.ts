import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Owns what a measurement starts, and ends it in the opposite order. */
export class Scope {
  readonly #endings: (() => unknown)[] = [];

  /** An interrupt ends the scope too, since a run may have gigabytes on disk. */
  static async run<T>(use: (scope: Scope) => Promise<T>): Promise<T> {
    const scope = new Scope();
    let interrupt = (): void => undefined;
    const interrupted = new Promise<never>((_, reject) => {
      interrupt = () => reject(new Error('The run was interrupted.'));
    });
    process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
    try {
      return await Promise.race([use(scope), interrupted]);
    } finally {
      for (const end of scope.#endings.reverse()) await end();
      process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    }
  }

  defer(end: () => unknown): void {
    this.#endings.push(end);
  }

  makeDirectory(): string {
    const directory = mkdtempSync(join(tmpdir(), 'ramet-bench-'));
    this.defer(() => rmSync(directory, { recursive: true, force: true }));
    return directory;
  }
}
