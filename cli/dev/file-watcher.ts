import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../operator/error-message.js';
import { listFiles } from '../manifests/list-files.js';

const POLL_INTERVAL_MS: number = 200;

/**
 * Tells when the files have changed. It polls them by name, which sees an editor's rename, a swapped link and a mount
 * from a container's host alike, as the kernel's notifications do not.
 */
export class FileWatcher {
  readonly #paths: readonly string[];
  #taken = '';

  constructor(paths: readonly string[]) {
    this.#paths = paths;
  }

  /** Call before the first reading. False where an input is a pipe, which can be read only once. */
  async begin(): Promise<boolean> {
    this.#taken = await this.#fingerprint();
    const kinds = await Promise.all(this.#paths.map((path) => stat(path).catch(() => undefined)));
    return !this.#paths.includes('-') && kinds.every((kind) => kind?.isFile() || kind?.isDirectory());
  }

  /** Resolves once the files have changed and then stood still for an interval. */
  async nextEdit(signal: AbortSignal): Promise<void> {
    for (let last = this.#taken; ; ) {
      await sleep(POLL_INTERVAL_MS, undefined, { signal });
      const current = await this.#fingerprint();
      if (current === last && current !== this.#taken) {
        this.#taken = current;
        return;
      }
      last = current;
    }
  }

  async #fingerprint(): Promise<string> {
    const describe = async (file: string): Promise<string> => {
      const { ino, size, mtimeMs, ctimeMs } = await stat(file);
      return `${file} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
    };
    try {
      return (await Promise.all((await listFiles(this.#paths)).map(describe))).join('\n');
    } catch (error) {
      return messageOf(error);
    }
  }
}
