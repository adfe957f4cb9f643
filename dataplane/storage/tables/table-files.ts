import { closeSync, existsSync, linkSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';

/** Enough for about 16 GiB of tables, and well within any container's limit on open files. */
const DESCRIPTORS_MAX: number = 8192;

/** A table's bytes, which stay readable after LevelDB has deleted the file. */
export interface HeldFile {
  /** Gives a descriptor, which must go back to `close`. */
  open(): number;
  close(descriptor: number): void;
  release(): void;
}

/**
 * Keeps the files of tables from going away. A large volume has more tables than a process may have descriptors, so
 * those beyond a bound are kept by a hard link instead, and are opened for each read.
 */
export class TableFiles {
  readonly #location: string;
  readonly #linkDirectory: string;
  #descriptorsLeft: number;

  private constructor(location: string, descriptorsMax: number) {
    this.#location = location;
    this.#linkDirectory = `${location}-held`;
    this.#descriptorsLeft = descriptorsMax;
  }

  static async create(location: string, descriptorsMax = DESCRIPTORS_MAX): Promise<TableFiles> {
    const files = new TableFiles(location, descriptorsMax);
    // After a crash, LevelDB may give a name that is linked here to another table.
    await rm(files.#linkDirectory, { recursive: true, force: true });
    return files;
  }

  /** Gives nothing where there is no such file. */
  hold(name: string): HeldFile | undefined {
    const path = join(this.#location, name);
    try {
      return this.#descriptorsLeft > 0 ? this.#holdOpen(path) : this.#holdLinked(path, name);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT' && !existsSync(path)) return undefined;
      throw error;
    }
  }

  #holdOpen(path: string): HeldFile {
    const descriptor = openSync(path, 'r');
    this.#descriptorsLeft--;
    return {
      open: () => descriptor,
      close: () => undefined,
      release: (): void => {
        this.#descriptorsLeft++;
        closeSync(descriptor);
      },
    };
  }

  #holdLinked(path: string, name: string): HeldFile {
    const link = join(this.#linkDirectory, name);
    mkdirSync(this.#linkDirectory, { recursive: true });
    linkSync(path, link);
    return {
      open: () => openSync(link, 'r'),
      close: closeSync,
      release(): void {
        try {
          rmSync(link);
        } catch {
          // The next opening removes it. A disk that is really failing fails the next write, and that is reported.
        }
      },
    };
  }
}
