import { constants, mkdir, open, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { Files } from '../ports/ports.js';
import { syncDirectory } from './durable-file.js';

const FAN_OUT: number = 256;

/** Files spread over subdirectories, so that none grows too large. */
export class DirectoryFiles implements Files {
  readonly #root: string;
  /** For each subdirectory: that it exists, durably. */
  readonly #made = new Map<string, Promise<void>>();

  constructor(root: string) {
    this.#root = root;
  }

  async write(name: string, offset: number, parts: readonly Uint8Array[]): Promise<void> {
    const path = this.#pathOf(name);
    const flags = constants.O_WRONLY | constants.O_CREAT;
    await this.#make(dirname(path));
    const handle = await open(path, flags, 0o600).catch(async () => {
      // The directory may have been removed from under the server, and repair has to get past that.
      this.#made.delete(dirname(path));
      await this.#make(dirname(path));
      return open(path, flags, 0o600);
    });
    try {
      const { bytesWritten } = await handle.writev([...parts], offset);
      if (bytesWritten < parts.reduce((sum, part) => sum + part.length, 0)) throw new Error('No space left on device');
      await Promise.all([handle.datasync(), syncDirectory(dirname(path))]);
    } finally {
      await handle.close();
    }
  }

  async read(name: string, offset: number, length: number): Promise<Uint8Array> {
    const handle = await open(this.#pathOf(name), 'r').catch(ifMissing);
    if (!handle) return new Uint8Array(0);
    try {
      const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, (await handle.stat()).size - offset)));
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, offset);
      return buffer.subarray(0, bytesRead);
    } finally {
      await handle.close();
    }
  }

  async remove(name: string): Promise<void> {
    const path = this.#pathOf(name);
    await rm(path, { force: true });
    await syncDirectory(dirname(path)).catch(ifMissing);
  }

  #pathOf(name: string): string {
    return join(this.#root, (crc32(name) % FAN_OUT).toString(16).padStart(2, '0'), name);
  }

  #make(directory: string): Promise<void> {
    const making =
      this.#made.get(directory) ??
      mkdir(directory, { recursive: true }).then(async () => {
        await Promise.all([syncDirectory(this.#root), syncDirectory(dirname(this.#root))]);
      });
    this.#made.set(directory, making);
    return making;
  }
}

function ifMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code === 'ENOENT') return undefined;
  throw error;
}
