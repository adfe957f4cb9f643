import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { DiskError } from '../storage/disk-error.js';
import type { LevelDisk } from '../storage/level-disk.js';
import { markDamaged, openVolume, type VolumeOwner } from '../storage/volume.js';
import { diskHealth, type Health } from './server-status.js';
import { type LevelControl, VolumeLevel } from './volume-level.js';

const REOPEN_INTERVAL_MS: number = 2000;

/** Keeps a pod's volume in use for as long as it works, and knows why it does not for as long as it does not. */
export class VolumeKeeper {
  /** What the pod reports while it runs no node. */
  fault: Health = { serving: false, reason: 'Starting', message: 'Opening the volume.' };
  readonly #directory: string;
  readonly #log: Logger;
  readonly #level: VolumeLevel;
  readonly #stopping = new AbortController();

  constructor(directory: string, control: LevelControl, log: Logger) {
    this.#level = new VolumeLevel(directory, control, log);
    this.#directory = directory;
    this.#log = log;
  }

  /**
   * `serve` resolves when its node ends, and rejects when the disk fails. LevelDB can lose what it acknowledges after
   * a failed write, so the database is closed and opened anew each time.
   */
  async run(owner: VolumeOwner, serve: (disk: LevelDisk) => Promise<void>, onEnd?: () => void): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      let disk: LevelDisk | undefined;
      try {
        disk = await openVolume(this.#directory, owner);
        await this.#level.open();
        if (!signal.aborted) await serve(disk);
      } catch (error) {
        if (!(error instanceof DiskError)) throw error;
        await this.#noteFault(error);
      }
      onEnd?.();
      await this.#level.close();
      const damage = await disk
        ?.close()
        .catch((error: unknown) => this.#log.warn({ error }, 'could not close the volume'));
      if (damage) await this.#noteFault(damage);
      await sleep(REOPEN_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
      // Even where the disk would not take the mark, this process does not trust it again.
      if (this.fault.reason === 'VolumeDamaged') return;
    }
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #noteFault(error: DiskError): Promise<void> {
    const fault = diskHealth(error);
    if (fault.message !== this.fault.message) this.#log.error({ reason: fault.reason }, fault.message);
    this.fault = fault;
    if (error.reason !== 'VolumeDamaged') return;
    await markDamaged(this.#directory, error.message).catch((cause: unknown) =>
      this.#log.error({ reason: String(cause) }, 'could not mark the volume as damaged'),
    );
  }
}
